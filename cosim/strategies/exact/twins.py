"""Puts identical units with non-convex costs in order, so that the search skips mere swaps of their outputs."""

from __future__ import annotations

import dataclasses
import math
from itertools import pairwise

from cosim.optimize.program import Term
from cosim.physics.losses import has_losses
from cosim.physics.resources import Unit
from cosim.physics.system import System
from cosim.registry import requirements
from cosim.strategies.exact.part import Frame
from cosim.strategies.exact.problem import Problem, Requirement
from cosim.strategies.exact.units import UnitPart


def _interchangeable(system: System) -> list[list[str]]:
    """The names of units that differ in nothing else, and that carry no state from one step to the next."""
    groups: dict[str, list[str]] = {}
    for name, unit in system.resources.items():
        if isinstance(unit, Unit) and system.objective.total(unit.costs).shapes:
            remembers = unit.start_cost or unit.min_up_h or unit.min_down_h
            if not remembers and unit.ramp_kw_per_h == unit.tank == math.inf:
                groups.setdefault(repr(dataclasses.replace(unit, name="")), []).append(name)
    return [names for names in groups.values() if len(names) > 1]


@requirements.register("twins")
class TwinOrder(Requirement):
    """Of two such units, the first by name gives at least as much as the second."""

    @classmethod
    def wanted(cls, system: System) -> bool:
        # Losses tell units apart by where they are, and the Monte Carlo test by their samples.
        alike = not has_losses(system) and system.settings.reserve.confidence_test == "exact"
        return alike and bool(_interchangeable(system))

    def __init__(self, frame: Frame, problem: Problem) -> None:
        pairs = [
            [part.output for name in pair if isinstance(part := problem.parts[name], UnitPart)]
            for names in _interchangeable(frame.system)
            for pair in pairwise(name for name in names if frame.layout.in_service(name).all())
            if not frame.pinned
        ]
        self.rows = [
            frame.builder.rows(frame.slots, [Term(first), Term(second, -1)], lower=0) for first, second in pairs
        ]
