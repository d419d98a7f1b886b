"""An electric load."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from cosim.arrays import FloatArray
from cosim.engine.agent import DeviceAgent, connection
from cosim.engine.records import Account, Stretches
from cosim.physics.resources import Demand
from cosim.registry import register_device
from cosim.scenario.fields import Fraction, NonNegative
from cosim.scenario.scenario import Scenario
from cosim.scenario.series import PowerSeries
from cosim.scenario.spec_device import DeviceSpec
from cosim.strategies.base import Setpoints
from cosim.strategies.observation import Report

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid


class DemandSpec(DeviceSpec):
    """The keys of every load."""

    demand_kw: PowerSeries
    """What it takes."""
    forecast_error: Fraction = 0
    """The relative standard deviation of the forecast that the EMS gets."""


class LoadSpec(DemandSpec):
    """Electric demand, which can be shed in any part."""

    shed_cost_per_kwh: NonNegative = 10
    """The cost of each kWh that is not served."""
    critical: bool = True
    """A critical load is shed only when it cannot be served; another also when that is cheaper."""


@register_device("load")
class Load(DeviceAgent):
    """Takes its demand, unless its setpoint caps it. While it is out of service, its demand is unserved."""

    Spec: ClassVar[type[Any]] = LoadSpec
    logged = ("setpoint_kw", "power_kw")
    resource: Demand

    @classmethod
    def describe(cls, name: str, spec: Any, scenario: Scenario) -> Demand:
        return Demand(
            **connection(name, spec, scenario),
            shed_cost_per_kwh=spec.shed_cost_per_kwh,
            critical=spec.critical,
            forecast_error=spec.forecast_error,
        )

    def __init__(self, model: Microgrid, resource: Demand, profiles: Mapping[str, FloatArray]) -> None:
        super().__init__(model, resource, profiles)
        self.add_forecast_error("demand_kw", resource.forecast_error)
        self._actual_kw, self._forecast_kw = profiles["demand_kw"].item, self.forecasts["demand_kw"].item
        self._expected_kw = 0.0

    def sense(self, step: int, hours: float) -> Report:
        self.low_kw, self._expected_kw = (
            (-self._actual_kw(step), -self._forecast_kw(step)) if self.available else (0, 0)
        )
        return Report(self._expected_kw, 0.0)

    def act(self, setpoints: Setpoints) -> None:
        cap_kw = setpoints.get(self.name)
        if cap_kw is None:
            self.setpoint_kw, self.power_kw = self._expected_kw, self.low_kw
        else:
            self.setpoint_kw, self.power_kw = cap_kw, max(min(cap_kw, 0.0), self.low_kw)

    def record(self, hours: float) -> None:
        self.log.add([self.setpoint_kw, self.power_kw])

    def _shed_kw(self, log: Mapping[str, FloatArray], stretches: Stretches) -> FloatArray:
        return self.profiles["demand_kw"][stretches.steps] + log["power_kw"]

    def spending(self, log: Mapping[str, FloatArray], stretches: Stretches) -> dict[str, FloatArray]:
        load = self.resource
        category = "heat_shedding" if load.carrier == "heat" else "shedding"
        return {category: load.shed_cost_per_kwh * self._shed_kw(log, stretches) * stretches.hours}

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        load, name = self.resource, self.name
        demand_kw = self.profiles["demand_kw"][stretches.steps]
        shed_kw = self._shed_kw(log, stretches)
        prefix = "heat_" if load.carrier == "heat" else ""
        account = self.power_account(log, stretches)
        account.means |= {f"{name}.demand_kw": demand_kw, f"{name}.shed_kw": shed_kw}
        account.flows_kw = {f"{prefix}demand": demand_kw, f"{prefix}unserved": shed_kw}
        if load.critical:
            account.flows_kw["critical_unserved"] = shed_kw
        account.costs = self.spending(log, stretches)
        account.totals["devices", name, "unserved_kwh"] = stretches.integral(shed_kw)
        return account
