"""Solves each window exactly, or goes on with the last plan where that is still the optimum."""

from __future__ import annotations

import time
import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cosim.optimize.errors import SolverError
from cosim.optimize.integer import Accuracy
from cosim.optimize.solver import Solution, Solver
from cosim.physics.system import System
from cosim.strategies.exact.problem import Problem, Problems
from cosim.strategies.observation import Observation


@dataclass(frozen=True)
class Plan:
    problem: Problem
    solution: Solution
    start_tick: int
    end_tick: int

    @cached_property
    def slots(self) -> dict[int, int]:
        """The slot that starts at each tick."""
        lengths = np.array(self.problem.layout.ticks)
        return {tick: slot for slot, tick in enumerate((self.start_tick + np.cumsum(lengths) - lengths).tolist())}

    @property
    def lower_bound(self) -> float:
        return self.problem.objective(self.solution.x) - self.solution.gap


class Planner:
    """With `whole_run`, there is one plan, and it is followed whatever the state."""

    def __init__(self, system: System, options: Any, *, whole_run: bool) -> None:
        self._problems = Problems(system)
        self._solvers: weakref.WeakKeyDictionary[Problem, Solver] = weakref.WeakKeyDictionary()
        self._accuracy = Accuracy(options.gap, options.tangents, accept_unproven=whole_run)
        self._limit_s = options.time_limit.total_seconds()
        self._whole_run = whole_run
        self._failure: SolverError | None = None
        self.plan: Plan | None = None

    def setpoints(self, observation: Observation) -> dict[str, float]:
        plan = self.plan
        if plan is not None and plan.end_tick == observation.timeline.end_tick:
            slot = plan.slots.get(observation.tick)
            if slot and (self._whole_run or self._still_optimal(plan, slot, observation)):
                return plan.problem.setpoints(plan.solution.x, slot)
        if self._whole_run and self._failure is not None:
            raise SolverError(*self._failure.args)
        self.plan = None
        try:
            self.plan = plan = self._solve(observation)
        except SolverError as error:
            self._failure = error
            raise
        return plan.problem.setpoints(plan.solution.x)

    @staticmethod
    def _still_optimal(plan: Plan, slot: int, observation: Observation) -> bool:
        """Once the horizon has reached the run's end, the rest of an optimum is the optimum of the rest."""
        return (
            not observation.pinned
            and plan.problem.layout.down[slot:] == observation.look_ahead().layout.down
            and plan.problem.on_plan(plan.solution.x, slot, observation)
        )

    def _solve(self, observation: Observation) -> Plan:
        deadline = time.monotonic() + self._limit_s
        window = observation.look_ahead()
        problem = self._problems.updated(observation, window)
        solver = self._solvers.get(problem)
        if solver is None:
            solver = self._solvers[problem] = Solver(problem.program, self._accuracy)
        solution = solver.solve(deadline)
        while problem.requirements and problem.refine(solution.x):
            solution = solver.solve(deadline)
        return Plan(problem, solution, observation.tick, window.end_tick)
