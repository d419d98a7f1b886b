"""The `weather` block."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from cosim.scenario.fields import KeyPath, Positive, Spec

if TYPE_CHECKING:
    from cosim.scenario.inputs import Inputs
    from cosim.scenario.weather import Weather


class WeatherSpec(Spec):
    """The site's sun, wind and temperature, for `pv` and `wind` devices."""

    file: str
    """An EPW, TMY3, PVGIS or NSRDB file, relative to the scenario; pvlib:NAME is one that ships inside pvlib."""
    typical: bool = False
    """Lets the weather of a real year stand for other years, with no warning. A typical year always does."""
    wind_height_m: Positive | None = None
    """The height of the file's wind speeds. Default: 2 for NSRDB, else 10."""
    fill: Literal["interpolate"] | None = None
    """Bridges missing values. Default: one that a device needs is an error."""

    def read(self, key: KeyPath, inputs: Inputs) -> Weather:
        from cosim.scenario.weather import read_weather  # pvlib takes a second to import

        return read_weather(self, inputs.read((*key, "file"), self.file).content, inputs.warnings)
