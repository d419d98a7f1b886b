"""The grid: tariffs, limits, a fixed schedule and the demand charge."""

from __future__ import annotations

import math

import numpy as np

from cosim.arrays import FloatArray
from cosim.optimize.program import Program, Term
from cosim.physics.resources import Exchange
from cosim.strategies.cover import reserve_key
from cosim.strategies.exact.part import NUDGE_PER_KWH, ON_PLAN, Frame, Rank, ResourcePart
from cosim.strategies.observation import Observation, Window


class ExchangePart(ResourcePart):
    """Columns `bought` and `sold` for each slot, and with a demand charge a `peak` for each month."""

    def __init__(self, frame: Frame, grid: Exchange, position: float) -> None:
        self.grid = grid
        builder, slots = frame.builder, frame.slots
        self._hours, self._objective, self._months = frame.layout.hours, frame.system.objective, frame.months
        self._in_service = frame.layout.in_service(grid.name)
        self._import_max_kw = np.where(self._in_service, grid.import_max_kw, 0)
        self._export_max_kw = np.where(self._in_service, grid.export_max_kw, 0)
        self.unlimited = math.inf in (grid.import_max_kw, grid.export_max_kw)
        self.bought = builder.columns(slots, 0, self._import_max_kw, nudge=NUDGE_PER_KWH * self._hours * (1 + position))
        # On a tie a surplus is stored rather than given away, but given away rather than curtailed.
        self.sold = builder.columns(slots, 0, self._export_max_kw, nudge=NUDGE_PER_KWH * self._hours / 4)
        builder.exclusive(self.bought, self.sold)
        self.power = [Term(self.bought), Term(self.sold, -1)]
        self._earning = -self._objective.operating * self._hours
        if grid.local_first:
            frame.tier(Rank.LOCAL_FIRST, self.bought, self._hours)
        if grid.scheduled:
            over, under = builder.columns(slots), builder.columns(slots)
            frame.tier(Rank.SCHEDULE, over, self._hours)
            frame.tier(Rank.SCHEDULE, under, self._hours)
            self._schedule = builder.rows(slots, [*self.power, Term(over, -1), Term(under)], 0, 0)
        self.reserve: slice | None = None
        """The reserve that is bought, which shares the import limit with the exchange."""
        if grid.sells_reserve and frame.system.settings.reserve.confidence is not None:
            upper_kw = np.where(self._in_service, math.inf, 0)
            self.reserve = builder.columns(slots, 0, upper_kw, nudge=NUDGE_PER_KWH * self._hours)
            builder.rows(slots, [*self.power, Term(self.reserve)], upper=self._import_max_kw)
        self.peak: slice | None = None
        self._prorated = frame.system.settings.ems.prorate_demand_charge
        if grid.demand_charge_per_kw * self._objective.operating > 0:
            self.peak = builder.columns(int(frame.months[-1]) + 1, cost=grid.demand_charge_per_kw)
            builder.rows(slots, [Term(self.bought), Term(self.peak.start + frame.months, -1)], upper=0)

    def update(self, program: Program, observation: Observation, window: Window) -> None:
        grid = self.grid
        buy_price = window.forecast(grid.name, "buy_price")
        program.cost[self.bought] = grid.import_cost_per_kwh(buy_price, self._objective) * self._hours
        program.cost[self.sold] = window.forecast(grid.name, "sell_price") * self._earning
        if self.reserve is not None:
            program.cost[self.reserve] = window.forecast(grid.name, "reserve_price") * -self._earning
        if grid.scheduled:
            schedule_kw = window.forecast(grid.name, "exchange_kw") * self._in_service
            program.row_lower[self._schedule] = program.row_upper[self._schedule] = schedule_kw
        if self.peak is not None:
            program.lower[self.peak.start] = observation.reports[grid.name].peak_kw
            if self._prorated:
                program.cost[self.peak.stop - 1] = grid.demand_charge_per_kw * _share_seen(observation, window)
        if observation.pinned:
            report = observation.reports[grid.name]
            self._import_max_kw[0], self._export_max_kw[0] = max(0.0, report.high_kw), max(0.0, -report.low_kw)
            program.lower[self.bought.start] = max(0.0, report.low_kw)
            program.lower[self.sold.start] = max(0.0, -report.high_kw)
            self.limit_to(program, math.inf)

    def limit_to(self, program: Program, reach_kw: float) -> None:
        """Bound the exchange by what the site could ever take or give, so that buying to sell is not unbounded."""
        program.upper[self.bought] = np.minimum(self._import_max_kw, reach_kw)
        program.upper[self.sold] = np.minimum(self._export_max_kw, reach_kw)

    def price_range(self, program: Program) -> tuple[float, float]:
        """The lowest and highest price at which anything can be traded in the window, with zero between them."""
        buying = (program.cost[self.bought] / self._hours)[self._import_max_kw > 0]
        selling = (-program.cost[self.sold] / self._hours)[self._export_max_kw > 0]
        prices = np.concatenate([buying, selling, [0.0]])
        return float(prices.min()), float(prices.max())

    def read(self, program: Program, x: FloatArray, slot: int, setpoints: dict[str, float]) -> None:
        setpoints[self.grid.name] = x.item(self.bought.start + slot) - x.item(self.sold.start + slot)
        if self.reserve is not None:
            setpoints[reserve_key(self.grid.name)] = x.item(self.reserve.start + slot)

    def on_plan(self, x: FloatArray, slot: int, observation: Observation) -> bool:
        return self.peak is None or bool(
            observation.reports[self.grid.name].peak_kw <= x[self.peak][self._months[slot]] + ON_PLAN
        )


def _share_seen(observation: Observation, window: Window) -> float:
    """Of what is left of the window's last month, the share that the window covers.

    A peak is paid for once and serves all month, so a day's savings should bear only a day's share of its charge.
    """
    timeline = observation.timeline
    month = timeline.months[window.end_tick // timeline.step_ticks - 1]
    first_tick, end_tick = timeline.months.searchsorted([month, month + 1]) * timeline.step_ticks
    first_tick = max(first_tick, observation.tick)
    return float((window.end_tick - first_tick) / (end_tick - first_tick))
