"""A persistent HiGHS model: built once, then warm-started after each change of bounds and costs."""

from __future__ import annotations

import time
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.errors import SolverError
from cosim.optimize.program import Program, Task

_STATUS = highspy.HighsModelStatus
_INFEASIBLE = (_STATUS.kInfeasible, _STATUS.kUnboundedOrInfeasible)
# Option: (quick, careful). A dispatch is sparse and its ties are already settled, so the safeguards mostly cost time.
_SETTINGS = {
    "presolve": ("off", "choose"),
    "simplex_dual_edge_weight_strategy": (1, -1),
    "dual_simplex_cost_perturbation_multiplier": (0.0, 1.0),
}


def new_highs(
    matrix: sparse.sparray,
    bounds: tuple[FloatArray, FloatArray],
    row_bounds: tuple[FloatArray, FloatArray],
    cost: FloatArray,
    integer: IntArray | None = None,
) -> Any:
    """A quiet, single-threaded HiGHS instance that holds the model. One thread keeps results repeatable."""
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    # Ties are settled by nudges of about 1e-6, which the default tolerance would blur.
    highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
    by_column = sparse.csc_array(matrix)
    integrality = np.zeros(len(cost), dtype=np.int32)
    if integer is not None:
        integrality[integer] = 1
    status = highs.passModel(
        *(len(cost), by_column.shape[0], by_column.nnz),
        *(int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize), 0.0),
        *(cost, *bounds, *row_bounds),
        *(by_column.indptr.astype(np.int32), by_column.indices.astype(np.int32), by_column.data, integrality),
    )
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model; its numbers may be too far apart in size")
    return highs


def run_until(highs: Any, deadline: float) -> Any:
    """Run, and return the model status. `deadline` is on the `time.monotonic` clock."""
    seconds = deadline - time.monotonic()
    if seconds <= 0:
        raise SolverError("the solver ran past its time limit")
    # HiGHS measures the limit against all of an instance's runs together.
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)
    highs.run()
    return highs.getModelStatus()


def solution(highs: Any, status: Any) -> FloatArray | None:
    """The optimum, or None if there is no feasible point."""
    if status == _STATUS.kOptimal:
        values = highs.getSolution().col_value
        return np.fromiter(values, np.float64, len(values))
    if status in _INFEASIBLE:
        return None
    if status == _STATUS.kTimeLimit:
        raise SolverError("the solver ran past its time limit")
    raise SolverError(f"HiGHS stopped with: {highs.modelStatusToString(status)}")


class LinearSolver:
    """Solves a program as an LP: integers, exclusive pairs and squares are left to the caller."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._lower, self._upper, self._cost = program.lower.copy(), program.upper.copy(), program.cost.copy()
        self._row_lower, self._row_upper = program.row_lower.copy(), program.row_upper.copy()
        self._highs = new_highs(
            program.matrix, (self._lower, self._upper), (self._row_lower, self._row_upper), self._cost
        )
        self._configure(careful=False)

    def _configure(self, *, careful: bool) -> None:
        for option, values in _SETTINGS.items():
            self._highs.setOptionValue(option, values[careful])
        stalled_after = 1000 + 3 * len(self._row_lower)
        self._highs.setOptionValue("simplex_iteration_limit", highspy.kHighsIInf if careful else stalled_after)

    def solve(self, task: Task, deadline: float) -> FloatArray | None:
        self._send_changes(task)
        highs, rows = self._highs, len(self._row_lower)
        for cap in task.caps:
            highs.addRow(-np.inf, cap.limit, len(cap.columns), cap.columns.astype(np.int32), cap.weights)
        try:
            status = run_until(highs, deadline)
            if status != _STATUS.kOptimal and status not in (*_INFEASIBLE, _STATUS.kTimeLimit):
                highs.clearSolver()  # it stalled, or the old basis is ill-conditioned for the new data
                self._configure(careful=True)
                status = run_until(highs, deadline)
                self._configure(careful=False)
            return solution(highs, status)
        finally:
            if task.caps:
                highs.deleteRows(len(task.caps), np.arange(rows, rows + len(task.caps), dtype=np.int32))

    def _send_changes(self, task: Task) -> None:
        highs, program = self._highs, self._program
        changed = ((task.lower != self._lower) | (task.upper != self._upper)).nonzero()[0]
        if len(changed):
            self._lower, self._upper = task.lower.copy(), task.upper.copy()
            highs.changeColsBounds(len(changed), changed, task.lower[changed], task.upper[changed])
        changed = (task.cost != self._cost).nonzero()[0]
        if len(changed):
            self._cost = task.cost.copy()
            highs.changeColsCost(len(changed), changed, task.cost[changed])
        changed = ((program.row_lower != self._row_lower) | (program.row_upper != self._row_upper)).nonzero()[0]
        if len(changed):
            self._row_lower, self._row_upper = program.row_lower.copy(), program.row_upper.copy()
            highs.changeRowsBounds(len(changed), changed, program.row_lower[changed], program.row_upper[changed])
