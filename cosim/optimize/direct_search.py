"""Direct search: from a feasible point, move steps between columns while that pays, and shrink the step level by level.

Pairs stall where a gain needs three or more columns to move at once. So a level ends only when an LP over the same
incremental and decremental costs finds no joint move either, and for a convex cost that is the optimum.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from cosim.arrays import FloatArray
from cosim.optimize.errors import SolverError
from cosim.optimize.highs import LinearSolver
from cosim.optimize.integer import Accuracy
from cosim.optimize.pair_moves import move_pairs, pairs_of
from cosim.optimize.program import Cap, Program, Task, stacked_rows
from cosim.optimize.solver import Solver

_NO_GAIN = 1e-9
"""For each step, as a share of the steepest curved cost."""


@dataclass
class Descent:
    """The steps to search with, and a record of the searching."""

    steps: FloatArray
    """Each level's step, as a share of the widest range."""
    pair_moves: int = 0
    joint_moves: int = 0
    history: FloatArray = field(default_factory=lambda: np.zeros(0))
    """The latest search's objective, at its start and after each level."""


class DirectSearch(Solver):
    """Tiers and whole numbers are settled as `Solver` does; the search finds the least cost within them."""

    def __init__(self, program: Program, accuracy: Accuracy | None = None, *, descent: Descent) -> None:
        super().__init__(program, accuracy)
        self._descent = descent
        both_ways = np.zeros(2 * len(program.cost))
        self._changes = replace(
            program,
            lower=both_ways,
            upper=both_ways,
            cost=both_ways,
            row_lower=program.row_lower.copy(),
            row_upper=program.row_upper.copy(),
            matrix=sparse.hstack([program.matrix, -program.matrix], format="csc"),
        )
        """Its columns are how many steps each of the program's rises, and then how many it falls."""
        self._joint = LinearSolver(self._changes)

    def _relaxed(self, task: Task) -> FloatArray | None:
        program, descent = self.program, self._descent
        if not np.array_equal(task.cost, program.cost + program.nudge):
            return super()._relaxed(task)
        start = self._linear.solve(task._replace(cost=0 * task.cost), self._deadline)
        if start is None:
            return None
        x = np.clip(start, task.lower, task.upper)
        matrix, row_lower, row_upper = stacked_rows(program, task.caps)
        pairs = pairs_of(matrix, row_lower, row_upper, np.flatnonzero(task.lower < task.upper))
        spans = task.upper - task.lower
        curved = (program.square > 0) & (spans > 0)
        widest = spans[curved if curved.any() else np.isfinite(spans)].max(initial=0) or 1.0
        history = [program.value(x)]
        for step in widest * descent.steps:
            # Without a curved cost, the first level's joint move has left nothing to gain.
            while curved.any() or len(history) == 1:
                descent.pair_moves += move_pairs(
                    pairs, task.lower, task.upper, task.cost, program.square, step, x, matrix @ x
                )
                if not self._move_jointly(task, step, x):
                    break
            history.append(program.value(x))
        descent.history = np.array(history)
        return x

    def _move_jointly(self, task: Task, step: float, x: FloatArray) -> bool:
        """Make the best move in which no curved column goes further than a step. True if one went that far."""
        program, changes, width = self.program, self._changes, len(x)
        curved, activity = program.square > 0, program.matrix @ x
        changes.row_lower[:] = np.minimum(program.row_lower - activity, 0) / step
        changes.row_upper[:] = np.maximum(program.row_upper - activity, 0) / step
        equal = program.row_lower == program.row_upper
        changes.row_lower[equal] = changes.row_upper[equal] = 0
        room = np.concatenate([task.upper - x, x - task.lower]).clip(min=0) / step
        room = np.where(np.tile(curved, 2), np.minimum(room, 1), room)
        slope, bend = task.cost + 2 * program.square * x, program.square * step
        unit = np.abs(slope[curved]).max(initial=0) + bend.max() or 1.0
        cost = np.concatenate([slope + bend, bend - slope]) / unit
        caps = [
            Cap(
                np.append(columns, columns + width),
                np.append(weights, -weights),
                max(limit - float(weights @ x[columns]), 0) / step,
            )
            for columns, weights, limit in task.caps
        ]
        moved = self._joint.solve(Task(changes.lower, room, cost, False, caps), self._deadline)
        if moved is None:
            raise SolverError("the direct search has lost its feasible point")
        net = moved[:width] - moved[width:]
        if (slope @ net + bend @ np.abs(net)) / unit > -_NO_GAIN:
            return False
        np.clip(x + step * net, task.lower, task.upper, out=x)
        self._descent.joint_moves += bool(np.abs(net).max() > 1e-3)
        return bool(np.abs(net[curved]).max(initial=0) > 0.999)
