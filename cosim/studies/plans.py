"""Plans as scenarios of their own."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from typing import Any

from cosim.errors import CosimWarning
from cosim.scenario.loader import load
from cosim.scenario.scenario import Scenario
from cosim.scenario.snapshot import scenario_files
from cosim.scenario.spec_grid import GRID


def variant(scenario: Scenario, overrides: Mapping[str, Any]) -> Scenario:
    """The scenario without its planning blocks, and with `overrides`. Its warnings have been given already."""
    absent = {key: None for key in ("partition", "expansion") if key in scenario.document.data}
    if scenario.spec.grid is None and scenario.spec.frequency.lose == GRID:
        overrides = {"frequency.lose": "largest", **overrides}  # or `island` would have nothing to lose
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CosimWarning)
        return load(scenario, {**absent, **overrides})


def plan_files(plan: Scenario, folder: str) -> dict[str, bytes]:
    """A folder that any study opens, wherever it is moved."""
    return {f"{folder}/{name}": content for name, content in scenario_files(plan).items()}
