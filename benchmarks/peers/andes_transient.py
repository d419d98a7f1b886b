"""Ten seconds of two machines that pick up 200 kW, in ANDES. Prints the best time, and the nadir."""

import json
import sys
import time

import andes
import numpy as np

MACHINES = [(1.0, 2.0, 0.5, 0.4), (0.5, 1.5, 0.8, 0.2)]  # rating (MW), H (s), governor (s), output (MW)
STEP_AT_S = 0.1


def build():
    system = andes.System(default_config=True, no_output=True)
    system.config.mva = 1
    system.add("Bus", {"idx": 0})
    system.add("PQ", {"idx": "town", "bus": 0, "p0": 0.6, "q0": 0})
    # The lost import is a step in what the machines must give.
    system.add("Alter", {"t": STEP_AT_S, "model": "PQ", "dev": "town", "src": "Ppf", "attr": "v", "method": "+",
                         "amount": 0.2})  # fmt: skip
    for number, (rating, inertia, response, output) in enumerate(MACHINES, 1):
        system.add("Bus", {"idx": number})
        system.add("Line", {"bus1": number, "bus2": 0, "Sn": 1, "r": 0, "x": 1e-3})
        system.add("Slack" if number == 1 else "PV", {"idx": number, "bus": number, "Sn": rating, "p0": output})
        system.add("GENCLS", {"idx": number, "bus": number, "gen": number, "Sn": rating, "M": 2 * inertia, "D": 0,
                              "ra": 0, "xd1": 0.05})  # fmt: skip
        system.add("TGOV1", {"syn": number, "R": 0.05, "T1": response, "T2": 1, "T3": 1, "Dt": 0, "VMAX": 1, "VMIN": 0})
    system.setup()
    system.PQ.config.p2p, system.PQ.config.p2z = 1, 0
    system.PFlow.run()
    system.TDS.config.tf, system.TDS.config.no_tqdm = STEP_AT_S + 10, 1
    return system


def transient():
    system = build()
    start = time.perf_counter()
    finished = system.TDS.run()
    seconds = time.perf_counter() - start
    assert finished, "ANDES stopped early"
    weights = np.array([rating * inertia for rating, inertia, *_ in MACHINES])
    centre_hz = 60 * system.dae.ts.x[:, system.GENCLS.omega.a] @ weights / weights.sum()
    return {"seconds": seconds, "nadir_hz": float(centre_hz.min())}


andes.config_logger(stream_level=40, file=False)
print(json.dumps(min((transient() for _ in range(int(sys.argv[1]))), key=lambda run: run["seconds"])))
