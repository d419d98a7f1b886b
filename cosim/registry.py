"""Device kinds, strategies and the engine's other parts, by name.

Built-in and third-party parts come through the same door: the `cosim.plugins` entry point.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
from collections.abc import Callable
from importlib.metadata import entry_points
from typing import Any, TypeVar

_Class = TypeVar("_Class", bound=type)


class Registry:
    """Classes of one sort, by name."""

    def __init__(self, sort: str) -> None:
        self.sort = sort
        self._classes: dict[str, Any] = {}

    def register(self, name: str) -> Callable[[_Class], _Class]:
        """A class decorator. Defining the same class again, as a notebook does, replaces it."""

        def add(cls: _Class) -> _Class:
            load_entry_points()
            taken = self._classes.get(name)
            if taken is not None and taken.__module__ != cls.__module__:
                raise ValueError(f"the {self.sort} {name!r} is already registered by {taken.__module__}")
            self._classes[name] = cls
            return cls

        return add

    def __getitem__(self, name: str) -> Any:
        load_entry_points()
        return self._classes[name]

    def __contains__(self, name: object) -> bool:
        return name in self.names()

    def names(self) -> list[str]:
        load_entry_points()
        return sorted(self._classes)

    def classes(self) -> list[Any]:
        return [self._classes[name] for name in self.names()]


devices = Registry("device kind")
strategies = Registry("strategy")
roles = Registry("role")
"""The agents that are not devices: `area`, `ems` and `grid`."""
monitors = Registry("monitor")
"""Agents that watch a run and add to its results."""
requirements = Registry("requirement")
"""Constraints that the optimising strategies add when a scenario asks for them."""

register_device = devices.register
register_strategy = strategies.register

_loading_started = False


def load_entry_points() -> None:
    """Load every installed plugin, once. An entry point names a module, or a function to call."""
    global _loading_started
    if _loading_started:  # plugins register while they load, which leads back here
        return
    _loading_started = True
    try:
        for entry in sorted(entry_points(group="cosim.plugins"), key=lambda entry: entry.value):
            loaded = entry.load()
            if callable(loaded) and not isinstance(loaded, type):
                loaded()
    except BaseException:
        _loading_started = False
        raise


@functools.cache
def import_modules(package: str) -> None:
    """Import every module of a package, so that a new device kind or strategy is one new file."""
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(module.name)
