"""The built-in Mesa agents, one a file."""

from cosim import registry


def register() -> None:
    """The `cosim.plugins` entry point: the same door that a user's agents come through."""
    registry.import_modules(__name__)
