"""A renewable source, from a series of the power that is available."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from cosim.arrays import FloatArray
from cosim.engine.agent import DeviceAgent, connection, running_costs
from cosim.engine.records import Account, Stretches
from cosim.physics.resources import Supply
from cosim.registry import register_device
from cosim.scenario.fields import Fraction
from cosim.scenario.scenario import Scenario
from cosim.scenario.series import PowerSeries
from cosim.strategies.base import Setpoints
from cosim.strategies.observation import Report

from .unit_spec import UpkeepSpec

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid


class SupplySpec(UpkeepSpec):
    """The keys of every renewable. Its `profiles` must give `available_kw`."""

    forecast_error: Fraction = 0
    """The relative standard deviation of the forecast that the EMS gets."""


class RenewableSpec(SupplySpec):
    """Solar, wind or any source that gives what the weather allows, and can be curtailed."""

    available_kw: PowerSeries
    """What it could give."""


@register_device("renewable")
class Renewable(DeviceAgent):
    """Gives all that is available, unless its setpoint caps it."""

    Spec: ClassVar[type[Any]] = RenewableSpec
    logged = ("setpoint_kw", "power_kw")
    resource: Supply

    @classmethod
    def describe(cls, name: str, spec: Any, scenario: Scenario) -> Supply:
        return Supply(**connection(name, spec, scenario), costs=spec.upkeep(), forecast_error=spec.forecast_error)

    def __init__(self, model: Microgrid, resource: Supply, profiles: Mapping[str, FloatArray]) -> None:
        super().__init__(model, resource, profiles)
        self.add_forecast_error("available_kw", resource.forecast_error)
        self._actual_kw, self._forecast_kw = profiles["available_kw"].item, self.forecasts["available_kw"].item
        self._expected_kw = 0.0

    def sense(self, step: int, hours: float) -> Report:
        self.high_kw, self._expected_kw = (self._actual_kw(step), self._forecast_kw(step)) if self.available else (0, 0)
        return Report(0.0, self._expected_kw)

    def act(self, setpoints: Setpoints) -> None:
        cap_kw = setpoints.get(self.name)
        if cap_kw is None:
            self.setpoint_kw, self.power_kw = self._expected_kw, self.high_kw
        else:
            self.setpoint_kw, self.power_kw = cap_kw, min(max(cap_kw, 0.0), self.high_kw)

    def record(self, hours: float) -> None:
        self.log.add([self.setpoint_kw, self.power_kw])

    def spending(self, log: Mapping[str, FloatArray], stretches: Stretches) -> dict[str, FloatArray]:
        return running_costs(self.resource.costs, log["power_kw"], stretches.hours)

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        available_kw = self.profiles["available_kw"][stretches.steps] * stretches.in_service(self.name)
        account = self.power_account(log, stretches)
        account.costs = self.spending(log, stretches)
        account.means[f"{self.name}.available_kw"] = available_kw
        account.flows_kw["curtailed"] = available_kw - log["power_kw"]
        return account
