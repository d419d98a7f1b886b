"""A PV array, from the scenario's weather."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from cosim.arrays import FloatArray
from cosim.physics.wind import speed_at
from cosim.registry import register_device
from cosim.scenario.fields import Conflict, Efficiency, Fraction, NonNegative, Number, Positive
from cosim.scenario.scenario import Scenario

from .renewable import Renewable, SupplySpec

if TYPE_CHECKING:
    from cosim.scenario.weather import Weather

_USUAL_TILT = 30


class PvSpec(SupplySpec):
    """A fixed solar array and its inverter, under the scenario's `weather`."""

    kwp: NonNegative
    """The modules' DC rating at 1000 W/m² and 25 °C."""
    tilt: Annotated[Number, Field(ge=0, le=90)] | None = None
    """Degrees from the horizontal. Default: 30, or the plane of a PVGIS series."""
    azimuth: Annotated[Number, Field(ge=0, le=360)] | None = None
    """Degrees clockwise from north, so 180 is south. Default: towards the equator, or the plane of a PVGIS series."""
    losses: Fraction = 0.14
    """Soiling, wiring, mismatch and the like, as a share of DC power."""
    temperature_coefficient: Annotated[Number, Field(ge=-0.02, le=0)] = -0.0037
    """The change in power for each kelvin above 25 °C, as a fraction."""
    albedo: Fraction = 0.2
    """The share of light that the ground reflects."""
    inverter_kw: Positive | None = None
    """The AC rating, at which output is cut off. Default: kwp."""
    inverter_efficiency: Efficiency = 0.96
    """Nominal; it is lower at low power."""

    def conflicts_in(self, scenario: Scenario) -> Iterator[Conflict]:
        yield from super().conflicts_in(scenario)
        weather = scenario.sources.get(("weather",))
        if weather is None:
            yield "kind", "is pv, which needs `weather: {file: ...}`; for a series of output, use kind: renewable"
        elif weather.plane is not None:
            only = f"{weather.span.source} gives irradiance only on its own plane"
            for key, given, fixed in zip(("tilt", "azimuth"), (self.tilt, self.azimuth), weather.plane, strict=True):
                if given is not None and given % 360 != fixed:
                    yield (
                        key,
                        f"is {given:g}, but {only}, of {key} {fixed:g}; download it for this plane or for slope 0",
                    )
            if "albedo" in self.model_fields_set:
                yield "albedo", f"has no effect, as {only}"

    def profiles(self, series: Mapping[str, FloatArray], scenario: Scenario) -> Mapping[str, FloatArray]:
        from cosim.physics import solar  # pvlib takes a second to import

        weather: Weather = scenario.sources["weather",]
        if weather.plane is not None:
            on_plane = absorbed = weather["poa_global"]
        else:
            ghi = weather["ghi"]
            if {"dni", "dhi"} <= weather.columns.keys():
                dni, dhi = weather["dni"], weather["dhi"]
            else:
                dni, dhi = solar.split_global(ghi, weather.zenith, weather.sun_times)
            tilt = _USUAL_TILT if self.tilt is None else self.tilt
            azimuth = (180 if weather.latitude >= 0 else 0) if self.azimuth is None else self.azimuth
            sun = weather.zenith, weather.azimuth
            on_plane, absorbed = solar.plane_irradiance(
                (tilt, azimuth), sun, weather.sun_times, ghi, dni, dhi, self.albedo
            )
        wind = speed_at(10, weather["wind_speed"], weather.wind_height_m)
        cell_c = solar.cell_temperature_c(on_plane, weather["temp_air"], wind)
        power_kw = solar.array_kw(absorbed, cell_c, self.kwp, self.temperature_coefficient, self.losses)
        if self.kwp:
            power_kw = solar.inverter_kw(power_kw, self.inverter_kw or self.kwp, self.inverter_efficiency)
        return {"available_kw": weather.over(power_kw, scenario.timeline, solar=True)}


@register_device("pv")
class Pv(Renewable):
    Spec = PvSpec
