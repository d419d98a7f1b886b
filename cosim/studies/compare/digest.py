"""Digests of data and of code that are the same in every process, to tell whether a saved run still holds."""

from __future__ import annotations

import copyreg
import functools
import hashlib
import importlib.util
import sys
import types
import uuid
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np

from cosim.studies.compare.shipping import is_users

_SOLVERS = ("numpy", "scipy", "highspy", "clarabel", "numba")
# What Python and pydantic derive from a class body, or fill in on first use.
_DERIVED = ("__pydantic_", "_abc_", "__signature__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__")


def digest(value: object) -> str:
    """Unlike a pickle, it does not depend on the order of a set or on which objects happen to be shared."""
    return _Walk().of(value).hex()[:32]


def classes_digest(classes: Iterable[type]) -> str:
    """A user's classes by their code and all that it refers to; an installed one by the file that defines it."""
    return digest([cls if is_users(cls.__module__) else (cls, _file_text(cls.__module__)) for cls in classes])


@functools.cache
def source_digest() -> str:
    """This product's own code, which a user may well edit between two runs."""
    specs = [importlib.util.find_spec(package) for package in ("cosim", "cosim_agents")]
    folders = [Path(spec.origin).parent for spec in specs if spec and spec.origin]
    return digest({path.read_text("utf-8") for folder in folders for path in folder.rglob("*.py")})


@functools.cache
def code_digest() -> str:
    return digest([source_digest(), *map(metadata.version, _SOLVERS)])


def _file_text(module: str) -> bytes:
    path = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return path.read_bytes() if path.is_file() else b""


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)


class _Walk:
    def __init__(self) -> None:
        self._seen: dict[int, tuple[object, bytes]] = {}

    def of(self, value: Any) -> bytes:
        if value is None or isinstance(value, bool | int | float | complex | str):
            return hashlib.sha256(repr(value).encode()).digest()
        if isinstance(value, bytes | bytearray):
            return hashlib.sha256(value).digest()
        if id(value) not in self._seen:
            self._seen[id(value)] = value, b"cycle"  # holding the value keeps its id from being used again
            parts = [type(value).__name__, *self._parts(value)]
            self._seen[id(value)] = value, hashlib.sha256(b"".join(map(self.of, parts))).digest()
        return self._seen[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        if isinstance(value, np.ndarray):
            return str(value.dtype), value.shape, value.tolist() if value.dtype.hasobject else value.tobytes()
        if isinstance(value, list | tuple):
            return value
        if isinstance(value, set | frozenset):
            return sorted(map(self.of, value))
        if type(value) in (dict, types.MappingProxyType):
            return list(value.items())
        if isinstance(value, types.ModuleType):
            own = is_users(value.__name__)
            return value.__name__, own and {name: v for name, v in vars(value).items() if not name.startswith("__")}
        if isinstance(value, types.CodeType):
            return value.co_code, value.co_consts, value.co_names
        if isinstance(value, type | types.FunctionType):
            if not is_users(value.__module__):
                return value.__module__, value.__qualname__, getattr(value, "__wrapped__", None)
            return _class_parts(value) if isinstance(value, type) else _function_parts(value)
        if isinstance(value, property):
            return value.fget, value.fset
        if (callable(value) or isinstance(value, classmethod)) and hasattr(value, "__wrapped__"):
            return [value.__wrapped__]  # compiled, cached, or a class or static method
        return [value.func] if isinstance(value, functools.cached_property) else _state(value)


def _class_parts(cls: type) -> Iterable[Any]:
    body = {name: value for name, value in vars(cls).items() if not name.startswith(_DERIVED)}
    fields: Mapping[str, Any] = getattr(cls, "model_fields", {})
    defaults = {name: (field.default, field.default_factory) for name, field in fields.items()}
    skipped = ("__module__", "__doc__", "__annotations__", "__dataclass_fields__", "model_fields")
    slots = types.MemberDescriptorType
    return cls.__bases__, defaults, {k: v for k, v in body.items() if k not in skipped and not isinstance(v, slots)}


def _function_parts(function: types.FunctionType) -> Iterable[Any]:
    scope = function.__globals__
    used = {name: scope[name] for name in _names(function.__code__) if name in scope}
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    return function.__code__, function.__defaults__, function.__kwdefaults__, cells, used


def _state(value: Any) -> Iterable[Any]:
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        reduced = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        return [uuid.uuid4().hex]  # what cannot be looked into may have changed
    if isinstance(reduced, str):
        return [reduced]
    return [list(part) if isinstance(part, Iterator) else part for part in reduced]
