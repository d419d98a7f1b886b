"""Agent-based co-simulation of microgrids."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from cosim.errors import CosimWarning, RunError, ScenarioError
from cosim.registry import register_device, register_strategy
from cosim.version import VERSION

if TYPE_CHECKING:
    from cosim.engine.agent import DeviceAgent, connection
    from cosim.engine.records import Account
    from cosim.physics.costs import Curve
    from cosim.physics.resources import Demand, Store, Supply, Unit, Visit
    from cosim.physics.system import System
    from cosim.physics.visits import TimeOfDay, daily_visits
    from cosim.plugins import load_plugin
    from cosim.scenario.fields import Duration, Fraction, NonNegative, Positive, Spec
    from cosim.scenario.loader import load
    from cosim.scenario.scenario import Scenario
    from cosim.scenario.series import PowerSeries
    from cosim.scenario.spec_device import DeviceSpec
    from cosim.strategies.base import Strategy
    from cosim.strategies.observation import Observation, Report
    from cosim.studies.compare import compare
    from cosim.studies.expand import expand
    from cosim.studies.island import island
    from cosim.studies.partition import partition
    from cosim.studies.reliability import reliability
    from cosim.studies.reproduce import reproduce
    from cosim.studies.result import Result
    from cosim.studies.simulate import Simulation, simulate
    from cosim.studies.storage import open_result

__version__ = VERSION
__all__ = [
    "Account",
    "CosimWarning",
    "Curve",
    "Demand",
    "DeviceAgent",
    "DeviceSpec",
    "Duration",
    "Fraction",
    "NonNegative",
    "Observation",
    "Positive",
    "PowerSeries",
    "Report",
    "Result",
    "RunError",
    "Scenario",
    "ScenarioError",
    "Simulation",
    "Spec",
    "Store",
    "Strategy",
    "Supply",
    "System",
    "TimeOfDay",
    "Unit",
    "Visit",
    "compare",
    "connection",
    "daily_visits",
    "expand",
    "island",
    "load",
    "load_plugin",
    "open_result",
    "partition",
    "register_device",
    "register_strategy",
    "reliability",
    "reproduce",
    "simulate",
]

# Imported on first use, so that `import cosim` and `cosim --help` do not wait for pandas and Mesa.
_HOMES = {
    "Account": "engine.records",
    "Curve": "physics.costs",
    "Demand": "physics.resources",
    "DeviceAgent": "engine.agent",
    "DeviceSpec": "scenario.spec_device",
    "Duration": "scenario.fields",
    "Fraction": "scenario.fields",
    "NonNegative": "scenario.fields",
    "Observation": "strategies.observation",
    "Positive": "scenario.fields",
    "PowerSeries": "scenario.series",
    "Report": "strategies.observation",
    "Result": "studies.result",
    "Scenario": "scenario.scenario",
    "Simulation": "studies.simulate",
    "Spec": "scenario.fields",
    "Store": "physics.resources",
    "Strategy": "strategies.base",
    "Supply": "physics.resources",
    "System": "physics.system",
    "TimeOfDay": "physics.visits",
    "Unit": "physics.resources",
    "Visit": "physics.resources",
    "compare": "studies.compare",
    "connection": "engine.agent",
    "daily_visits": "physics.visits",
    "expand": "studies.expand",
    "island": "studies.island",
    "load": "scenario.loader",
    "load_plugin": "plugins",
    "open_result": "studies.storage",
    "partition": "studies.partition",
    "reliability": "studies.reliability",
    "reproduce": "studies.reproduce",
    "simulate": "studies.simulate",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'cosim' has no attribute {name!r}")
    globals()[name] = value = getattr(importlib.import_module(f"cosim.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
