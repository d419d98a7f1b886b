"""A scenario as plain data, with the line that each key came from."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML

from cosim.errors import ScenarioError
from cosim.scenario.decoding import WESTERN, decode
from cosim.scenario.fields import KeyPath
from cosim.scenario.inputs import read_within
from cosim.scenario.limits import MAX_NESTING, MAX_SCENARIO_BYTES
from cosim.scenario.yaml_reading import Line, check_expansion
from cosim.scenario.yaml_reading import parse_yaml as parse_yaml


@dataclass
class Document:
    """The data of a scenario before it is validated."""

    data: dict[Any, Any]
    folder: Path
    label: str | None = None
    """The file's name in messages; None for a dict."""
    default_name: str = "scenario"
    lines: dict[KeyPath, Line] = field(default_factory=dict)
    overridden: list[KeyPath] = field(default_factory=list)
    warnings: tuple[str, ...] = ()
    allow_fmu: bool = False
    """Whether the caller lets the scenario's FMUs run. No file can set this."""

    @classmethod
    def read(cls, path: Path, label: str) -> Document:
        try:
            text, encoding = decode(read_within(path, label, MAX_SCENARIO_BYTES), label)
        except OSError as error:
            raise ScenarioError(f"{label} cannot be read: {error}") from None
        data, lines = parse_yaml(text, label)
        if not isinstance(data, dict):
            raise ScenarioError(f"{label}: a scenario is a mapping of keys such as `devices:` and `grid:`")
        path = path.absolute()
        name = path.parent.name if path.stem == "scenario" else path.stem
        document = cls(plain_copy(data), path.parent, label, name, lines)
        if encoding == WESTERN:
            document.warnings = (f"{label} is not UTF-8, so its names are read as {WESTERN}; save it as UTF-8",)
        return document

    def copy(self) -> Document:
        return replace(self, data=plain_copy(self.data), overridden=list(self.overridden))

    def where(self, key: KeyPath) -> str:
        """The start of a message about `key`: its file and line, or those of its nearest parent."""
        key = tuple(map(str, key))
        made = key not in self.lines and any(path[: len(key)] == key for path in self.overridden)
        if made or any(key[: len(path)] == path for path in self.overridden):
            return f"{self.label} (overridden): " if self.label else ""
        while key and key not in self.lines:
            key = key[:-1]
        if self.label is None:
            return ""
        return f"{self.label}:{self.lines[key].number}: " if key else f"{self.label}: "

    def is_blank(self, key: KeyPath) -> bool:
        """Whether nothing at all follows the key in the file. That is more often a slip than an explicit `~`."""
        key = tuple(map(str, key))
        return key in self.lines and self.lines[key].blank and key not in self.overridden

    def override(self, dotted: str, value: object) -> None:
        """Replace the value at a dotted path, creating missing parents. A number indexes a list."""
        parts = str(dotted).split(".")
        if not all(parts):
            raise ScenarioError(f"the override {dotted!r} is not a path such as devices.battery.max_kw")
        if len(parts) >= MAX_NESTING:
            raise ScenarioError(f"the override {dotted[:40]}... is nested more than the limit of {MAX_NESTING} levels")
        check_expansion(value, f"the override {dotted}")
        parent: Any = self.data
        for depth, part in enumerate(parts):
            key = _child_key(parent, part, dotted, ".".join(parts[:depth]))
            if depth == len(parts) - 1:
                parent[key] = plain_copy(value)
            else:
                if isinstance(parent, dict) and parent.get(key) is None:
                    parent[key] = {}
                parent = parent[key]
        self.overridden.append(tuple(parts))


def _child_key(parent: object, part: str, dotted: str, parent_path: str) -> Any:
    if isinstance(parent, dict):
        return next((key for key in parent if str(key) == part), part)
    if not isinstance(parent, list):
        raise ScenarioError(f"cannot override {dotted}: {parent_path} is a single value, with no keys")
    if not part.isdecimal() or len(part) > 9 or int(part) >= len(parent):
        raise ScenarioError(f"cannot override {dotted}: {parent_path} is a list of {len(parent)}, counted from 0")
    return int(part)


def plain_copy(value: Any) -> Any:
    """A deep copy that shares nothing, so that an override of a YAML alias changes one place only."""
    if isinstance(value, float | int | str):
        return value
    if isinstance(value, Mapping):
        return {key: plain_copy(child) for key, child in value.items()}
    if isinstance(value, list | tuple):
        return [plain_copy(child) for child in value]
    if isinstance(value, Path):
        return str(value)
    return value.copy() if hasattr(value, "copy") else value


def yaml_text(data: object) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = None
    yaml.width = 120
    yaml.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()
