"""Device kinds, strategies and the engine's other parts, by name.

Built-in and third-party parts come through the same door: the `cosim.plugins` entry point.
"""

from __future__ import annotations

import functools
import importlib
import pkgutil
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import EntryPoint, entry_points
from typing import Any, TypeVar

from cosim.errors import CosimWarning

_Class = TypeVar("_Class", bound=type)

_OUR_PACKAGES = ("cosim", "cosim_agents")


def is_built_in(cls: type) -> bool:
    return _package(cls.__module__) in _OUR_PACKAGES


def _package(module: str) -> str:
    return module.partition(".")[0]


class Registry:
    """Classes of one sort, by name."""

    def __init__(self, sort: str, base: str | None = None, keys: tuple[str, str] | None = None) -> None:
        """A plugin derives from the public class named `base`, and its attribute `keys[0]` from `keys[1]`."""
        self.sort = sort
        self._base, self._keys = base, keys
        self._classes: dict[str, Any] = {}

    def register(self, name: str) -> Callable[[_Class], _Class]:
        """A class decorator. Defining the same class again, as a notebook does, replaces it."""
        if not isinstance(name, str) or not name:
            raise TypeError(f'a {self.sort} is registered under a name, as in @cosim.register_...("mine")')

        def add(cls: _Class) -> _Class:
            self._check(name, cls)
            # A package with an entry point may be half imported just now, and could not be loaded.
            if all(_package(entry.module) != _package(cls.__module__) for entry in _entry_points()):
                load_entry_points()
            taken = self._classes.get(name)
            if taken is not None and taken.__module__ != cls.__module__:
                raise ValueError(f"the {self.sort} {name!r} is already registered by {taken.__module__}")
            self._classes[name] = cls
            return cls

        return add

    def _check(self, name: str, cls: type) -> None:
        if self._base is not None and not _derives(cls, self._base):
            raise TypeError(f"the {self.sort} {name!r} must be a subclass of cosim.{self._base}")
        if self._keys is not None and not _derives(getattr(cls, self._keys[0], None), self._keys[1]):
            attribute, base = self._keys
            raise TypeError(f"the {self.sort} {name!r} must declare its keys as `class {attribute}(cosim.{base})`")

    @contextmanager
    def using(self, classes: Mapping[str, Any]) -> Iterator[None]:
        """Let `classes` stand under their names for a while, as a worker does with those that it is sent."""
        load_entry_points()
        before = self._classes
        self._classes = {**before, **classes}
        try:
            yield
        finally:
            self._classes = before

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


def _derives(cls: object, base: str) -> bool:
    """By name, since this module lies below the base classes and cannot import them."""
    return isinstance(cls, type) and any(parent.__name__ == base and is_built_in(parent) for parent in cls.__mro__)


devices = Registry("device kind", "DeviceAgent", ("Spec", "DeviceSpec"))
strategies = Registry("strategy", "Strategy", ("Options", "Spec"))
roles = Registry("role")
"""The agents that are not devices: `area`, `ems` and `grid`."""
monitors = Registry("monitor")
"""Agents that watch a run and add to its results."""
requirements = Registry("requirement")
"""Constraints that the optimising strategies add when a scenario asks for them."""

register_device = devices.register
register_strategy = strategies.register

_loading_started = False


@functools.cache
def _entry_points() -> list[EntryPoint]:
    """The built-in ones first, so that a plugin cannot take their names."""
    found = entry_points(group="cosim.plugins")
    return sorted(found, key=lambda entry: (_package(entry.module) not in _OUR_PACKAGES, entry.value))


def load_entry_points() -> None:
    """Load every installed plugin, once. An entry point names a module, or a function to call."""
    global _loading_started
    if _loading_started:  # plugins register while they load, which leads back here
        return
    _loading_started = True
    try:
        for entry in _entry_points():
            _load(entry)
    except BaseException:
        _loading_started = False
        raise


def _load(entry: EntryPoint) -> None:
    try:
        loaded = entry.load()
        if callable(loaded) and not isinstance(loaded, type):
            loaded()
    except Exception as error:
        if _package(entry.module) in _OUR_PACKAGES:
            raise
        # One broken package must not stop the scenarios that do not use it.
        message = f"the installed plugin {entry.name} ({entry.value}) failed to load: {type(error).__name__}: {error}"
        warnings.warn(message, CosimWarning, stacklevel=1)


@functools.cache
def import_modules(package: str) -> None:
    """Import every module of a package, so that a new device kind or strategy is one new file."""
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(module.name)
