"""EMS strategies: an observation in, setpoints out."""

from cosim import registry


def register() -> None:
    """The `cosim.plugins` entry point for the built-in strategies."""
    registry.import_modules(f"{__name__}.builtin")
