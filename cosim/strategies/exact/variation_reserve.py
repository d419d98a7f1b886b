"""The variation reserve: room on each area's FFC units, both ways."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from cosim import registry
from cosim.arrays import IntArray
from cosim.optimize.program import Term, indices
from cosim.physics.system import System
from cosim.physics.variation import Variation, variations
from cosim.strategies.exact.part import Frame, Rank
from cosim.strategies.exact.problem import Problem, Requirement

if TYPE_CHECKING:
    from cosim.strategies.exact.units import UnitPart


@registry.requirements.register("variation_reserve")
class VariationReserve(Requirement):
    """Two rows for each area and slot, with a soft column for what they fall short by."""

    @classmethod
    def wanted(cls, system: System) -> bool:
        return bool(system.settings.reserve.load_variation or system.settings.reserve.renewable_variation)

    def __init__(self, frame: Frame, problem: Problem) -> None:
        for down, slots in frame.layout.slots_by_outage.items():
            for island in frame.system.islands(down):
                for variation in variations(frame.system, island):
                    short = frame.builder.columns(len(slots))
                    frame.tier(Rank.RESERVE, short, frame.layout.hours[slots])
                    for sign in (1, -1):
                        terms = past_narrowed_limit(problem, variation, slots, sign)
                        frame.builder.rows(len(slots), [*terms, Term(short, -1)], upper=0)


def past_narrowed_limit(problem: Problem, variation: Variation, slots: IntArray, sign: int) -> list[Term]:
    """How far the FFC units are above their narrowed maximum or, with a sign of −1, below their narrowed minimum."""
    terms = problem.balance.power(variation.units, slots, sign)
    for unit in variation.units:
        on = indices(cast("UnitPart", problem.parts[unit.name]).on)[slots]
        terms.append(Term(on, -unit.max_kw if sign > 0 else unit.min_kw))
    for resource, weight in variation.weights.items():
        terms += problem.balance.power([resource], slots, weight)
    return terms
