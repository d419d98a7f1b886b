"""Agent-based co-simulation of microgrids."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from cosim.errors import CosimWarning, RunError, ScenarioError
from cosim.registry import register_device, register_strategy
from cosim.version import VERSION

if TYPE_CHECKING:
    from cosim.scenario.loader import load
    from cosim.scenario.scenario import Scenario
    from cosim.strategies.base import Strategy
    from cosim.strategies.observation import Observation
    from cosim.studies.simulate import Simulation, simulate
    from cosim.studies.storage import open_result

__version__ = VERSION
__all__ = [
    "CosimWarning",
    "Observation",
    "RunError",
    "Scenario",
    "ScenarioError",
    "Simulation",
    "Strategy",
    "load",
    "open_result",
    "register_device",
    "register_strategy",
    "simulate",
]

# Imported on first use, so that `import cosim` and `cosim --help` do not wait for pandas and Mesa.
_HOMES = {
    "Observation": "strategies.observation",
    "Scenario": "scenario.scenario",
    "Simulation": "studies.simulate",
    "Strategy": "strategies.base",
    "DeviceSpec": "scenario.spec_device",
    "Spec": "scenario.fields",
    "compare": "studies.compare",
    "expand": "studies.expand",
    "island": "studies.island",
    "partition": "studies.partition",
    "reliability": "studies.reliability",
    "reproduce": "studies.reproduce",
    "load": "scenario.loader",
    "open_result": "studies.storage",
    "simulate": "studies.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f"cosim.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
