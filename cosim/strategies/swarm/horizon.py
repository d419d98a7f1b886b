"""The swarm that looks ahead: it plans storage, commitment, ramps, fuel and the month's peak over the horizon.

A particle has a coordinate for each such device in each slot. In the lowest part of its range a coordinate lets go
of its device, which then takes its turn by price like all the others.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.mending import Space
from cosim.optimize.program import indices
from cosim.optimize.roles import Role, Roles
from cosim.optimize.swarm import Flight, fly, outranks
from cosim.physics.losses import LossModel, Quadratic
from cosim.physics.resources import Store, Unit
from cosim.physics.system import System, of_shape
from cosim.strategies.exact.part import NUDGE_PER_KWH
from cosim.strategies.exact.problem import Problems
from cosim.strategies.observation import Layout, Observation, Window
from cosim.strategies.swarm.casting import Axis, Cast, axes_of
from cosim.strategies.swarm.search import Search
from cosim.strategies.swarm.tuning import Tuning

_SLOTS = 24
"""A longer horizon is planned in about this many blocks."""
_LET_GO = 0.25
"""The part of a coordinate's range, beside its device's own, that lets go of the device."""
_FLIGHT_SHARE = 0.2
"""Of the option `iterations`, for each flight."""
_MOST_FLIGHTS = 40
_IDLE_FLIGHTS = 3
"""The search ends after this many flights in a row gain nothing, or twice as many with no earlier plan to go by."""


def looks_ahead(system: System, step_h: float) -> bool:
    """Whether anything ties one step to the next."""
    tied = (
        isinstance(one, Store) or (isinstance(one, Unit) and (is_paced(one, step_h) or _remembers(one)))
        for one in system.resources.values()
    )
    return any(tied) or (system.grid is not None and system.grid.demand_charge_per_kw > 0)


def is_paced(unit: Unit, hours: float) -> bool:
    """Whether its output now limits its output later."""
    return unit.tank < math.inf or unit.ramp_kw_per_h * hours < unit.max_kw - unit.min_kw * (not unit.committable)


def _remembers(unit: Unit) -> bool:
    return unit.committable and bool(unit.start_cost or unit.min_up_h or unit.min_down_h)


def coarsened(window: Window, fine: int, block: int, breaks: Container[int]) -> Window:
    """After the first `fine` slots, up to `block` slots that have the same things out become one, at their mean.

    No block runs across the start of a step in `breaks`.
    """
    ticks, down, steps = np.array(window.layout.ticks), window.layout.down, indices(window.steps)
    starts = [0]
    for slot in range(1, len(ticks)):
        if slot <= fine or slot - starts[-1] == block or down[slot] != down[slot - 1] or steps[slot] in breaks:
            starts.append(slot)
    if len(starts) == len(ticks):
        return window
    merged = np.add.reduceat(ticks, starts)

    def forecast(device: str, key: str) -> FloatArray:
        values = window.forecast(device, key)
        return np.where(merged == ticks[starts], values[starts], np.add.reduceat(values * ticks, starts) / merged)

    layout = Layout(tuple(merged.tolist()), tuple(down[slot] for slot in starts))
    return Window(layout, steps[starts], window.end_tick, forecast)


@dataclass(frozen=True)
class Plan:
    cast: Cast
    x: FloatArray
    starts: IntArray
    """The tick at which each slot starts."""
    fine: int
    """How many of its slots may be followed."""
    tracks: dict[str, FloatArray]
    """For each thing that it steers, by slot: the best particle's coordinate, NaN where let go; and the outcome."""

    @cached_property
    def rows(self) -> FloatArray:
        return np.asarray(self.cast.program.matrix @ self.x)

    def slot_for(self, observation: Observation, layout: Layout) -> int | None:
        """The slot that holds now, unless the plan is used up or has been overtaken."""
        slot, planned = int(np.searchsorted(self.starts, observation.tick)), self.cast.problem.layout
        if observation.revised or observation.pinned or slot >= min(self.fine, len(self.starts)):
            return None
        now = observation.tick, layout.ticks[0], layout.down[0]
        return slot if (self.starts[slot], planned.ticks[slot], planned.down[slot]) == now else None


