"""Setpoints from code that is not ours: checking them, and dispatching the other devices around them."""

from __future__ import annotations

import math
from collections.abc import Callable
from numbers import Real
from types import MappingProxyType

import numpy as np

from cosim.errors import suggestion
from cosim.physics.resources import Unit
from cosim.physics.system import System
from cosim.physics.tolerance import NOISE_KW
from cosim.strategies.base import Setpoints, dump_key, on_key
from cosim.strategies.cover import reserve_key
from cosim.strategies.observation import Observation, Report


class ContractError(ValueError):
    """Something that a plugin or an outside controller gave us is not of the agreed form."""


def finite_number(what: str, value: object) -> float:
    if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
        return float(value)
    raise ContractError(f"{what} is {repr(value)[:60]}, not a finite number")


class SetpointCheck:
    """Turns what was given into plain setpoints, or raises `ContractError`."""

    def __init__(self, system: System) -> None:
        self._devices = system.resources.keys()
        self._powers = {
            *self._devices,
            *map(dump_key, system.areas),
            *([reserve_key(system.grid.name)] if system.grid else []),
        }
        self._switches = {on_key(name) for name, one in system.resources.items() if isinstance(one, Unit)}

    def __call__(self, given: object) -> dict[str, float]:
        if not hasattr(given, "items"):
            raise ContractError(f"setpoints are a dict of kW by device, or {{}} for none, not {repr(given)[:60]}")
        setpoints = {}
        for name, value in given.items():
            if name in self._powers:
                plain = type(value) is float and math.isfinite(value)
                setpoints[name] = value if plain else finite_number(f"the setpoint for {name}", value)
            elif name not in self._switches:
                raise ContractError(f"the setpoint for {name} names no device; {suggestion(name, self._devices)}")
            elif isinstance(value, Real | np.bool_) and value in (0, 1):
                setpoints[name] = bool(value)
            else:
                raise ContractError(f"the setpoint for {name} is {repr(value)[:60]}, not True or False")
        return setpoints


def decide_around(
    decide: Callable[[Observation], Setpoints], system: System, observation: Observation, given: Setpoints
) -> Setpoints:
    """The `given` setpoints, with those that `decide` makes for the other devices once it knows of them."""
    reports = dict(observation.reports)
    for key in given:
        name = key.removesuffix(on_key(""))
        if name not in reports:
            continue
        report = observation.reports[name]
        if isinstance(system.resources[name], Unit):
            wanted = given[on_key(name)] if on_key(name) in given else given[name] > NOISE_KW
            runs = report.can_run and (bool(wanted) or not report.can_stop)
            if runs != report.can_run or runs == report.can_stop:
                report = report._replace(can_run=runs, can_stop=not runs)
        low_kw, high_kw = report[:2] if report.can_run else (0.0, 0.0)
        if name in given:
            low_kw = high_kw = min(max(given[name], low_kw), high_kw)
        reports[name] = Report(low_kw, high_kw, *report[2:])
    pinned = frozenset(given.keys() & reports.keys())
    narrowed = observation._replace(reports=MappingProxyType(reports), pinned=pinned | observation.pinned, revised=True)
    setpoints = dict(decide(narrowed))
    for name in pinned:
        setpoints.pop(on_key(name), None)
    for island in observation.islands:
        # Critical load is never shed to honour a setpoint. Settling first takes what the pinned devices can give.
        capped = [load.name for load in island.demands if load.critical and load.name in setpoints]
        if capped and any(
            reports[one.name].high_kw < observation.reports[one.name].high_kw for one in island.resources
        ):
            for name in capped:
                del setpoints[name]
    setpoints.update(given)
    return setpoints
