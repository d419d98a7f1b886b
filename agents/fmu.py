"""Devices whose behaviour is an FMU. Their other keys are the model that the EMS plans with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from cosim.arrays import FloatArray
from cosim.coupling.fmi import FmuAgent
from cosim.coupling.fmu_spec import FmuSpec
from cosim.engine.agent import private_copy
from cosim.errors import RunError, ScenarioError
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.registry import register_device
from cosim.scenario.fields import Conflict
from cosim.strategies.base import Setpoints
from cosim.strategies.observation import Report

from .battery import Battery, BatterySpec
from .generator import Generator, GeneratorSpec
from .load import Load, LoadSpec
from .renewable import Renewable, RenewableSpec

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid


class MachineFmuSpec(FmuSpec):
    """The FMU of a device that is told its power. It runs only with --allow-fmu, or allow_fmu=True."""

    outputs = (*FmuSpec.outputs, "low_kw", "high_kw")

    power_kw: str
    """The input that is given the device's settled power for each step, positive into the microgrid."""
    low_kw: str | None = None
    """The output that gives its lowest power for the next step, positive into the microgrid."""
    high_kw: str | None = None
    """The output that gives its highest power for the next step."""


class StoreFmuSpec(MachineFmuSpec):
    """The FMU of a battery. It runs only with --allow-fmu, or allow_fmu=True."""

    outputs = (*MachineFmuSpec.outputs, "energy_kwh", "soc")

    energy_kwh: str | None = None
    """The output that gives the stored energy."""
    soc: str | None = None
    """The output that gives the state of charge, in place of energy_kwh."""

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        if (self.energy_kwh is None) == (self.soc is None):
            yield "energy_kwh", "or soc must name the FMU's charge, and not both"


class SeriesFmuSpec(FmuSpec):
    """The FMU of a load or a renewable. It runs only with --allow-fmu, or allow_fmu=True."""

    outputs = (*FmuSpec.outputs, "actual_kw")

    actual_kw: str
    """The output that gives the demand, or the available power, for the next interval."""


class FmuBatterySpec(BatterySpec):
    """A battery whose charge and limits come from an FMU."""

    fmu: StoreFmuSpec


class FmuGeneratorSpec(GeneratorSpec):
    """A generator whose limits come from an FMU."""

    fmu: MachineFmuSpec


class FmuLoadSpec(LoadSpec):
    """A load whose demand comes from an FMU. Its demand_kw is the forecast for later steps."""

    fmu: SeriesFmuSpec


class FmuRenewableSpec(RenewableSpec):
    """A renewable whose available power comes from an FMU. Its available_kw is the forecast for later steps."""

    fmu: SeriesFmuSpec


@register_device("fmu_battery")
class FmuBattery(FmuAgent, Battery):
    Spec = FmuBatterySpec

    def __init__(self, model: Microgrid, resource: Any, profiles: Mapping[str, FloatArray]) -> None:
        super().__init__(model, resource, profiles)
        if abs((energy_kwh := self._stored_kwh()) - self.energy_kwh) > TOLERANCE_KW:
            raise ScenarioError(
                f"the FMU of {self.name} starts with {energy_kwh:g} kWh, but its soc_initial and capacity_kwh make "
                f"{self.energy_kwh:g} kWh; make them agree"
            )

    def _stored_kwh(self) -> float:
        fmu = self.fmu
        return fmu.get("energy_kwh") if fmu.has("energy_kwh") else fmu.get("soc") * float(self.resource.capacity_kwh)

    def sense(self, step: int, hours: float) -> Report:
        report = super().sense(step, hours)
        low_kw, high_kw = self.narrowed(report.low_kw, report.high_kw)
        self.low_kw, self.high_kw = min(low_kw, 0.0), max(high_kw, 0.0)  # it can always stand idle
        if (self.low_kw, self.high_kw) != report[:2]:
            self.model.ems.revise()
        return report._replace(low_kw=self.low_kw, high_kw=self.high_kw)

    def record(self, hours: float) -> None:
        expected_kwh = self.resource.energy_after_kwh(self.energy_kwh, self.power_kw, hours)
        self.advance(hours)
        energy_kwh = self._stored_kwh()
        if energy_kwh < -TOLERANCE_KW:
            raise RunError(
                f"its FMU was drained to {energy_kwh:g} kWh; lower its discharge_efficiency, raise its soc_min, "
                "or give fmu.high_kw"
            )
        if abs(energy_kwh - expected_kwh) > 1e-6:
            self.model.ems.revise()
        self.energy_kwh = max(energy_kwh, 0.0)
        self.log.add([self.setpoint_kw, self.power_kw, self.energy_kwh])


@register_device("fmu_generator")
class FmuGenerator(FmuAgent, Generator):
    Spec = FmuGeneratorSpec

    def sense(self, step: int, hours: float) -> Report:
        report = super().sense(step, hours)
        self._range_kw = low_kw, high_kw = self.narrowed(report.low_kw, report.high_kw)
        if self._range_kw != report[:2]:
            self.model.ems.revise()
        return report._replace(low_kw=low_kw, high_kw=high_kw)

    def act(self, setpoints: Setpoints) -> None:
        super().act(setpoints)
        if self.on:
            self.low_kw, self.high_kw = self._range_kw
            self.power_kw = min(max(self.power_kw, self.low_kw), self.high_kw)


class _FedByFmu(FmuAgent):
    """The FMU's output at the start of an interval holds for all of it."""

    series: ClassVar[str]

    def __init__(self, model: Microgrid, resource: Any, profiles: Mapping[str, FloatArray]) -> None:
        super().__init__(model, resource, {**profiles, self.series: private_copy(profiles[self.series])})
        self._fed_step = -1

    def sense(self, step: int, hours: float) -> Report:
        if step != self._fed_step:
            if (actual_kw := self.fmu.get("actual_kw")) < -TOLERANCE_KW:
                raise RunError(f"its FMU gives {actual_kw:g} kW for {self.series}, which cannot be negative")
            self._fed_step = step
            self.feed(self.series, step, max(actual_kw, 0.0))
        return super().sense(step, hours)


@register_device("fmu_load")
class FmuLoad(_FedByFmu, Load):
    Spec = FmuLoadSpec
    series = "demand_kw"


@register_device("fmu_renewable")
class FmuRenewable(_FedByFmu, Renewable):
    Spec = FmuRenewableSpec
    series = "available_kw"
