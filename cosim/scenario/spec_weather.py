"""The `weather` block."""

from cosim.scenario.fields import Spec


class WeatherSpec(Spec):
    """It has no keys yet."""