class Horizon:
    def __init__(
        self, system: System, tuning: Tuning, rng: np.random.Generator, losses: dict[LossModel, Quadratic]
    ) -> None:
        self._problems, self._tuning, self._rng, self._losses = Problems(system), tuning, rng, losses
        self._weights = tuning.weights(math.ceil(_FLIGHT_SHARE * tuning.iterations))
        self._system, self._block = system, 1
        visits = [visit for store in of_shape(system.resources.values(), Store) for visit in store.visits or ()]
        self._breaks = {step for visit in visits for step in (visit.first_step, visit.end_step)}
        self.plan: Plan | None = None

    def replan(self, observation: Observation, window: Window) -> Plan:
        slots = len(window.layout.ticks)
        self._block = max(self._block, round(slots / _SLOTS))
        fine = max(self._block, min(slots, _SLOTS) // 6)
        window = coarsened(window, fine, self._block, self._breaks)
        cast = Cast(self._system, self._problems.updated(observation, window))
        starts = observation.tick + np.cumsum([0, *window.layout.ticks[:-1]])
        tracks = dict(_tracks(cast))
        axes = axes_of([axis for track in tracks.values() for axis in track])
        ends = np.cumsum([0, *map(len, tracks.values())])
        carried = np.hstack([np.zeros((2, 0)), *(self._carried_on(*item, starts) for item in tracks.items())])
        guess, as_planned = np.where(
            np.isnan(carried), axes.low, carried.clip(axes.release.clip(max=axes.high), axes.high)
        )
        flyer = partial(self._flights, np.vstack([as_planned, _seeds(cast, tracks)]), ends)
        found = Search(cast.problem, _by_price(cast), axes, flyer, self._losses).best(guess)
        position = found.flight.position
        planned = found.x[axes.plus] - found.x[axes.minus] * (axes.plus != axes.minus)
        kept = np.array([np.where(position >= axes.release, position, np.nan), planned])
        self.plan = Plan(cast, found.x, starts, fine, dict(zip(tracks, np.hsplit(kept, ends[1:-1]), strict=False)))
        return self.plan

    def _carried_on(self, key: str, track: list[Axis], starts: IntArray) -> FloatArray:
        """The last plan's `tracks` for these slots."""
        if self.plan is None or key not in self.plan.tracks:
            return np.full((2, len(track)), np.nan)
        slots = np.searchsorted(self.plan.starts, starts[: len(track)], "right") - 1
        return self.plan.tracks[key].take(slots, axis=1, mode="clip")

    def _flights(self, seeds: FloatArray, ends: IntArray, space: Space, guess: FloatArray | None) -> Flight:
        """Short flights, each from particles scattered about the best so far, until some in a row gain nothing."""
        assert guess is not None
        centres = np.vstack([guess, seeds])
        best = fly(space, self._weights[:0], 0, centres, 0 * centres, self._rng)
        idle = 0
        for _ in range(_MOST_FLIGHTS * bool(len(guess))):
            start = self._scattered(np.vstack([best.position, centres]), ends, space)
            flight = fly(space, self._weights, self._tuning.velocity_limit, start, 0 * start, self._rng)
            idle = 0 if outranks(flight.score, best.score, 1e-5) else idle + 1
            best, centres = flight, centres[:0]
            if idle == _IDLE_FLIGHTS * (1 + (self.plan is None)):
                break
        return best

    def _scattered(self, centres: FloatArray, ends: IntArray, space: Space) -> FloatArray:
        """Each particle but the first is a centre with a few runs of slots changed.

        Drawn at random in every coordinate, hardly any would be as good as a plain rule.
        """
        count, rng = self._tuning.particles, self._rng
        positions = centres[np.arange(count) % len(centres)]
        axis, span = np.arange(len(space.low)), space.high - space.low
        for chance in (1, 0.6, 0.3):
            track = rng.integers(len(ends) - 1, size=(count, 1))
            where, length, level, nudge, kind, used = rng.random((6, count, 1))
            size = ends[track + 1] - ends[track]
            first = ends[track] + np.floor(where**1.5 * size)
            run = (axis >= first) & (axis < np.minimum(first + 1 + np.floor(length**3 * size), ends[track + 1]))
            run &= (used < chance) & (np.arange(count) > 0)[:, None]
            moved = np.where(kind < 0.3, positions + (2 * nudge - 1) ** 3 * span / 2, space.low + level * span)
            moved = np.where(kind > 0.9, 0, np.where(kind > 0.8, space.low, moved))
            positions = np.where(run, moved, positions)
        return np.asarray(positions.clip(space.low, space.high))


def _tracks(cast: Cast) -> Iterator[tuple[str, list[Axis]]]:
    """The coordinates, by what they steer."""

    def track(plus: slice, minus: slice) -> list[Axis]:
        axes = []
        for pair in zip(indices(plus).tolist(), indices(minus).tolist(), strict=True):
            low, high = cast.span_kw(*pair)
            axes.append(Axis(*pair, low - _LET_GO * (high - low), high, low))
        return axes

    tracks = {f"{part.store.name}.power": track(part.discharge, part.charge) for part in cast.stores}
    for part in cast.units:
        if part.unit.committable:
            tracks[f"{part.unit.name}.on"] = track(part.on, part.on)
        if cast.readiness or is_paced(part.unit, cast.problem.layout.hours.min()):
            tracks[f"{part.unit.name}.output"] = track(part.output, part.output)
    if cast.stores or any(part.unit.tank < math.inf for part in cast.units):
        optional = (load for load in cast.loads if not load.load.critical)
        tracks |= {f"{load.load.name}.shed": track(load.shed, load.shed) for load in optional}
    for grid in cast.grids:
        if grid.peak is not None:
            lower, most_kw = cast.program.lower, cast.most_kw()[1].max()
            tracks["peak"] = [
                Axis(peak, peak, lower[peak], max(lower[peak], most_kw), lower[peak]) for peak in indices(grid.peak)
            ]
    return ((key, axes) for key, axes in tracks.items() if any(axis.low < axis.high for axis in axes))


def _seeds(cast: Cast, tracks: dict[str, list[Axis]]) -> FloatArray:
    """Plain rules to start from: stores let go, idle or charging, with the units let go or all on, or load shed."""
    axes = axes_of([axis for track in tracks.values() for axis in track])
    sort = np.array([key.rpartition(".")[2] for key, track in tracks.items() for _ in track], dtype=str)
    supplied = (sort == "on") | (sort == "peak")
    seeds = [
        np.select([sort == "power", raised], [stores, axes.high], axes.low)
        for stores in (axes.low, 0 * axes.low, axes.release)
        for raised in (sort == "", sort == "peak", supplied, supplied | (sort == "shed"))
    ]
    return np.unique(np.array(seeds).clip(axes.low, axes.high), axis=0) if len(sort) else np.zeros((1, 0))


def _by_price(cast: Cast) -> Roles:
    """Every sink starts at its highest and every source at its lowest, so that the cheapest moves close the balance."""
    roles, program = cast.roles(), cast.program
    price, tie = roles.price, NUDGE_PER_KWH * cast.problem.layout.hours
    # A store that is let go takes what would be curtailed or sold, and gives before anything is burnt or bought.
    worth = np.max([0 * tie, *(price[part.output] for part in cast.supplies)], axis=0)
    for grid in cast.grids:
        roles.rest[grid.sold] = program.upper[grid.sold]
        price[grid.sold] = np.maximum(price[grid.sold], tie / 10 - price[grid.bought])
        worth = np.maximum(worth, -price[grid.sold] * (program.upper[grid.sold] > 0))
        if grid.peak is not None:
            roles.role[grid.peak] = Role.ALLOWANCE
            # Load that may be shed gives way to the peak, so that this one coordinate decides on both.
            roles.spare[program.guarded], roles.thrifty[program.guarded] = ~roles.thrifty[program.guarded], True
    roles.rationed = [part.output for part in cast.units if part.unit.tank < math.inf]
    for part in cast.stores:
        price[part.charge] = -worth - tie / 20
        price[part.discharge] += worth
    return roles
