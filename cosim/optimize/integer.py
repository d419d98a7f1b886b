"""The discrete choices of a program, by a HiGHS MILP.

HiGHS has no mixed-integer QP, so a square cost q · x² is held from below by tangents. With n of them over a range R,
that understates it by at most q · (R / (2 · (n − 1)))².
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from cosim.arrays import BoolArray, FloatArray
from cosim.optimize.highs import new_highs, run_until, solution
from cosim.optimize.program import Program, ProgramBuilder, Task, Term, indices, stacked_rows

_SMALL_COLUMNS = 5000
# A day's commitment is solved by branching alone in a quarter of the time that these heuristics take.
_SMALL_OPTIONS = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pscost_minreliable": 0,
}


@dataclass(frozen=True)
class Accuracy:
    gap: float = 1e-6
    """The search stops this close to its bound, as a fraction."""
    tangents: int = 17
    accept_unproven: bool = False
    """Whether the best point so far will do when time runs out."""


class Choice(NamedTuple):
    x: FloatArray
    task: Task
    """The task with every discrete choice fixed."""
    bound: float
    """No point has a lower value of the task's objective."""
    proven: bool


def choose(program: Program, task: Task, pairs: BoolArray, accuracy: Accuracy, deadline: float) -> Choice | None:
    """Choose the integers, and a side for each of the exclusive `pairs`. None if there is no feasible point."""
    width = len(program.cost)
    extra = ProgramBuilder()
    extra.columns(width, task.lower, task.upper, cost=task.cost)
    first, second = program.exclusive[:, pairs]
    side = extra.columns(len(first), 0, 1, integer=True)
    extra.rows(len(first), [Term(first), Term(side, -task.upper[first])], upper=0)
    extra.rows(len(first), [Term(second), Term(side, task.upper[second])], upper=task.upper[second])
    if task.squares:
        _add_tangents(extra, program, task, accuracy.tangents)
    whole = extra.build()
    matrix, row_lower, row_upper = stacked_rows(program, task.caps)
    widened = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(len(row_lower), len(whole.cost)))
    highs = new_highs(
        sparse.vstack([widened, whole.matrix]),
        (whole.lower, whole.upper),
        (np.append(row_lower, whole.row_lower), np.append(row_upper, whole.row_upper)),
        whole.cost,
        np.append(program.integer, whole.integer),
    )
    highs.setOptionValue("mip_rel_gap", accuracy.gap)
    # A 0/1 column that is 1e-6 off would let a large unit give power while it counts as off.
    highs.setOptionValue("mip_feasibility_tolerance", 1e-8)
    if width < _SMALL_COLUMNS:
        for option, value in _SMALL_OPTIONS.items():
            highs.setOptionValue(option, value)
    status = run_until(highs, deadline)
    timed_out = status == highspy.HighsModelStatus.kTimeLimit
    usable = timed_out and accuracy.accept_unproven and highs.getSolution().value_valid
    x = np.array(highs.getSolution().col_value) if usable else solution(highs, status)
    if x is None:
        return None
    lower, upper = task.lower.copy(), task.upper.copy()
    lower[program.integer] = upper[program.integer] = np.round(x[program.integer])
    upper[np.where(x[side] > 0.5, second, first)] = 0
    bound = highs.getInfo().mip_dual_bound
    return Choice(x[:width], task._replace(lower=lower, upper=upper), bound, not timed_out)


def _add_tangents(builder: ProgramBuilder, program: Program, task: Task, count: int) -> None:
    """z ≥ q · (2 · a · x − a² · on) at points a. Scaling by `on` makes the relaxation much tighter."""
    squared = np.flatnonzero(program.square)
    square, upper = program.square[squared], task.upper[squared]
    always = indices(builder.columns(1, 1, 1))
    on = np.where(program.switch[squared] >= 0, program.switch[squared], always)
    height = builder.columns(len(squared), cost=1)
    for point in np.linspace(task.lower[squared], upper, count):
        terms = [Term(height), Term(squared, -2 * square * point), Term(on, square * point**2)]
        builder.rows(len(squared), terms, lower=0)
