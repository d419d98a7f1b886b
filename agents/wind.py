"""A wind turbine, from a series of wind speeds or from the scenario's weather."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated

from pydantic import Field

from cosim.arrays import FloatArray
from cosim.physics.wind import OPEN_LAND_SHEAR, cubic_kw, curve_kw, speed_at
from cosim.registry import register_device
from cosim.scenario.fields import Conflict, Fraction, KeyPath, NonNegative, Positive
from cosim.scenario.inputs import Inputs
from cosim.scenario.scenario import Scenario
from cosim.scenario.series import SpeedSeries
from cosim.scenario.span import lay_function_over

from .renewable import Renewable, SupplySpec

_SPEEDS = ("cut_in_m_per_s", "rated_m_per_s", "cut_out_m_per_s")


class WindSpec(SupplySpec):
    """A wind turbine, by its power curve or by its rating and three speeds."""

    power_curve: Annotated[list[tuple[NonNegative, NonNegative]], Field(min_length=2)] | None = None
    """Points of [m/s, kW] at the hub: linear between them, and 0 outside."""
    rated_kw: NonNegative | None = None
    """In place of a curve: the output from the rated speed on. Below it, output rises with the cube of the speed."""
    cut_in_m_per_s: NonNegative = 3
    """With rated_kw: the speed at which output starts."""
    rated_m_per_s: Positive = 12
    """With rated_kw: the speed at which it is reached."""
    cut_out_m_per_s: Positive = 25
    """With rated_kw: the speed above which the turbine stops."""
    wind_speed: SpeedSeries | None = None
    """In m/s, at the hub unless measured_height_m is given. Default: from `weather`."""
    measured_height_m: Positive | None = None
    """The height at which wind_speed was measured."""
    hub_height_m: Positive | None = None
    """The wind is lifted to this height."""
    shear_exponent: Fraction = OPEN_LAND_SHEAR
    """Of the power law that lifts the wind: about 0.1 over water, 1/7 over open land, 0.25 among trees."""

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        if self.power_curve is not None:
            for key in ("rated_kw", *_SPEEDS):
                if key in self.model_fields_set and getattr(self, key) is not None:
                    yield key, "is given as well as power_curve; keep one of them"
            for (low, _), (high, _) in pairwise(self.power_curve):
                if high <= low:
                    yield "power_curve", f"has {high:g} m/s after {low:g}; its points are [m/s, kW], by rising speed"
            if self.power_curve[-1][0] > 100:
                yield "power_curve", f"reaches {self.power_curve[-1][0]:g} m/s; its points are [m/s, kW]"
        elif self.rated_kw is None:
            yield "power_curve", "is missing; give it, as in [[3, 0], [12, 100], [25, 100]], or give rated_kw"
        elif not self.cut_in_m_per_s < self.rated_m_per_s <= self.cut_out_m_per_s:
            ends = f"cut_in_m_per_s ({self.cut_in_m_per_s:g}) and cut_out_m_per_s ({self.cut_out_m_per_s:g})"
            yield "rated_m_per_s", f"is {self.rated_m_per_s:g}, but must lie between {ends}"
        if self.measured_height_m is not None and self.wind_speed is None:
            yield "measured_height_m", "applies to wind_speed; for the weather's, set weather.wind_height_m"
        for key in ("measured_height_m", "shear_exponent"):
            if self.hub_height_m is None and key in self.model_fields_set and getattr(self, key) is not None:
                yield key, "has no effect without hub_height_m"

    def conflicts_in(self, scenario: Scenario) -> Iterator[Conflict]:
        yield from super().conflicts_in(scenario)
        if self.wind_speed is None and scenario.spec.weather is None:
            yield "wind_speed", "is missing; give it, or give the scenario `weather: {file: ...}`"

    def read(self, key: KeyPath, inputs: Inputs) -> None:
        name = ".".join(map(str, key))
        if self.wind_speed is None and self.hub_height_m is None:
            inputs.warnings.append(f"{name} has no hub_height_m, so it gets the weather's wind near the ground")
        if self.wind_speed is not None and self.hub_height_m is not None and self.measured_height_m is None:
            inputs.warnings.append(f"{name}.wind_speed is taken as it is at the hub; set measured_height_m to lift it")

    def profiles(self, series: Mapping[str, FloatArray], scenario: Scenario) -> Mapping[str, FloatArray]:
        # The curve is not linear, so it is applied to each reading, and only then are readings averaged.
        if self.wind_speed is None:
            weather = scenario.sources["weather",]
            power_kw = self._power_kw(weather["wind_speed"], weather.wind_height_m)
            return {"available_kw": weather.over(power_kw, scenario.timeline)}
        form, height_m = scenario.forms[self.wind_speed], self.measured_height_m
        return {"available_kw": lay_function_over(form, lambda v: self._power_kw(v, height_m), scenario.timeline)}

    def _power_kw(self, speed: FloatArray, measured_m: float | None) -> FloatArray:
        if measured_m and self.hub_height_m:
            speed = speed_at(self.hub_height_m, speed, measured_m, self.shear_exponent)
        if self.power_curve is not None:
            return curve_kw(speed, self.power_curve)
        return cubic_kw(speed, self.rated_kw or 0, self.cut_in_m_per_s, self.rated_m_per_s, self.cut_out_m_per_s)


@register_device("wind")
class Wind(Renewable):
    Spec = WindSpec
