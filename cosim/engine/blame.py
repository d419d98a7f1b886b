"""Finds whose fault an exception was. It reads the traceback, so a run that goes well pays nothing for it."""

from __future__ import annotations

import math
import re
import traceback
from collections.abc import Iterable
from numbers import Real

from cosim.engine.agent import DeviceAgent, Monitor
from cosim.errors import RunError
from cosim.registry import is_built_in
from cosim.scenario.scenario import Scenario
from cosim.strategies.base import Strategy
from cosim.strategies.setpoints import ContractError


def explain(error: Exception, scenario: Scenario, devices: Iterable[DeviceAgent]) -> str:
    """What went wrong and who did it, as the rest of a sentence that starts with the time."""
    for agent in devices:
        if not (isinstance(agent.power_kw, Real) and math.isfinite(agent.power_kw)):
            return f"{_title(agent.name, scenario)} set its power_kw to {agent.power_kw!r}, not a finite number"
    if isinstance(error, ContractError | RunError):
        what = re.sub(r"^at [\d :.-]+, ", "", str(error))
    else:
        where = traceback.extract_tb(error.__traceback__)[-1]
        what = f"{type(error).__name__}: {error} ({where.filename}, line {where.lineno})"
    return f"{_culprit(error, scenario)} failed: {what}"


def _title(device: str, scenario: Scenario) -> str:
    return f"the device {device} (kind {scenario.devices[device].kind})" if device in scenario.devices else "the grid"


def _culprit(error: Exception, scenario: Scenario) -> str:
    """The innermost agent or strategy that was running, or that the engine was reading."""
    for frame, _ in reversed(list(traceback.walk_tb(error.__traceback__))):
        names = frame.f_locals
        read = [one for one in (names.get("agent"), names.get("strategy")) if not is_built_in(type(one))]
        for actor in (names.get("self"), names.get("cls"), *read):
            if isinstance(actor, Strategy):
                return f"the strategy {scenario.spec.ems.strategy}"
            if isinstance(actor, DeviceAgent) and hasattr(actor, "name"):
                return _title(actor.name, scenario)
            if isinstance(actor, Monitor):
                return f"the monitor {actor.name}"
            if isinstance(actor, type) and issubclass(actor, DeviceAgent) and "name" in names:
                return _title(names["name"], scenario)
    return "the simulation"
