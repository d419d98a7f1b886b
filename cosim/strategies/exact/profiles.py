"""The resources that follow a forecast: loads and renewables."""

from __future__ import annotations

from cosim.arrays import FloatArray
from cosim.optimize.program import Program, Term
from cosim.physics.resources import Demand, Supply
from cosim.strategies.exact.part import NUDGE_PER_KWH, ON_PLAN, Frame, Rank, ResourcePart
from cosim.strategies.observation import Observation, Window


class DemandPart(ResourcePart):
    """Columns `demand`, fixed at the forecast, and `shed`."""

    def __init__(self, frame: Frame, load: Demand, position: float) -> None:
        self.load = load
        hours = frame.layout.hours
        in_service = frame.layout.in_service(load.name)
        self._out = None if in_service.all() else ~in_service
        self.demand = frame.builder.columns(frame.slots)
        # On a tie, load is served now and shed later: the outage may well end first.
        self.shed = frame.builder.columns(
            frame.slots,
            cost=load.shed_cost_per_kwh * hours,
            nudge=NUDGE_PER_KWH * hours * (10 + position + 10 * frame.sooner),
        )
        self.power = [Term(self.demand, -1), Term(self.shed)]
        if load.critical:
            weights = (1e-3 + load.shed_cost_per_kwh) * hours * (1 + 1e-4 * frame.sooner)
            frame.tier(Rank.CRITICAL_LOAD, self.shed, weights)
        else:
            frame.builder.guard(self.shed)

    def update(self, program: Program, observation: Observation, window: Window) -> None:
        name = self.load.name
        demand_kw = window.forecast(name, "demand_kw")
        program.lower[self.demand] = program.upper[self.demand] = program.upper[self.shed] = demand_kw
        if self._out is not None:
            program.lower[self.shed] = demand_kw * self._out
        if name in observation.pinned:
            program.lower[self.demand.start] = program.upper[self.demand.start] = -observation.reports[name].low_kw
            program.lower[self.shed.start] = program.upper[self.shed.start] = 0

    def read(self, program: Program, x: FloatArray, slot: int, setpoints: dict[str, float]) -> None:
        shed_kw = x.item(self.shed.start + slot)
        if shed_kw > ON_PLAN:
            setpoints[self.load.name] = shed_kw - x.item(self.demand.start + slot)


class SupplyPart(ResourcePart):
    """The column `output`, up to the forecast."""

    def __init__(self, frame: Frame, supply: Supply, position: float) -> None:
        self.supply = supply
        hours = frame.layout.hours
        in_service = frame.layout.in_service(supply.name)
        self._in_service = None if in_service.all() else in_service
        self._always_capped = frame.system.renewable_share_of_load is not None
        # On a tie, renewable power is stored or exported rather than curtailed.
        self.output = frame.builder.columns(
            frame.slots,
            cost=frame.system.objective.total(supply.costs).per_kwh * hours,
            nudge=-NUDGE_PER_KWH * hours * (1 + frame.sooner - position / 10) / 2,
        )
        self.power = [Term(self.output)]

    def update(self, program: Program, observation: Observation, window: Window) -> None:
        name = self.supply.name
        available_kw = window.forecast(name, "available_kw")
        program.upper[self.output] = available_kw if self._in_service is None else available_kw * self._in_service
        if name in observation.pinned:
            program.upper[self.output.start] = power_kw = observation.reports[name].high_kw
            program.lower[self.output.start] = 0 if self._always_capped else power_kw

    def read(self, program: Program, x: FloatArray, slot: int, setpoints: dict[str, float]) -> None:
        column = self.output.start + slot
        if self._always_capped or x.item(column) < program.upper.item(column) - ON_PLAN:
            setpoints[self.supply.name] = x.item(column)
