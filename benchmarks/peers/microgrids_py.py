"""The hospital in Microgrids.py, which has no grid: one large generator stands for it. microgrids_py.py CSV."""

import json
import sys
import time

import microgrids as mgs
import pandas as pd

data = pd.read_csv(sys.argv[1])
microgrid = mgs.Microgrid(
    mgs.Project(25, 0.05, 1.0),
    data["load_kw"].to_numpy(),
    mgs.DispatchableGenerator(1500, 0, 0.24, 1, 400, 0.02, 15000),
    mgs.Battery(1800, 350, 10, 15, 3000, 500 / 1800, 500 / 1800, 0.05, SoC_min=200 / 1800, SoC_ini=1000 / 1800),
    {"solar": mgs.Photovoltaic(1500, data["pv_per_kwp"].to_numpy(), 1200, 20, 25, derating_factor=1.0)},
)
seconds = []
for _ in range(5):
    start = time.perf_counter()
    statistics = mgs.sim_operation(microgrid)
    seconds.append(time.perf_counter() - start)
print(json.dumps({"seconds": min(seconds), "import_kwh": statistics.gen_energy}))
