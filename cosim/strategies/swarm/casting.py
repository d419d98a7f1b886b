"""Tells a swarm what the columns of a window's program stand for."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.program import Term, indices
from cosim.optimize.roles import ONE, Axes, Quotient, Role, Roles
from cosim.physics.system import Island, System
from cosim.strategies.exact.exchange import ExchangePart
from cosim.strategies.exact.islanding_reserve import IslandingReserve
from cosim.strategies.exact.problem import Problem
from cosim.strategies.exact.profiles import DemandPart, SupplyPart
from cosim.strategies.exact.storage import StorePart
from cosim.strategies.exact.twins import TwinOrder
from cosim.strategies.exact.units import UnitPart

_Part = TypeVar("_Part")


class Axis(NamedTuple):
    """One coordinate of a particle; see `Axes`."""

    plus: int
    minus: int
    low: float
    high: float
    release: float = np.inf


def axes_of(axes: Sequence[Axis]) -> Axes:
    table = np.array(axes, dtype=np.float64).reshape(-1, len(Axis._fields)).T.copy()
    return Axes(table[0].astype(np.int64), table[1].astype(np.int64), table[2], table[3], table[4])


class Cast:
    """A problem's parts by sort, each in order of name."""

    def __init__(self, system: System, problem: Problem) -> None:
        self.problem, self.program = problem, problem.program
        self._meshed = any(len(island.lines) >= len(island.areas) and island.limited for island in system.islands())
        self.units, self.stores = self._parts(UnitPart), self._parts(StorePart)
        self.supplies, self.loads = self._parts(SupplyPart), self._parts(DemandPart)
        self.grids = self._parts(ExchangePart)
        """One or none."""
        self.readiness = [one for one in problem.requirements if isinstance(one, IslandingReserve)]
        for order in (one for one in problem.requirements if isinstance(one, TwinOrder)):
            for rows in order.rows:  # they spare an exact search its symmetries, and would only hem a swarm in
                self.program.row_lower[rows] = -np.inf

    def _parts(self, sort: type[_Part]) -> list[_Part]:
        return [part for part in self.problem.parts.values() if isinstance(part, sort)]

    def roles(self) -> Roles:
        """With everything at its lowest, and every move priced at its own cost."""
        program, balance, slots = self.program, self.problem.balance, len(self.problem.layout.ticks)
        width = len(program.cost)
        held, eased, spare, thrifty = np.zeros((4, width), dtype=bool)
        role, stage, price = np.zeros(width, dtype=np.int64), np.full(width, -1), program.cost + program.nudge
        roles = Roles(role, stage, np.zeros(width), held, eased, spare, thrifty, price, tangled=self._meshed)
        roles.quotients += self._shares()
        terms = [term for part in self.problem.parts.values() for term in part.power]
        terms += [term for added in balance.area_power.values() for term in added]
        for columns in [*(term.columns for term in terms), *(part.on for part in self.units)]:
            role[columns], stage[columns] = Role.LEAD, np.arange(slots)
        stocks = [part.energy for part in self.stores] + [part.fuel for part in self.units if part.unit.tank < np.inf]
        for columns in stocks:
            role[columns], stage[columns] = Role.STATE, np.maximum(np.arange(-1, slots), 0)
        for store in self.stores:
            eased[store.charge] = eased[store.discharge] = True
            if store.store.visits is not None:
                role[store.before], stage[store.before] = Role.STATE, np.arange(slots)
            if store.through_floor is not None:
                role[store.through_floor] = Role.ALLOWANCE
        for columns in balance.dumped.values():
            spare[columns] = True
        for columns in balance.lost.values():
            role[columns] = Role.DERIVED
        role[[quotient.column for quotient in roles.quotients]] = Role.DERIVED
        for bend in program.bends:
            chord = float(bend.shape.at(bend.high)) / bend.high
            role[bend.y] = Role.DERIVED
            price[bend.x] += program.cost[bend.y] * chord
            if bend.two_sided:
                roles.carried.append((bend.x, bend.y, chord))
        for part in self.units:
            if part.switches:
                roles.carried.append((indices(part.on), indices(part.output), part.unit.min_kw))
                full_kw = part.unit.max_kw
                price[part.on] = price[part.on] / full_kw + price[part.output] + program.square[part.output] * full_kw
        dearest = self.prices(price)[1]
        for load in self.loads:
            thrifty[load.shed], eased[load.shed] = price[load.shed] < dearest, True
        return roles

    def prices(self, price: FloatArray) -> tuple[FloatArray, FloatArray]:
        """By slot, the least that a kW less could save, and the most that a kW more could cost."""
        program, hours = self.program, self.problem.layout.hours
        slopes = [price[part.output] for part in self.units]
        slopes += [price[part.output] + 2 * program.square[part.output] * part.unit.max_kw for part in self.units]
        slopes += [price[part.discharge] for part in self.stores]
        for grid in self.grids:
            slopes += [price[grid.bought], -price[grid.sold]]
        table = np.array(slopes or [0 * hours])
        return table.min(axis=0), table.max(axis=0)

    def span_kw(self, plus: int, minus: int) -> tuple[float, float]:
        """The range of x[plus] − x[minus], or of one column."""
        lower, upper = self.program.lower, self.program.upper
        if plus == minus:
            return lower.item(plus), upper.item(plus)
        return lower.item(plus) - upper.item(minus), upper.item(plus) - lower.item(minus)

    def most_kw(self) -> tuple[FloatArray, FloatArray]:
        """By slot, the most that the site could give, and take."""
        upper, none = self.program.upper, 0 * self.problem.layout.hours
        giving = [part.output for part in self.units] + [part.output for part in self.supplies]
        giving += [part.discharge for part in self.stores]
        taking = [part.demand for part in self.loads] + [part.charge for part in self.stores]
        return sum((upper[columns] for columns in giving), none), sum((upper[columns] for columns in taking), none)

    def net_kw(self, island: Island, x: FloatArray) -> float:
        """What a point gives an island in the first slot, less what it takes."""
        terms = self.problem.balance.weighted_injection(island, np.zeros(1, dtype=np.int64), [1.0] * len(island.areas))
        return sum(float(np.sum(term.coefficient * x[term.columns])) for term in terms)

    def _shares(self) -> Iterator[Quotient]:
        """Under fixed droop with units that may be off: level = lost / Σ on · share, and move = on · share · level."""
        for reserve in self.readiness:
            for levels, lost_kw, sharers in filter(None, (rows.switched for rows in reserve.rows)):
                shares = np.array([share for share, _, _ in sharers])
                for row, level in enumerate(levels.tolist()):
                    on = np.array([ONE if columns is None else columns[row] for _, columns, _ in sharers])
                    yield Quotient(level, _linear(lost_kw, row), (on, np.full(len(on), ONE), shares))
                    for number, (_, _, moves) in enumerate(sharers):
                        if moves is not None:
                            yield Quotient(int(moves[row]), (on[[number]], np.array([level]), shares[[number]]))


def _linear(terms: Sequence[Term], row: int) -> tuple[IntArray, IntArray, FloatArray]:
    picked = [term.at(np.array([row])) for term in terms]
    columns = np.concatenate([indices(term.columns) for term in picked])
    return columns, np.full(len(columns), ONE), np.hstack([term.coefficient for term in picked]).astype(np.float64)
