"""The rows that keep outputs and line flows within their limits once a loss has been shared by droop."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.program import ProgramBuilder, Term, indices
from cosim.physics.resources import Machine, Resource, Store
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.physics.variation import variations
from cosim.strategies.exact.contingency import SIGNS, Bound, Contingency, scaled, value_of
from cosim.strategies.exact.problem import Problem
from cosim.strategies.exact.variation_reserve import past_narrowed_limit

_STEEPEST = 1e3


class _Coupled(NamedTuple):
    """A limit that several moves bear on: a line's, or the narrowed one of an area's FFC units."""

    before: Bound
    weights: dict[Resource, float]
    """What each kW more from a resource adds to it."""


class DroopRows:
    """Under fixed droop every row is linear. Under adjustable droop the coupled limits are cuts, found by `refine`."""

    def __init__(self, builder: ProgramBuilder, problem: Problem, loss: Contingency) -> None:
        self._loss = loss
        self.short = loss.short
        self._coupled = list(_coupled_limits(problem, loss))
        self._adjustable = loss.system.adjustable_droop
        self._damped = loss.system.settings.frequency.load_damping > 0
        self._per_lost_kw = np.zeros((len(self._coupled), len(SIGNS), len(loss.slots)))
        """What each kW lost, as an import and as an export, is taken to add to each coupled limit."""
        self.switched: tuple[IntArray, list[Term], list[tuple[float, IntArray | None, IntArray | None]]] | None = None
        """For a search that sets these columns itself: `level`, the loss, and each sharer's share, `on` and `move`."""
        if all(machine in loss.switches for machine in loss.sharers):
            rating_kw = min(machine.max_kw for machine in loss.sharers)
            loss.require(builder, [Term(loss.switches[one], -rating_kw) for one in loss.sharers], -rating_kw)
        if self._adjustable:
            self._add_margins(builder)
        else:
            self._add_moves(builder)

    def _add_moves(self, builder: ProgramBuilder) -> None:
        loss = self._loss
        total_kw = sum(machine.gain_kw for machine in loss.sharers)
        shares = {machine: machine.gain_kw / total_kw for machine in loss.sharers}
        if any(machine in loss.switches for machine in shares):
            moves = self._switched_moves(builder, shares)
        else:
            moves = {machine: scaled(loss.lost_kw, share) for machine, share in shares.items()}
        for machine, move in moves.items():
            for sign in SIGNS:
                for terms, limit in loss.limits(machine, sign):
                    loss.require(builder, terms + scaled(move, sign), limit)
                    if self._damped and isinstance(machine, Store):  # the move may be too small to bring it back
                        loss.require(builder, terms, limit)
        for (terms, limit), weights in self._coupled:
            moved = [term for machine, move in moves.items() for term in scaled(move, weights.get(machine, 0.0))]
            loss.require(builder, terms + moved, limit)

    def _switched_moves(self, builder: ProgramBuilder, shares: dict[Machine, float]) -> dict[Machine, list[Term]]:
        """move = on · share · level, where the level makes the moves add up to the loss."""
        loss, count = self._loss, len(self._loss.slots)
        reach_kw = max(2 * machine.rating_kw / share for machine, share in shares.items())
        level = builder.columns(count, -reach_kw, reach_kw)
        moves = {machine: [Term(level, share)] for machine, share in shares.items()}
        for machine in loss.sharers:
            if machine in loss.switches:
                on, share = loss.switches[machine], shares[machine]
                move = builder.columns(count, -machine.max_kw, machine.max_kw)
                moves[machine] = [Term(move)]
                for sign in SIGNS:
                    builder.rows(count, [Term(move, sign), Term(on, -machine.max_kw)], upper=0)
                    apart = [Term(move, sign), Term(level, -sign * share), Term(on, share * reach_kw)]
                    builder.rows(count, apart, upper=share * reach_kw)
        columns = [
            (share, loss.switches.get(one), indices(moves[one][0].columns) if one in loss.switches else None)
            for one, share in shares.items()
        ]
        self.switched = indices(level), loss.lost_kw, columns
        uncovered = loss.lost_kw + scaled((term for move in moves.values() for term in move), -1)
        for sign in SIGNS:
            loss.require(builder, scaled(uncovered, sign))
        return moves

    def _add_margins(self, builder: ProgramBuilder) -> None:
        """Shared by margin, no machine passes its limit as long as all the margins together cover the loss."""
        loss = self._loss
        for sign in SIGNS:
            uncovered = scaled(loss.lost_kw, sign)
            for machine in loss.sharers:
                limits = loss.limits(machine, sign)
                if isinstance(machine, Store):
                    margin = builder.columns(len(loss.slots), 0, 2 * machine.rating_kw)
                    uncovered.append(Term(margin, -1))
                    for terms, limit in limits:
                        loss.require(builder, [*terms, Term(margin)], limit)
                else:
                    uncovered += limits[0].terms
            loss.require(builder, uncovered)

    def forget_cuts(self) -> None:
        self._per_lost_kw[:] = 0

    def add_cuts(self, builder: ProgramBuilder) -> None:
        """An exchange is bought or sold but never both, so one row holds the cases of import and of export."""
        for ((terms, limit), _), (imported, exported) in zip(self._coupled, self._per_lost_kw, strict=True):
            if imported.any() or exported.any():
                lost = [
                    Term(one.columns, np.where(one.coefficient > 0, imported, exported)) for one in self._loss.lost_kw
                ]
                self._loss.require(builder, terms + lost, limit)

    def refine(self, x: FloatArray, caution: float) -> bool:
        """Cut off a solution whose true sharing breaks a coupled limit. `caution` ≥ 1 steepens the cuts."""
        loss, changed = self._loss, False
        if not (self._coupled and (self._adjustable or self._damped)):
            return False
        for end in loss.shock_ends():
            shock = loss.shock(x, end)
            moves_kw = np.hstack(shock.unsaturated_kw())
            lost_kw, margin_kw = np.abs(shock.lost_kw), shock.margin_kw.sum(axis=1)
            for ((terms, limit), weights), per_lost_kw in zip(self._coupled, self._per_lost_kw, strict=True):
                past_kw = value_of(terms, x) - limit
                added_kw = moves_kw @ [weights.get(one, 0.0) for one in (*shock.machines, *shock.island.demands)]
                broken = (past_kw + added_kw > x[loss.short] + TOLERANCE_KW / 10) & (lost_kw > TOLERANCE_KW / 10)
                for slot in np.flatnonzero(broken):
                    slope = added_kw[slot] / lost_kw[slot]
                    if self._adjustable:
                        # Multiplied through by the total margin, of which Σmax − load is left after the move.
                        left_kw = margin_kw[slot] - lost_kw[slot]
                        exact = (past_kw[slot] + slope * margin_kw[slot]) / left_kw if left_kw > 0 else math.inf
                        slope = min(exact, _STEEPEST)
                    side = int(shock.lost_kw[slot] < 0)
                    if slope * caution > per_lost_kw[side, slot] * (1 + 1e-9):
                        per_lost_kw[side, slot], changed = slope * caution, True
        return changed


def _coupled_limits(problem: Problem, loss: Contingency) -> Iterator[_Coupled]:
    island, slots = loss.island, loss.slots
    for line, factors in zip(island.lines, island.area_factors, strict=True):
        if line.max_kw < math.inf:
            by_area = dict(zip(island.areas, factors - factors[island.areas.index(loss.lost.area)], strict=True))
            for sign in SIGNS:
                flow = problem.balance.weighted_injection(island, slots, sign * factors)
                yield _Coupled(Bound(flow, line.max_kw), {one: sign * by_area[one.area] for one in island.resources})
    for variation in variations(loss.system, island):
        if loss.lost not in variation.units:
            for sign in SIGNS:
                terms = past_narrowed_limit(problem, variation, slots, sign)
                yield _Coupled(Bound(terms), dict.fromkeys(variation.units, sign))
