"""The `partition` and `expansion` blocks."""

from cosim.scenario.fields import Spec


class PartitionSpec(Spec):
    """It has no keys yet."""


class ExpansionSpec(Spec):
    """It has no keys yet."""
