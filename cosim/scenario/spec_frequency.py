"""The `frequency` block."""

from cosim.scenario.fields import Spec


class FrequencySpec(Spec):
    """It has no keys yet."""
