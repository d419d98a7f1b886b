"""Series whose actual values another simulator gives, one interval at a time."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable, Mapping

from cosim.engine.agent import private_copy
from cosim.errors import ScenarioError, suggestion
from cosim.scenario.scenario import Scenario
from cosim.scenario.series import Series
from cosim.strategies.setpoints import ContractError, finite_number

Path = tuple[str, str]
"""A device, or the grid, and the key of one of its series."""


def all_series(scenario: Scenario) -> dict[str, Path]:
    return {f"{device}.{key}": (device, key) for device, series in scenario.profiles.items() for key in series}


def series_paths(scenario: Scenario, names: Iterable[str]) -> dict[str, Path]:
    wanted, known = [names] if isinstance(names, str) else list(names), all_series(scenario)
    unknown = [f"the input {name} is no series; {suggestion(name, known)}" for name in wanted if name not in known]
    if unknown:
        raise ScenarioError(*unknown)
    return {name: known[name] for name in wanted}


def with_own_series(scenario: Scenario, paths: Iterable[Path]) -> Scenario:
    """The scenario with copies of some series, so that feeding them changes no other run."""
    profiles = {device: dict(series) for device, series in scenario.profiles.items()}
    for device, key in paths:
        profiles[device][key] = private_copy(profiles[device][key])
    return dataclasses.replace(scenario, profiles=profiles)


def checked_values(values: Mapping[str, float], inputs: Mapping[str, Path], scenario: Scenario) -> dict[Path, float]:
    checked = {}
    for name, given in values.items():
        if name not in inputs:
            raise ContractError(f"{name} is not among the simulation's `inputs`; {suggestion(name, inputs)}")
        device, key = inputs[name]
        checked[device, key] = value = finite_number(f"the value for {name}", given)
        series = getattr(scenario.devices.get(device, scenario.spec.grid), key, None)
        if value < 0 and not (isinstance(series, Series) and series.quantity.signed):
            raise ContractError(f"the value for {name} is {value:g}, but cannot be negative")
    return checked
