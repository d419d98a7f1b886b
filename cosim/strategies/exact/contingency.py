"""One loss that a dispatch stays ready for, in terms of the program's columns."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.program import ProgramBuilder, Term, indices
from cosim.physics.resources import Machine, Resource, Unit
from cosim.physics.shock import Points, Shock, sustained_slopes
from cosim.physics.system import Island
from cosim.scenario.fields import hours
from cosim.strategies.exact.part import Frame, Rank
from cosim.strategies.exact.problem import Problem
from cosim.strategies.exact.storage import StorePart
from cosim.strategies.exact.units import UnitPart

SIGNS = (1, -1)
"""Upwards, as when an import is lost, and downwards."""


class Bound(NamedTuple):
    """Σ terms ≤ limit, in kW."""

    terms: list[Term]
    limit: float = 0.0


def scaled(terms: Iterable[Term], factor: float | FloatArray) -> list[Term]:
    return [Term(term.columns, term.coefficient * factor) for term in terms]


def value_of(terms: Iterable[Term], x: FloatArray) -> FloatArray:
    return np.asarray(sum(term.coefficient * x[term.columns] for term in terms))


class Contingency:
    """The loss of one resource from an island, in the slots that have the same things out. Terms span those slots."""

    def __init__(self, frame: Frame, problem: Problem, down: frozenset[str], island: Island, lost: Resource) -> None:
        self.system, self.island, self.lost = frame.system, island, lost
        self.slots = slots = frame.layout.slots_by_outage[down]
        self._down, self._parts, self._balance = down, problem.parts, problem.balance
        self.machines: list[Machine] = [one for one in (*island.units, *island.stores) if one is not lost]
        self.sharers = [machine for machine in self.machines if machine.gain_kw]
        self.switches: dict[Machine, IntArray] = {
            machine: indices(part.on)[slots]
            for machine in self.machines
            if isinstance(part := problem.parts[machine.name], UnitPart)
            and (part.switches or part.unit.tank < math.inf)
        }
        """The `on` columns of the machines that may be off."""
        self.lost_kw = self.power(lost)
        self.short = indices(frame.builder.columns(len(slots)))
        """By how many kW the worst of its rows is broken."""
        frame.tier(Rank.RESERVE, self.short, frame.layout.hours[slots])

    def power(self, resource: Resource, factor: float = 1.0) -> list[Term]:
        return self._balance.power([resource], self.slots, factor)

    def require(self, builder: ProgramBuilder, terms: Sequence[Term], limit: float | FloatArray = 0.0) -> None:
        """Add Σ terms ≤ limit, as a row that is broken only where nothing can meet it."""
        builder.rows(len(self.slots), [*terms, Term(self.short, -1)], upper=limit)

    def limits(self, machine: Machine, sign: int) -> list[Bound]:
        """What holds sign · output from above. To keep room for a move, add the move to the terms of each."""
        part, power = self._parts[machine.name], self.power(machine, sign)
        if isinstance(part, UnitPart):
            end_kw = -part.unit.max_kw if sign > 0 else part.unit.min_kw
            return [Bound([*power, Term(indices(part.on)[self.slots], end_kw)])]
        assert isinstance(part, StorePart), "a machine is a unit or a store"
        slope = sustained_slopes(part.store, hours(self.system.settings.reserve.sustain))[sign > 0]
        # The loss may come at any instant of a slot, so the energy at both of its ends must do.
        ends = [indices(part.energy)[self.slots + end] for end in (0, 1)]
        by_energy = [Bound([*power, Term(energy, -sign * slope.per_kwh)], sign * slope.kw) for energy in ends]
        return [Bound(power, machine.max_kw if sign > 0 else part.store.charge_limit_kw), *by_energy]

    def shock(self, x: FloatArray, end: int = 0) -> Shock:
        """The island after the loss, at the start of each slot of a solution or, with an `end` of 1, at its end."""
        system, slots = self.system, self.slots
        on, stock = {}, {}
        for name, part in self._parts.items():
            if isinstance(part, UnitPart):
                on[name] = x[part.on][slots].round()
            elif isinstance(part, StorePart):
                stock[name] = x[part.energy][slots + end]
        power_kw = {one.name: value_of(self.power(one), x) for one in self.island.resources}
        dumped = self._balance.dumped
        dumped_kw = {area: x[dumped[area]][slots] if area in dumped else np.zeros(len(slots)) for area in system.areas}
        after = next(one for one in system.islands(self._down | {self.lost.name}) if one.areas == self.island.areas)
        return Shock(system, Points(self._down, power_kw, on, stock, dumped_kw), after)

    def shock_ends(self) -> tuple[int, ...]:
        """The ends of a slot at which the shock can differ."""
        return (0, 1) if any(not isinstance(machine, Unit) for machine in self.sharers) else (0,)
