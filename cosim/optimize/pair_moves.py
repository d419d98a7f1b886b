"""The moves of a direct search: a step of one column down and of another up, within an equality row."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse

from cosim.arrays import FloatArray, IntArray
from cosim.compiled import compiled

_MOST_MOVES = 64
"""For each column, at one step size. More means a zigzag along coupled rows, which a joint move does in one."""


class Pairs(NamedTuple):
    """A matrix by column, and for each equality row the columns that are in no other."""

    starts: IntArray
    rows: IntArray
    values: FloatArray
    row_lower: FloatArray
    row_upper: FloatArray
    group_starts: IntArray
    members: IntArray
    per_unit: FloatArray
    """How far each member moves to add one to its row."""


def pairs_of(matrix: sparse.sparray, row_lower: FloatArray, row_upper: FloatArray, free: IntArray) -> Pairs:
    by_column = sparse.csc_array(matrix)
    equalities = sparse.csr_array(matrix)[row_lower == row_upper]
    alone = free[np.bincount(equalities.indices, minlength=matrix.shape[1])[free] == 1]
    groups = equalities[:, alone]
    starts, rows, firsts = (part.astype(np.int64) for part in (by_column.indptr, by_column.indices, groups.indptr))
    return Pairs(starts, rows, by_column.data, row_lower, row_upper, firsts, alone[groups.indices], 1 / groups.data)


@compiled
def _shift(pairs: Pairs, column: int, change: float, activity: FloatArray) -> None:
    for entry in range(pairs.starts[column], pairs.starts[column + 1]):
        activity[pairs.rows[entry]] += pairs.values[entry] * change


@compiled
def _holds(pairs: Pairs, column: int, before: FloatArray, after: FloatArray) -> bool:
    """Whether no inequality that the column is in has gone past a bound, or further past one."""
    for entry in range(pairs.starts[column], pairs.starts[column + 1]):
        row = pairs.rows[entry]
        low, high = pairs.row_lower[row], pairs.row_upper[row]
        if low < high and not min(low, before[row]) <= after[row] <= max(high, before[row]):
            return False
    return True


@compiled
def _try(pairs: Pairs, up: int, down: int, step: float, before: FloatArray, after: FloatArray) -> bool:
    """Whether the rows allow a step from one member to another. `after` is left equal to `before`."""
    first, second = pairs.members[up], pairs.members[down]
    _shift(pairs, first, step * pairs.per_unit[up], after)
    _shift(pairs, second, -step * pairs.per_unit[down], after)
    holds = _holds(pairs, first, before, after) and _holds(pairs, second, before, after)
    for column in (first, second):
        for entry in range(pairs.starts[column], pairs.starts[column + 1]):
            after[pairs.rows[entry]] = before[pairs.rows[entry]]
    return holds


@compiled
def move_pairs(
    pairs: Pairs,
    lower: FloatArray,
    upper: FloatArray,
    cost: FloatArray,
    square: FloatArray,
    step: float,
    x: FloatArray,
    activity: FloatArray,
) -> int:
    """Move steps from the highest decremental cost to the lowest incremental cost until no pair gains.

    `x` and its rows' `activity` are changed in place. Returns the number of moves.
    """
    trial, moves = activity.copy(), 0
    incremental, decremental = np.empty(len(pairs.members)), np.empty(len(pairs.members))
    for group in range(len(pairs.group_starts) - 1):
        first, last = pairs.group_starts[group], pairs.group_starts[group + 1]
        for _ in range(_MOST_MOVES * (last - first)):
            for member in range(first, last):
                column, change = pairs.members[member], step * pairs.per_unit[member]
                slope = (cost[column] + 2 * square[column] * x[column]) * change
                bend = square[column] * change * change
                incremental[member] = slope + bend if lower[column] <= x[column] + change <= upper[column] else np.inf
                decremental[member] = slope - bend if lower[column] <= x[column] - change <= upper[column] else -np.inf
            gain, up, down = 0.0, -1, -1
            for one in range(first, last):
                for other in range(first, last):
                    saving = decremental[other] - incremental[one]
                    if saving > gain and one != other and _try(pairs, one, other, step, activity, trial):
                        gain, up, down = saving, one, other
            if up < 0:
                break
            for member, sign in ((up, 1.0), (down, -1.0)):
                column, change = pairs.members[member], sign * step * pairs.per_unit[member]
                x[column] += change
                _shift(pairs, column, change, activity)
                _shift(pairs, column, change, trial)
            moves += 1
    return moves
