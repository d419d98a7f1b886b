"""The `communication` block."""

from cosim.scenario.fields import Spec


class CommunicationSpec(Spec):
    """It has no keys yet."""
