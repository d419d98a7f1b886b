"""The least change that brings a few rows within their bounds at once, by the dual simplex method."""

from __future__ import annotations

import numpy as np

from cosim.arrays import FloatArray
from cosim.compiled import compiled

_PIVOT = 1e-9


@compiled
def least_change(rates: FloatArray, weights: FloatArray, lower: FloatArray, upper: FloatArray, x: FloatArray) -> bool:
    """Minimise weights · x, with x and then rates @ x between `lower` and `upper`. False if that cannot be met.

    `x` has room for both. `rates` and `weights` are used up, as the tableau and its reduced costs.
    """
    rows, columns = rates.shape
    names = np.arange(columns + rows)  # the variables that are at a bound, and then those that follow from them
    for column in range(columns):
        x[column] = upper[column] if weights[column] < 0 else lower[column]
    for _ in range(10 * (rows + columns)):
        worst, leaving = _PIVOT, -1
        for row in range(rows):
            name, value = names[columns + row], 0.0
            for column in range(columns):
                value += rates[row, column] * x[names[column]]
            x[name] = value
            excess = max(lower[name] - value, value - upper[name]) / (1 + 1e-3 * abs(value))
            if excess > worst:
                worst, leaving = excess, row
        if leaving < 0:
            return True
        name = names[columns + leaving]
        sign = 1.0 if x[name] < lower[name] else -1.0
        x[name] = lower[name] if sign > 0 else upper[name]
        least, entering = np.inf, -1
        for column in range(columns):
            rate, other = sign * rates[leaving, column], names[column]
            helps = (rate > _PIVOT and x[other] < upper[other]) or (rate < -_PIVOT and x[other] > lower[other])
            if helps and abs(weights[column] / rate) < least:
                least, entering = abs(weights[column] / rate), column
        if entering < 0:
            return False
        _exchange(rates, weights, leaving, entering)
        names[columns + leaving], names[entering] = names[entering], name
    return False


@compiled
def _exchange(rates: FloatArray, weights: FloatArray, leaving: int, entering: int) -> None:
    rows, columns = rates.shape
    inverse = 1 / rates[leaving, entering]
    for column in range(columns):
        rates[leaving, column] *= -inverse
    rates[leaving, entering] = inverse
    for row in range(rows + 1):
        if row != leaving:
            line = weights if row == rows else rates[row]
            factor, line[entering] = line[entering], 0.0
            for column in range(columns):
                line[column] += factor * rates[leaving, column]
