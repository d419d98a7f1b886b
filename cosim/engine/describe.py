"""From a scenario to the description that agents, strategies and studies share."""

from __future__ import annotations

import math
from typing import Any

from cosim import registry
from cosim.errors import ScenarioError
from cosim.physics.losses import Network
from cosim.physics.network import Line
from cosim.physics.resources import Resource
from cosim.physics.system import System
from cosim.scenario.fields import hours
from cosim.scenario.scenario import Scenario
from cosim.scenario.spec_grid import GRID


def agent_classes(scenario: Scenario) -> dict[str, Any]:
    """The class of each device's agent and of the grid's, in order of name."""
    classes = {name: registry.devices[spec.kind] for name, spec in scenario.devices.items()}
    if scenario.spec.grid is not None:
        classes[GRID] = registry.roles["grid"]
    return dict(sorted(classes.items()))


def describe(scenario: Scenario) -> System:
    """Ask each kind of device for its limits and costs."""
    spec = scenario.spec
    resources = {
        name: cls.describe(name, spec.grid if name == GRID else scenario.devices[name], scenario)
        for name, cls in agent_classes(scenario).items()
    }
    for name, resource in resources.items():
        if not isinstance(resource, Resource):
            raise ScenarioError(
                f"devices.{name}: describe() of the kind {scenario.devices[name].kind} must return a Unit, Store, "
                f"Supply or Demand from cosim.physics.resources, not {type(resource).__name__}"
            )
    lines = tuple(
        Line(
            name,
            line.from_area,
            line.to_area,
            math.inf if line.max_kw is None else line.max_kw,
            line.reactance,
            line.forced_outage_rate,
            None if line.mean_repair is None else hours(line.mean_repair),
        )
        for name, line in sorted(spec.lines.items())
    )
    settings = spec.model_copy(update={"devices": {}, "grid": None, "events": []})
    network = None
    if spec.network is not None:
        buses = {name: device.bus - 1 for name, device in scenario.devices.items() if device.bus is not None}
        network = Network(scenario.sources["network",], buses)
    return System(tuple(spec.areas), lines, resources, settings, network=network)
