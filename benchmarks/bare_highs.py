"""The hospital's rolling day as a bare, warm HiGHS loop: the floor for what `optimal` can cost in time."""

from __future__ import annotations

import highspy
import numpy as np
import pandas as pd
from scipy import sparse

from cosim.optimize.highs import new_highs

HORIZON = 24
BUY, SELL, SOLAR, CHARGE, DISCHARGE, DIESEL_1, DIESEL_2, SHED_WARDS, SHED_OFFICES, ENERGY = range(10)


def rolling_cost(data: pd.DataFrame) -> float:
    """The year's cost. Past the data's end, slots are empty and the battery may not be used in them."""
    one, blank = sparse.eye_array(HORIZON), sparse.csr_array((HORIZON, HORIZON))
    balance = [one, -one, one, -one, one, one, one, one, one, blank]
    storage = [blank] * 3 + [-0.95 * one, one / 0.95] + [blank] * 4 + [one - sparse.eye_array(HORIZON, k=-1)]
    cost, lower, upper = np.zeros((3, 10, HORIZON))
    cost[:] = np.array([[0, -0.04, 0, 0, 0.02, 0.36, 0.36, 10, 2, 0]]).T
    upper[:] = np.array([[1500, 500, 0, 500, 500, 500, 500, 0, 0, 1800]]).T
    lower[ENERGY] = 200
    sides = np.zeros(2 * HORIZON)
    highs = new_highs(
        sparse.block_array([balance, storage]), (lower.ravel(), upper.ravel()), (sides, sides), cost.ravel()
    )
    highs.setOptionValue("presolve", "off")
    load_kw, solar, price = (np.append(data[key], np.zeros(HORIZON)) for key in ("load_kw", "pv_per_kwp", "price"))
    columns = np.arange(10 * HORIZON, dtype=np.int32).reshape(10, HORIZON)
    varying = [SOLAR, SHED_WARDS, SHED_OFFICES]
    varying_columns, rows = columns[varying].ravel(), np.arange(HORIZON + 1, dtype=np.int32)
    limits_kw = np.array([1500 * solar, 0.6 * load_kw, 0.4 * load_kw])
    energy_kwh, total = 1000.0, 0.0
    for step in range(len(data)):
        window = slice(step, step + HORIZON)
        cost[BUY] = price[window]
        sides[:HORIZON], sides[HORIZON] = load_kw[window], energy_kwh
        if step + HORIZON > len(data):
            ended = columns[DISCHARGE, len(data) - step]
            highs.changeColBounds(ended, 0, 0)
            highs.changeColBounds(columns[SELL, len(data) - step], 0, 0)
        highs.changeColsCost(HORIZON, columns[BUY], cost[BUY])
        highs.changeColsBounds(3 * HORIZON, varying_columns, lower[varying].ravel(), limits_kw[:, window].ravel())
        highs.changeRowsBounds(HORIZON + 1, rows, sides[: HORIZON + 1], sides[: HORIZON + 1])
        highs.run()
        assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal, f"no optimum at step {step}"
        first = highs.getSolution().col_value[::HORIZON]
        energy_kwh = first[ENERGY]
        total += float(cost[:, 0] @ first)
    return total
