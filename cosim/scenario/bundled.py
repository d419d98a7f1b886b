"""The scenarios that ship with the product."""

from __future__ import annotations

from importlib import resources
from pathlib import Path


def bundled_scenarios() -> dict[str, Path]:
    """The path of each bundled scenario's file, by name."""
    root = Path(str(resources.files("cosim_scenarios")))
    return {path.parent.name: path for path in sorted(root.glob("*/scenario.yaml"))}
