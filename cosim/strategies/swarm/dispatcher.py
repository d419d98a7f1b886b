"""The swarm of each step, as in the papers: a particle is a dispatch, and the last unit closes the balance."""

from __future__ import annotations

import numpy as np

from cosim.arrays import FloatArray
from cosim.optimize.mending import Space
from cosim.optimize.program import indices
from cosim.optimize.roles import Axes, Roles
from cosim.optimize.swarm import Flight, fly, random_start
from cosim.physics.losses import LossModel, Quadratic
from cosim.physics.system import Island, System
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.strategies.exact.problem import Problems
from cosim.strategies.exact.units import UnitPart
from cosim.strategies.observation import Layout, Observation, Window
from cosim.strategies.swarm.casting import Axis, Cast, axes_of
from cosim.strategies.swarm.horizon import Horizon, Plan, looks_ahead
from cosim.strategies.swarm.search import Found, Search
from cosim.strategies.swarm.tuning import Tuning

_PENALTY = 10
"""A mismatch that is not closed costs this many times the dearest source."""


class Dispatcher:
    def __init__(self, system: System, tuning: Tuning, rng: np.random.Generator, *, closes: bool) -> None:
        self._system, self._tuning, self._rng, self._closes = system, tuning, rng, closes
        self._weights = tuning.weights(tuning.iterations)
        self._losses: dict[LossModel, Quadratic] = {}
        self._problems, self._horizon = Problems(system), Horizon(system, tuning, rng, self._losses)
        self._last: dict[int, float] = {}
        """The last step's best position, by column."""

    def dispatch(self, observation: Observation) -> tuple[Cast, Found]:
        """The program of this step alone, and the best point that the swarm found in it."""
        window = observation.look_ahead()
        if len(window.layout.ticks) == 1 or not looks_ahead(self._system, observation.hours):
            return self._step(observation, window, None, 0)
        plan = self._horizon.plan
        if plan is not None and (slot := plan.slot_for(observation, window.layout)) is not None:
            cast, found = self._step(observation, window, plan, slot)
            if _lost_kw(cast, found.x, 0) <= _lost_kw(plan.cast, plan.x, slot) + TOLERANCE_KW:
                return cast, found
        return self._step(observation, window, self._horizon.replan(observation, window), 0)

    def _step(self, observation: Observation, window: Window, plan: Plan | None, slot: int) -> tuple[Cast, Found]:
        cast = Cast(self._system, self._problems.updated(observation, first_slot(observation, window)))
        roles = cast.roles()
        if plan is not None:
            _follow(cast, roles, observation, plan, slot)
        axes = posed(cast, roles, observation.islands if self._closes else ())
        columns = axes.plus.tolist()
        guess = None
        if self._last:
            guess = np.array([self._last.get(column, 0.0) for column in columns]).clip(axes.low, axes.high)
        penalty = None if self._closes else _PENALTY * max(np.abs(cast.prices(roles.price)).max(), 1e-3)
        found = Search(cast.problem, roles, axes, self._fly, self._losses).best(guess, penalty)
        self._last = dict(zip(columns, found.flight.position.tolist(), strict=True))
        return cast, found

    def _fly(self, space: Space, guess: FloatArray | None) -> Flight:
        """Always from a random start, so that a history shows the swarm's own work."""
        tuning = self._tuning
        start = random_start(space, tuning.particles if len(space.low) else 1, tuning.velocity_limit, self._rng)
        return fly(space, self._weights, tuning.velocity_limit, *start, self._rng)


def first_slot(observation: Observation, window: Window) -> Window:
    layout = Layout(window.layout.ticks[:1], window.layout.down[:1])
    end_tick = observation.tick + layout.ticks[0]
    return Window(layout, indices(window.steps)[:1], end_tick, lambda device, key: window.forecast(device, key)[:1])


def _lost_kw(cast: Cast, x: FloatArray, slot: int) -> float:
    """What is shed or dumped."""
    blocks = [*(load.shed for load in cast.loads), *cast.problem.balance.dumped.values()]
    return sum(x.item(block.start + slot) for block in blocks)


