"""Reliability by brute force with SciPy's LP on voltage angles. It shares no code with the product."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog


def least_shed_kw(supply_kw, demand_kw, lines):
    """`lines` are (from, to, limit, reactance), with areas by number."""
    areas = len(demand_kw)
    flows = np.zeros((len(lines), 3 * areas))
    balance = np.hstack([np.eye(areas), np.eye(areas), np.zeros((areas, areas))])
    for row, (one, other, _, reactance) in zip(flows, lines, strict=True):
        row[2 * areas + one], row[2 * areas + other] = 1 / reactance, -1 / reactance
        balance[one] -= row
        balance[other] += row
    limits_kw = [line[2] for line in lines]
    bounds = [(0, kw) for kw in (*supply_kw, *demand_kw)] + [(None, None)] * areas
    cost = np.repeat([0, 1, 0], areas)
    return linprog(cost, np.vstack([flows, -flows]), limits_kw * 2, balance, demand_kw, bounds).fun


def brute_force(units, demand_kw, lines):
    """EPNS and LOLP. `units` are (area, kW, rate), and `lines` are (from, to, limit, reactance, rate)."""
    rates = [part[-1] for part in (*units, *lines)]
    epns_kw = lolp = 0
    for ups in itertools.product(*[(True, False) if rate else (True,) for rate in rates]):
        chance = math.prod(1 - rate if up else rate for up, rate in zip(ups, rates, strict=True))
        supply_kw = np.zeros(len(demand_kw))
        for (area, kw, _), up in zip(units, ups, strict=False):
            supply_kw[area] += kw * up
        live = [line[:4] for line, up in zip(lines, ups[len(units) :], strict=True) if up]
        shed_kw = least_shed_kw(supply_kw, demand_kw, live)
        epns_kw += chance * shed_kw
        lolp += chance * (shed_kw > 1e-3)
    return epns_kw, lolp
