"""The rows that keep RoCoF and the nadir within their limits after a loss."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cosim.arrays import FloatArray
from cosim.optimize.program import ProgramBuilder, Term
from cosim.physics.aftermath import SECURE, aftermath
from cosim.physics.allowance import Fleet, allowance
from cosim.physics.resources import Machine, Store, Unit
from cosim.physics.shock import inertia_kw_s
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.strategies.exact.contingency import SIGNS, Bound, Contingency, scaled

_MOST_SWITCHES = 5
"""With up to this many units that may be off, each combination of them has rows of its own."""


class FrequencyRows:
    """RoCoF is linear in the running units. The nadir's rows come from simulating them."""

    def __init__(self, builder: ProgramBuilder, loss: Contingency) -> None:
        self._loss = loss
        self._limits = limits = loss.system.settings.frequency
        self._steepest_per_s = limits.rocof_limit_hz_per_s / limits.nominal_hz
        self._steady = [machine for machine in loss.machines if machine not in loss.switches]
        self._largest_kw = min(self._rocof_kw(loss.machines), sum(_span_kw(one) for one in loss.sharers))
        committed = [Term(on, -self._rocof_kw([machine])) for machine, on in loss.switches.items()]
        for sign in SIGNS:
            loss.require(builder, scaled(loss.lost_kw, sign) + committed, self._rocof_kw(self._steady))

        critical = {load.name for load in loss.island.demands if load.critical}
        floor_hz = max([limits.range_hz[0], *(one.below_hz for one in limits.shedding if critical & {*one.loads})])
        for terms, limit in self._bounds(floor_hz):
            loss.require(builder, terms, limit)
        self._first_stage_hz = max((stage.below_hz for stage in limits.shedding), default=0)
        self._may_trip = self._first_stage_hz > floor_hz
        self._must_not_trip = np.zeros(len(loss.slots), dtype=bool)

    def _rocof_kw(self, running: Sequence[Machine]) -> float:
        return self._steepest_per_s * sum(map(inertia_kw_s, running))

    def _bounds(self, floor_hz: float) -> Iterator[Bound]:
        loss, nominal_hz = self._loss, self._limits.nominal_hz
        fall, rise = 1 - floor_hz / nominal_hz, self._limits.range_hz[1] / nominal_hz - 1
        for sign, swing in zip(SIGNS, ((fall, rise), (rise, fall)), strict=True):
            if len(loss.switches) > _MOST_SWITCHES:
                yield self._additive_bound(sign, swing)
                yield from self._inertial_bounds(self._steady, sign)
            else:
                for choice in itertools.product((False, True), repeat=len(loss.switches)):
                    yield from self._combination_bounds(dict(zip(loss.switches, choice, strict=True)), sign, swing)

    def _combination_bounds(self, runs: dict[Machine, bool], sign: int, swing: tuple[float, float]) -> Iterator[Bound]:
        loss = self._loss
        running = [machine for machine in loss.machines if runs.get(machine, True)]
        sharers = [machine for machine in running if machine.gain_kw]
        if not sharers:
            return
        shares = [machine.gain_kw / sum(one.gain_kw for one in sharers) for machine in sharers]
        wanted_kw = min(self._rocof_kw(running), self._largest_kw)
        if loss.system.adjustable_droop:  # the gain may all go to the slowest
            fleet = _lumped(running, max(machine.response_s for machine in sharers))
        else:
            wanted_kw = min(wanted_kw, *(_span_kw(one) / share for one, share in zip(sharers, shares, strict=True)))
            gains_kw, responses_s = zip(*((one.gain_kw, one.response_s) for one in sharers), strict=True)
            fleet = Fleet(sum(map(inertia_kw_s, running)), gains_kw, responses_s)
        most_kw, easy_kw, extras = allowance(fleet, *swing, wanted_kw)

        def only_here(terms: list[Term], limit: float, relief_kw: float) -> Bound:
            """Each unit that departs from this combination loosens the row by `relief_kw`."""
            departures = [Term(loss.switches[one], relief_kw if on else -relief_kw) for one, on in runs.items()]
            return Bound(terms + departures, limit + relief_kw * sum(runs.values()))

        for terms, limit in self._inertial_bounds(running, sign):
            yield only_here(terms, limit, self._largest_kw)
        if most_kw < wanted_kw:
            yield only_here(scaled(loss.lost_kw, sign), most_kw, self._largest_kw - most_kw)
        for machine, share, extra in zip(sharers, shares, extras, strict=False):
            for terms, limit in loss.limits(machine, sign) if extra > 1e-9 else ():
                needed = terms + scaled(loss.lost_kw, sign * (share + extra))
                yield only_here(needed, limit + extra * easy_kw, (1 + share + extra) * self._largest_kw)

    def _inertial_bounds(self, running: Sequence[Machine], sign: int) -> Iterator[Bound]:
        """Virtual inertia is power from the battery, so a dispatch that counts on it must leave the room."""
        loss, total_kw_s = self._loss, sum(map(inertia_kw_s, running))
        for store in running:
            if isinstance(store, Store) and inertia_kw_s(store):
                for terms, limit in loss.limits(store, sign):
                    yield Bound(terms + scaled(loss.lost_kw, sign * inertia_kw_s(store) / total_kw_s), limit)

    def _additive_bound(self, sign: int, swing: tuple[float, float]) -> Bound:
        """Were all as slow as the slowest, machines would ride through at least the sum of what each does alone."""
        loss = self._loss
        slowest_s = max(machine.response_s for machine in loss.sharers)

        def most_kw(running: Sequence[Machine]) -> float:
            return allowance(_lumped(running, slowest_s), *swing, math.inf).most_kw

        committed = [Term(on, -most_kw([machine])) for machine, on in loss.switches.items()]
        return Bound(scaled(loss.lost_kw, sign) + committed, most_kw(self._steady))

    def forget_cuts(self) -> None:
        self._must_not_trip[:] = False

    def add_cuts(self, builder: ProgramBuilder) -> None:
        for terms, limit in self._bounds(self._first_stage_hz) if self._must_not_trip.any() else ():
            self._loss.require(builder, terms, np.where(self._must_not_trip, limit, math.inf))

    def refine(self, x: FloatArray, caution: float) -> bool:
        """A stage that sheds no critical load may trip, unless the simulated island is the worse for it."""
        if not self._may_trip:
            return False
        loss = self._loss
        causes = np.min([aftermath(loss.shock(x, end), self._limits).cause for end in loss.shock_ends()], axis=0)
        harmed = (causes != SECURE) & (x[loss.short] <= TOLERANCE_KW) & ~self._must_not_trip
        self._must_not_trip |= harmed
        return bool(harmed.any())


def _span_kw(machine: Machine) -> float:
    """The largest move that it could ever make."""
    return machine.max_kw - machine.min_kw if isinstance(machine, Unit) else 2 * machine.rating_kw


def _lumped(running: Sequence[Machine], response_s: float) -> Fleet:
    gain_kw = sum(machine.gain_kw for machine in running)
    return Fleet(sum(map(inertia_kw_s, running)), (gain_kw,) * (gain_kw > 0), (response_s,))