def _follow(cast: Cast, roles: Roles, observation: Observation, plan: Plan, slot: int) -> None:
    """Hold the stores and the commitment to the plan, and keep each unit where the plan's next slot can be reached."""
    program, x = cast.program, plan.x
    roles.eased &= all(x[load.shed][slot] <= TOLERANCE_KW for load in plan.cast.loads if not load.load.critical)
    for store, planned in zip(cast.stores, plan.cast.stores, strict=True):
        ahead_kwh = observation.reports[store.store.name].energy_kwh - x[planned.before][slot]
        power_kw = x[planned.discharge][slot] - x[planned.charge][slot] + ahead_kwh / observation.hours
        roles.rest[store.discharge], roles.rest[store.charge] = power_kw, -power_kw
        roles.held[store.discharge] = roles.held[store.charge] = True
    for unit, ahead in zip(cast.units, plan.cast.units, strict=True):
        roles.rest[unit.on], roles.held[unit.on] = x[ahead.on][slot], True
        low_kw, high_kw = cast.span_kw(unit.output.start, unit.output.start)
        down_kw, up_kw = _reach_kw(plan, ahead, slot)
        if unit.unit.tank < np.inf:
            needed_later = x[ahead.fuel][slot + 1] - x[ahead.fuel][-1]
            fuel = observation.reports[unit.unit.name].fuel - needed_later
            up_kw = min(up_kw, max(unit.unit.fuelled_kw(fuel, observation.hours), x[ahead.output][slot]))
        if x[ahead.on][slot] > 0.5:
            program.upper[unit.output] = high_kw = min(high_kw, max(up_kw, low_kw, unit.unit.min_kw))
            program.lower[unit.output] = max(low_kw, min(down_kw, high_kw) * (down_kw > unit.unit.min_kw))
    for grid, agreed in zip(cast.grids, plan.cast.grids, strict=True):
        if grid.peak is not None and agreed.peak is not None:
            months = observation.timeline.months
            month = int(months[observation.step] != months[plan.starts[0] // observation.timeline.step_ticks])
            program.lower[grid.peak] = np.maximum(program.lower[grid.peak], x[agreed.peak][month])


def _reach_kw(plan: Plan, part: UnitPart, slot: int) -> tuple[float, float]:
    """The outputs that the plan's rows between this slot and the next allow."""
    program, column = plan.cast.program, part.output.start + slot
    low_kw, high_kw = -np.inf, np.inf
    if part.unit.ramp_kw_per_h < np.inf and column + 1 < part.output.stop:
        matrix = program.matrix
        now, later = (slice(*matrix.indptr[one : one + 2]) for one in (column, column + 1))
        for row, rate in zip(matrix.indices[now].tolist(), matrix.data[now].tolist(), strict=True):
            if row in matrix.indices[later]:
                end_kw = plan.x[column] + max(program.row_upper[row] - plan.rows[row], 0) / rate
                low_kw, high_kw = (low_kw, min(high_kw, end_kw)) if rate > 0 else (max(low_kw, end_kw), high_kw)
    return low_kw, high_kw


def posed(cast: Cast, roles: Roles, closed: tuple[Island, ...]) -> Axes:
    """The coordinates of a particle. `roles` is given the order in which the `closed` islands are balanced."""
    closers = _closers(cast, roles, closed)
    roles.turns = _turns(cast, closers)
    for supply in cast.supplies:
        roles.rest[supply.output] = np.inf
    return axes_of(_axes(cast, roles, closers))


def _closers(cast: Cast, roles: Roles, islands: tuple[Island, ...]) -> list[int]:
    """In each island the column of the last unit that can move, or else of the grid."""
    program, closers = cast.program, []
    for island in islands:
        columns = [grid.bought.start for grid in cast.grids if grid.grid is island.grid]
        for part in cast.units:
            off = roles.held[part.on.start] and roles.rest[part.on.start] < 0.5
            if part.unit in island.units and program.lower[part.output] < program.upper[part.output] and not off:
                columns.append(part.output.start)
        closers += columns[-1:]
    return closers


def _turns(cast: Cast, closers: list[int]) -> FloatArray:
    """The last unit, then the first, the second and so on; then the stores and the grid. Renewables give way last."""
    order = [*closers, *(grid.sold.start for grid in cast.grids if grid.bought.start in closers)]
    order += [part.output.start for part in cast.units]
    order += [columns.start for part in cast.stores for columns in (part.charge, part.discharge)]
    order += [columns.start for part in cast.grids for columns in (part.bought, part.sold)]
    order += [part.output.start for part in cast.supplies] + [part.on.start for part in cast.units]
    turns = np.zeros((2, len(cast.program.cost)))
    order = list(dict.fromkeys(order))
    turns[:, order] = 1 + np.arange(len(order))
    pairs = [(part.charge.start, part.discharge.start) for part in cast.stores]
    for pair in pairs + [(grid.bought.start, grid.sold.start) for grid in cast.grids]:
        # One side of a signed pair falls before the other rises.
        turns[:, pair] = turns[0, pair].min() + np.array([[0.5], [0]])
    for supply in cast.supplies:
        turns[0, supply.output] = 0
    for load in cast.loads:
        turns[0, load.shed] = len(order) + 2 + load.load.shed_cost_per_kwh
    return turns


def _axes(cast: Cast, roles: Roles, closers: list[int]) -> list[Axis]:
    """A coordinate for all that can move, apart from the closers, what the plan holds, and what could never pay."""
    cheapest = cast.prices(roles.price)[0]
    singles = [part.output for part in cast.units] + [part.on for part in cast.units if part.unit.committable]
    singles += [
        part.output
        for part in cast.supplies
        if cast.readiness or not closers or cast.program.cost[part.output] > cheapest
    ]
    lumpy = any(grid.peak is not None for grid in cast.grids) or any(
        part.unit.committable and not roles.held[part.on] for part in cast.units
    )
    singles += [load.shed for load in cast.loads if not load.load.critical and (lumpy or roles.thrifty[load.shed])]
    pairs = [(columns.start, columns.start) for columns in singles]
    pairs += [(part.discharge.start, part.charge.start) for part in cast.stores]
    axes = [Axis(*pair, *cast.span_kw(*pair)) for pair in pairs]
    for grid in cast.grids:
        if not grid.grid.scheduled:
            low_kw, high_kw = cast.span_kw(grid.bought.start, grid.sold.start)
            giving_kw, taking_kw = (most.item() for most in cast.most_kw())
            axes.append(Axis(grid.bought.start, grid.sold.start, max(low_kw, -giving_kw), min(high_kw, taking_kw)))
    return [axis for axis in axes if axis.low < axis.high and axis.plus not in closers and not roles.held[axis.plus]]
