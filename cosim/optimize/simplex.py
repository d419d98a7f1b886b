"""A dense dual simplex for millions of tiny LPs that differ only in their bounds and costs.

It minimises cost · x, where every x and every row of `matrix @ x` has finite bounds. Compiled loops call it directly:
a warm solve is a few hundred multiplications, far less than the cost of one call into a general solver.
"""

from __future__ import annotations

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.compiled import compiled
from cosim.errors import RunError

COST, LOWER, UPPER, VALUE, REDUCED = range(5)
"""The rows of an LP's `data`. Its columns are the variables, then the constraints."""

Lp = tuple[FloatArray, FloatArray, IntArray, FloatArray]
"""The matrix; the tableau, with basic = tableau @ nonbasic; the nonbasic then the basic indices; and `data`."""

_PIVOT = 1e-9


@compiled
def new_lp(matrix: FloatArray) -> Lp:
    """An LP with all costs and bounds at zero."""
    size = matrix.shape[0] + matrix.shape[1]
    return matrix, matrix.copy(), np.arange(size), np.zeros((5, size))


@compiled
def solve(lp: Lp) -> None:
    """Fill in the values and the reduced costs, starting from the last basis. The LP must be feasible."""
    matrix, tableau, order, data = lp
    rows, columns = matrix.shape
    reach = dearest = 1e-300
    for j in range(columns):
        reach, dearest = max(reach, data[UPPER, j], -data[LOWER, j]), max(dearest, abs(data[COST, j]))
    for _ in range(2):
        pivots = _iterate(tableau, order, data, 1e-11 * reach, 1e-12 * dearest)
        drift = 0.0
        for i in range(rows if pivots > 0 else 0):
            activity = 0.0
            for j in range(columns):
                activity += matrix[i, j] * data[VALUE, j]
            drift = max(drift, abs(activity - data[VALUE, columns + i]))
        if pivots >= 0 and drift <= 1e-9 * reach:
            return
        # Rounding has built up in the tableau, so start afresh.
        for k in range(rows + columns):
            order[k] = k
        for i in range(rows):
            for j in range(columns):
                tableau[i, j] = matrix[i, j]
    raise RunError("a load curtailment could not be solved; the reactances or limits may be too far apart in size")


@compiled
def _iterate(tableau: FloatArray, order: IntArray, data: FloatArray, slack: float, flat: float) -> int:
    """Pivot to the optimum. Returns the number of pivots, or -1 on failure."""
    rows, columns = tableau.shape
    for j in range(columns):
        k = order[j]
        reduced = data[COST, k]
        for i in range(rows):
            reduced += data[COST, order[columns + i]] * tableau[i, j]
        # With both bounds finite, any basis is dual feasible once each variable is at the bound that it leans to.
        wanted = -np.inf if reduced > flat else np.inf if reduced < -flat else data[VALUE, k]
        data[REDUCED, k], data[VALUE, k] = reduced, min(max(wanted, data[LOWER, k]), data[UPPER, k])
    patience = 3 * (rows + columns)
    for pivots in range(100 * patience):
        bland = pivots > patience  # the lowest index first: slow, but it cannot cycle
        row, worst = -1, 0.0
        for i in range(rows):
            k, value = order[columns + i], 0.0
            for j in range(columns):
                value += tableau[i, j] * data[VALUE, order[j]]
            data[VALUE, k], data[REDUCED, k] = value, 0.0
            excess = max(data[LOWER, k] - value, value - data[UPPER, k])
            if excess > slack and (row < 0 or (k < order[columns + row] if bland else excess > worst)):
                row, worst = i, excess
        if row < 0:
            return pivots
        leaving = order[columns + row]
        rises = data[VALUE, leaving] < data[LOWER, leaving]
        column, least = -1, np.inf
        for j in range(columns):
            k, size = order[j], abs(tableau[row, j])
            up = (tableau[row, j] > 0) == rises
            if size > _PIVOT and (data[VALUE, k] < data[UPPER, k] if up else data[VALUE, k] > data[LOWER, k]):
                ratio = abs(data[REDUCED, k]) / size
                tied = column >= 0 and ratio <= least + flat
                if ratio < least - flat or (
                    tied and (k < order[column] if bland else size > abs(tableau[row, column]))
                ):
                    column, least = j, ratio
        if column < 0:
            return -1
        data[VALUE, leaving] = data[LOWER, leaving] if rises else data[UPPER, leaving]
        _pivot(tableau, order, data, row, column)
    return -1


@compiled
def _pivot(tableau: FloatArray, order: IntArray, data: FloatArray, row: int, column: int) -> None:
    rows, columns = tableau.shape
    inverse, price = 1 / tableau[row, column], data[REDUCED, order[column]]
    order[column], order[columns + row] = order[columns + row], order[column]
    tableau[row, column] = -1.0
    for j in range(columns):
        tableau[row, j] *= -inverse
        data[REDUCED, order[j]] += price * tableau[row, j]
    for i in range(rows):
        factor = tableau[i, column]
        if i != row and factor != 0:
            tableau[i, column] = 0.0
            for j in range(columns):
                tableau[i, j] += factor * tableau[row, j]
