"""The hospital in PyPSA, with HiGHS: pypsa_hospital.py CSV year|rolling|committed HOURS."""

import json
import logging
import sys
import time

import pandas as pd
import pypsa

SOLVER = {"solver_name": "highs", "solver_options": {"threads": 1, "output_flag": False}, "io_api": "direct"}


def hospital(data, committed):
    network = pypsa.Network()
    network.set_snapshots(data.index)
    network.add("Bus", "site")
    for name, share, cost in (("wards", 0.6, 10), ("offices", 0.4, 2)):
        network.add("Load", name, bus="site", p_set=share * data["load_kw"])
        network.add("Generator", f"shed {name}", bus="site", p_nom=share, p_max_pu=data["load_kw"], marginal_cost=cost)
    network.add("Generator", "solar", bus="site", p_nom=1500, p_max_pu=data["pv_per_kwp"])
    network.add("Generator", "import", bus="site", p_nom=1500, marginal_cost=data["price"])
    network.add("Generator", "export", bus="site", p_nom=500, p_min_pu=-1, p_max_pu=0, marginal_cost=0.04)
    # The 200 kWh below soc_min are never used, so the store holds the 1,600 kWh above them.
    efficiencies = {"efficiency_store": 0.95, "efficiency_dispatch": 0.95}
    storage = {"p_nom": 500, "max_hours": 3.2, "state_of_charge_initial": 800, "marginal_cost": 0.02}
    network.add("StorageUnit", "battery", bus="site", **storage, **efficiencies)
    switching = {"committable": True, "p_min_pu": 0.3, "start_up_cost": 40, "stand_by_cost": 19.5, "up_time_before": 0}
    diesel = {**switching, "min_up_time": 2, "marginal_cost": 0.325} if committed else {"marginal_cost": 0.36}
    network.add("Generator", ["diesel1", "diesel2"], bus="site", p_nom=500, **diesel)
    return network


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    path, mode, hours = sys.argv[1], sys.argv[2], int(sys.argv[3])
    data = pd.read_csv(path, index_col=0, parse_dates=True)
    hospital(data.iloc[:24], mode == "committed").optimize(**SOLVER)  # the first solve pays for imports
    start = time.perf_counter()
    network = hospital(data.iloc[:hours], mode == "committed")
    if mode == "year":
        network.optimize(**SOLVER)
    else:
        network.optimize.optimize_with_rolling_horizon(horizon=24, overlap=23, **SOLVER)
    power = network.generators_t.p
    seconds = time.perf_counter() - start
    cost = (power * network.get_switchable_as_dense("Generator", "marginal_cost")).sum().sum()
    cost += 0.02 * network.storage_units_t.p_dispatch.sum().sum()
    if mode == "committed":
        on = network.generators_t.status[["diesel1", "diesel2"]].round()
        cost += 19.5 * on.sum().sum() + 40 * (on.diff().fillna(on) > 0).sum().sum()
    print(json.dumps({"seconds": seconds, "total_cost": cost}))
