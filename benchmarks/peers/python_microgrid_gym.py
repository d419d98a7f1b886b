"""The hospital in python-microgrid's own environment: python_microgrid_gym.py CSV STEPS.

The battery follows the clock, and the grid takes the rest. The diesels are left out, which favours the peer.
"""

import json
import sys
import time

import numpy as np
import pandas as pd
from pymgrid.envs import ContinuousMicrogridEnv
from pymgrid.modules import BatteryModule, GridModule, LoadModule, RenewableModule

if __name__ == "__main__":
    data, steps = pd.read_csv(sys.argv[1]), int(sys.argv[2])
    load_kw, solar_kw = data["load_kw"].to_numpy(), 1500 * data["pv_per_kwp"].to_numpy()
    tariff = np.column_stack([data["price"], np.full(len(data), 0.04), np.zeros(len(data)), np.ones(len(data))])
    battery = BatteryModule(200, 1800, 500 * 0.95, 500 / 0.95, 0.95, init_charge=1000)
    modules = [LoadModule(load_kw), ("pv", RenewableModule(solar_kw)), battery, GridModule(1500, 500, tariff)]
    env = ContinuousMicrogridEnv(modules)
    battery_kw = np.where(np.arange(steps) % 2, 125 * 0.95**2, -125.0)
    grid_kw = np.maximum(load_kw[:steps] - solar_kw[:steps] - battery_kw, -500)
    actions = np.column_stack([battery_kw, grid_kw])
    seconds = []
    for _ in range(3):
        env.reset()
        start = time.perf_counter()
        reward = sum(env.step(action, normalized=False)[1] for action in actions)
        seconds.append(time.perf_counter() - start)
    print(json.dumps({"seconds": min(seconds), "cost": -reward}))
