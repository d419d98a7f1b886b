"""The hospital in python-microgrid: python_microgrid.py CSV rules|mpc STEPS.

It takes one load, and its generator would turn the MPC into a MILP. The diesels never run in this year, so they are
left out, which favours the peer.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from pymgrid import Microgrid
from pymgrid.algos import ModelPredictiveControl, RuleBasedControl
from pymgrid.modules import BatteryModule, GridModule, LoadModule, RenewableModule


def hospital(path, horizon):
    data = pd.read_csv(path)
    data = pd.concat([data, data.iloc[:24]])  # its MPC needs a full horizon up to the last step
    seen = {"forecaster": "oracle", "forecast_horizon": horizon - 1} if horizon > 1 else {}
    tariff = np.column_stack([data["price"], np.full(len(data), 0.04), np.zeros(len(data)), np.ones(len(data))])
    # Its limits are on the stored side of the losses, and its wear is paid in both directions.
    battery = BatteryModule(200, 1800, 500 * 0.95, 500 / 0.95, 0.95, battery_cost_cycle=0.01, init_charge=1000)
    load = LoadModule(data["load_kw"].to_numpy(), **seen)
    solar = RenewableModule(1500 * data["pv_per_kwp"].to_numpy(), **seen)
    return Microgrid([load, ("pv", solar), battery, GridModule(1500, 500, tariff, **seen)]), data["price"].to_numpy()


if __name__ == "__main__":
    path, mode, steps = sys.argv[1], sys.argv[2], int(sys.argv[3])
    microgrid, price = hospital(path, 24 if mode == "mpc" else 1)
    control = (ModelPredictiveControl if mode == "mpc" else RuleBasedControl)(microgrid)
    start = time.perf_counter()
    log = control.run(max_steps=steps)
    seconds = time.perf_counter() - start
    bought_kw = log["grid", 0, "grid_import"].to_numpy()
    print(json.dumps({"seconds": seconds, "steps": len(log), "import_cost": bought_kw @ price[: len(log)]}))
