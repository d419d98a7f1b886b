"""Convex square costs: Clarabel finds the squared columns, and HiGHS then a vertex for the rest."""

from __future__ import annotations

import time

import clarabel
import numpy as np
from scipy import sparse

from cosim.arrays import FloatArray
from cosim.optimize.errors import SolverError
from cosim.optimize.highs import LinearSolver
from cosim.optimize.program import Program, Task, stacked_rows


def solve_quadratic(
    program: Program, task: Task, linear: LinearSolver, feasible: FloatArray, deadline: float
) -> FloatArray:
    """The optimum of a task that has the `feasible` point.

    The squared columns have one optimum. Among the others, an interior-point method ends in the middle of every tie,
    charging and discharging at once, so an LP with the squared columns held settles them.
    """
    size = max(1.0, float(np.abs(feasible).max()))
    centre = np.clip(_interior_optimum(program, task, size, deadline), task.lower, task.upper)
    squared = program.square > 0
    slope = task.cost + 2 * program.square * centre
    for width in size * np.logspace(-10, 0, 11):
        lower = np.where(squared, np.maximum(task.lower, centre - width), task.lower)
        upper = np.where(squared, np.minimum(task.upper, centre + width), task.upper)
        x = linear.solve(Task(lower, upper, slope, False, task.caps), deadline)
        if x is not None:
            return x
    raise SolverError("Clarabel's optimum is not feasible")


def _interior_optimum(program: Program, task: Task, size: float, deadline: float) -> FloatArray:
    """Solve in units of `size` and of the dearest marginal cost: in kW, large systems lose digits."""
    free = task.lower < task.upper
    x = np.where(free, 0.0, task.lower)
    if not program.square[free].any():
        return x
    matrix, row_lower, row_upper = stacked_rows(program, task.caps)
    offset = matrix @ x
    matrix = sparse.vstack([matrix[:, free], sparse.eye_array(int(free.sum()))], format="csr")
    lower = np.concatenate([row_lower - offset, task.lower[free]]) / size
    upper = np.concatenate([row_upper - offset, task.upper[free]]) / size
    used = np.diff(matrix.indptr) > 0
    equal = used & (lower == upper)
    below, above = used & ~equal & np.isfinite(upper), used & ~equal & np.isfinite(lower)

    cost, square = (task.cost - program.nudge)[free], program.square[free] * size
    money = float(np.max((np.abs(cost) + square)[square > 0]))
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.max_threads = 1
    settings.tol_gap_abs = settings.tol_gap_rel = 1e-13
    settings.tol_feas = 1e-11
    settings.time_limit = max(deadline - time.monotonic(), 1e-9)
    result = clarabel.DefaultSolver(
        sparse.diags_array(2 * square / money, format="csc"),
        cost / money,
        sparse.vstack([matrix[equal], matrix[below], -matrix[above]], format="csc"),
        np.concatenate([upper[equal], upper[below], -lower[above]]),
        [clarabel.ZeroConeT(int(equal.sum())), clarabel.NonnegativeConeT(int(below.sum() + above.sum()))],
        settings,
    ).solve()
    if str(result.status) not in ("Solved", "AlmostSolved"):
        raise SolverError(f"Clarabel stopped with: {result.status}")
    x[free] = np.array(result.x) * size
    return x
