"""The base classes of the agents."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

import mesa
import numpy as np

from cosim.arrays import FloatArray
from cosim.engine.records import Account, Log, Stretches
from cosim.physics.costs import Curve
from cosim.physics.resources import Resource
from cosim.scenario.fields import Conflict
from cosim.scenario.fields import hours as in_hours
from cosim.scenario.scenario import Scenario
from cosim.scenario.spec_device import ConnectedSpec
from cosim.strategies.base import Setpoints
from cosim.strategies.observation import Report

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid


class RecordingAgent(mesa.Agent):  # type: ignore[misc]
    """A Mesa agent that keeps a log, and turns it into its share of the results."""

    logged: ClassVar[tuple[str, ...]] = ()
    """The names of the numbers in a row of `log`."""

    model: Microgrid

    def __init__(self, model: Microgrid, name: str) -> None:
        super().__init__(model)
        self.name = name
        self.log = Log(self.logged)

    def spending(self, log: Mapping[str, FloatArray], stretches: Stretches) -> dict[str, FloatArray]:
        """The costs in a built-in agent's `account`, on their own: a learning agent's reward needs no more."""
        return self.account(log, stretches).costs

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        """Costs, table columns and summary fields, from some rows of what really happened."""
        return Account()


class Monitor(RecordingAgent):
    """Watches a run. Register one in `registry.monitors`."""

    @classmethod
    def wanted(cls, scenario: Scenario) -> bool:
        return True

    @classmethod
    def conflicts_in(cls, scenario: Scenario) -> Iterator[Conflict]:
        """The keys of a scenario that it cannot watch. They are refused at load time."""
        return iter(())

    def record(self, hours: float) -> None:
        """Called for each stretch, once power has settled and before the devices' state moves on."""


class DeviceAgent(RecordingAgent):
    """A device or the grid: it owns its state, and holds itself within its limits.

    Between `act` and `record`, settling may move `power_kw` anywhere from `low_kw` to `high_kw`.
    """

    Spec: ClassVar[type[Any]]
    """The keys of this kind of device."""

    def __init__(self, model: Microgrid, resource: Any, profiles: Mapping[str, FloatArray]) -> None:
        super().__init__(model, resource.name)
        self.resource = resource
        self.profiles = profiles
        """The actual value of each of its series, by step."""
        self.forecasts = dict(profiles)
        """What it tells the EMS of them."""
        self._relative_errors: dict[str, float] = {}
        self._forecast_factors: dict[str, FloatArray] = {}
        self.available = True
        self.setpoint_kw = self.power_kw = self.low_kw = self.high_kw = 0.0

    @classmethod
    def describe(cls, name: str, spec: Any, scenario: Scenario) -> Resource:
        """The device's limits and costs, as one of the shapes in `cosim.physics.resources`."""
        raise NotImplementedError

    def set_available(self, available: bool) -> None:
        """Go out of service, or come back."""
        self.available = available

    def resume(self) -> None:
        """Run again after its island's collapse, with no start cost, ramp or minimum time off."""

    def sense(self, step: int, hours: float) -> Report:
        """Its state, and what it expects to be able to give for the next `hours`."""
        raise NotImplementedError

    def act(self, setpoints: Setpoints) -> None:
        """Follow its setpoint as far as its limits and the actual conditions allow."""
        raise NotImplementedError

    def record(self, hours: float) -> None:
        """Move its state on by `hours` at `power_kw`, and add a row to its log."""
        raise NotImplementedError

    def add_forecast_error(self, key: str, relative_error: float) -> None:
        """Make the forecast of a series miss by independent normal errors, unless the strategy has foresight."""
        if relative_error and not self.model.foresight:
            self._relative_errors[key] = relative_error
            self.forecasts[key] = np.maximum(self.profiles[key] * self._draw_forecast_factors(key), 0)
            self.forecasts[key].flags.writeable = False

    def _draw_forecast_factors(self, key: str) -> FloatArray:
        errors = self.model.streams.of(self.name, f"forecast of {key}").standard_normal(len(self.profiles[key]))
        return 1 + self._relative_errors[key] * errors

    def feed(self, key: str, step: int, value: float) -> None:
        """Replace one actual value of a series that this agent has a copy of. Its forecast misses by the same share."""
        if value == self.profiles[key][step]:
            return
        _overwrite(self.profiles[key], step, value)
        if key in self._relative_errors:
            if key not in self._forecast_factors:
                self._forecast_factors[key] = self._draw_forecast_factors(key)
            _overwrite(self.forecasts[key], step, max(value * self._forecast_factors[key][step], 0))
        self.model.ems.revise()

    def close(self) -> None:
        """Let go of anything outside Python. Called when the run ends or fails, perhaps more than once."""

    def power_account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        """The columns and totals that every device has."""
        power_kw, electric = log["power_kw"], self.resource.carrier == "power"
        return Account(
            means={
                f"{self.name}.{'power_kw' if electric else 'heat_kw'}": power_kw,
                f"{self.name}.setpoint_kw": log["setpoint_kw"],
            },
            totals={("devices", self.name, "energy_kwh" if electric else "heat_kwh"): stretches.integral(power_kw)},
            injection_kw=power_kw if electric else None,
        )


def _overwrite(values: FloatArray, step: int, value: float) -> None:
    values.flags.writeable = True
    values[step] = value
    values.flags.writeable = False


def private_copy(values: FloatArray) -> FloatArray:
    """A series that may be fed without changing the scenario. Strategies still cannot write to it."""
    copy = np.array(values)
    copy.flags.writeable = False
    return copy


def connection(name: str, spec: ConnectedSpec, scenario: Scenario) -> dict[str, Any]:
    """The fields that every shape takes, for `describe` to pass on."""
    return {
        "name": name,
        "area": spec.area or scenario.spec.areas[0],
        "forced_outage_rate": spec.forced_outage_rate,
        "mean_repair_h": None if spec.mean_repair is None else in_hours(spec.mean_repair),
    }


def running_costs(costs: Mapping[str, Curve], power_kw: FloatArray, on_h: FloatArray) -> dict[str, FloatArray]:
    return {category: curve.at(power_kw) * on_h for category, curve in costs.items() if curve}


def emission_totals(emissions_g_per_kwh: Mapping[str, float], energy_kwh: float) -> dict[tuple[str, ...], float]:
    return {("emissions_kg", name): grams / 1000 * energy_kwh for name, grams in emissions_g_per_kwh.items()}
