"""Reads a pandapower network, by name or from a JSON file."""

from __future__ import annotations

import functools
import inspect
import json
from typing import Any

from cosim.errors import ScenarioError, suggestion
from cosim.extras import import_extra
from cosim.scenario.fields import KeyPath
from cosim.scenario.inputs import Inputs

_NET = ("pandapower.auxiliary", "pandapowerNet")
_TABLES = {("pandas.core.frame", "DataFrame"), ("pandas", "DataFrame")}


def read_network(name: str, key: KeyPath, inputs: Inputs) -> Any:
    """The network. It is shared, so it must be copied before it is changed."""
    import_extra("pandapower", "ac")
    net = _bundled(name) if name.isidentifier() else _from_json(name, inputs.read(key, name).content)
    slacks = net.ext_grid["in_service"].sum() + (net.gen["in_service"] & net.gen["slack"]).sum()
    if slacks != 1:
        raise ScenarioError(f"{name} has {slacks} slack buses (ext_grid, or gen with slack), but must have one")
    if len(net.get("controller", ())):
        inputs.warnings.append(f"the controllers of {name} are not run")
    return net


@functools.cache
def _bundled(name: str) -> Any:
    makers = {
        key: value
        for key, value in vars(import_extra("pandapower.networks", "ac")).items()
        if inspect.isfunction(value)
        and value.__module__.startswith("pandapower.networks")
        and not key.startswith("_")
        and all(
            one.default is not one.empty or one.kind is one.VAR_KEYWORD
            for one in inspect.signature(value).parameters.values()
        )
    }
    if name not in makers:
        raise ScenarioError(f"{name} is neither a .json file nor one of its networks; {suggestion(name, makers)}")
    return makers[name]()


def _from_json(name: str, content: bytes) -> Any:
    """pandapower builds whatever class a file names, so it is handed the plain tables and numbers alone."""
    try:
        data = json.loads(content)
        if (data["_module"], data["_class"]) != _NET:
            raise ValueError("it holds no pandapowerNet")
        fields = json.loads(data["_object"]) if isinstance(data["_object"], str) else data["_object"]
        public = {key: value for key, value in fields.items() if not key.startswith("_")}
        kept = {key: plain for key, value in public.items() if (plain := _plain(value)) is not None}
        text = json.dumps({"_module": _NET[0], "_class": _NET[1], "_object": kept})
        return import_extra("pandapower", "ac").from_json_string(text, convert=True)
    except Exception as error:  # pandapower raises all kinds, and each means the same to the user
        raise ScenarioError(f"{name} is not a network that pandapower.to_json wrote: {error}") from None


def _plain(value: Any) -> Any:
    """A field without the objects in it, such as controllers; None if nothing is left."""
    if isinstance(value, dict) and (value.get("_module"), value.get("_class")) in _TABLES:
        return _plain_table(value) if value.get("orient") == "split" else None  # no power flow reads the others
    return None if _names_class(value) else value


def _plain_table(field: dict[str, Any]) -> dict[str, Any]:
    """Built anew, since the reader's own options could make a cell of any part of the text."""
    table = json.loads(field["_object"])
    rebuilt = {
        "columns": _cells(table["columns"]),
        "index": _cells(table["index"]),
        "data": [_cells(row) for row in table["data"]],
    }
    plain = {"_module": field["_module"], "_class": field["_class"], "_object": json.dumps(rebuilt), "orient": "split"}
    return plain | {key: field[key] for key in ("dtype", "index_name") if key in field and not _names_class(field[key])}


def _cells(row: Any) -> list[Any]:
    """No mapping is kept, whatever its keys: pandas has a JSON parser of its own, which may read them otherwise."""
    return [None if isinstance(cell, dict) else _cells(cell) if isinstance(cell, list) else cell for cell in row]


def _names_class(value: Any) -> bool:
    if isinstance(value, dict):
        return "_module" in value or any(map(_names_class, value.values()))
    return isinstance(value, list) and any(map(_names_class, value))
