"""The `losses` and `network` blocks."""

from cosim.scenario.fields import Spec


class LossesSpec(Spec):
    """It has no keys yet."""


class NetworkSpec(Spec):
    """It has no keys yet."""
