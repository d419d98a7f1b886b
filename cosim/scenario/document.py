"""A scenario as plain data, with the line that each key came from."""

from __future__ import annotations

import io
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from cosim.errors import ScenarioError
from cosim.scenario.fields import KeyPath


class _TextTimes(SafeConstructor):
    """Leaves times as text, so that they are all read in one place, with their offsets."""


_TextTimes.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


def _yaml() -> YAML:
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor = _TextTimes
    return yaml


class _Line(NamedTuple):
    number: int
    blank: bool


@dataclass
class Document:
    """The data of a scenario before it is validated."""

    data: dict[Any, Any]
    folder: Path
    label: str | None = None
    """The file's name in messages; None for a dict."""
    default_name: str = "scenario"
    lines: dict[KeyPath, _Line] = field(default_factory=dict)
    overridden: list[KeyPath] = field(default_factory=list)
    allow_fmu: bool = False
    """Whether the caller lets the scenario's FMUs run. No file can set this."""

    @classmethod
    def read(cls, path: Path, label: str) -> Document:
        try:
            text = path.read_bytes().decode("utf-8-sig")
        except (OSError, UnicodeDecodeError) as error:
            raise ScenarioError(f"{label} cannot be read: {error}") from None
        data, lines = parse_yaml(text, label)
        if not isinstance(data, dict):
            raise ScenarioError(f"{label}: a scenario is a mapping of keys such as `devices:` and `grid:`")
        path = path.absolute()
        name = path.parent.name if path.stem == "scenario" else path.stem
        return cls(plain_copy(data), path.parent, label, name, lines)

    def copy(self) -> Document:
        return replace(self, data=plain_copy(self.data), overridden=list(self.overridden))

    def where(self, key: KeyPath) -> str:
        """The start of a message about `key`: its file and line, or those of its nearest parent."""
        key = tuple(map(str, key))
        if any(key[: len(path)] == path for path in self.overridden):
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
    if not part.isdecimal() or int(part) >= len(parent):
        raise ScenarioError(f"cannot override {dotted}: {parent_path} is a list of {len(parent)}, counted from 0")
    return int(part)


def plain_copy(value: Any) -> Any:
    """A deep copy that shares nothing, so that an override of a YAML alias changes one place only."""
    if isinstance(value, Mapping):
        return {key: plain_copy(child) for key, child in value.items()}
    if isinstance(value, list | tuple):
        return [plain_copy(child) for child in value]
    if isinstance(value, Path):
        return str(value)
    return value.copy() if hasattr(value, "copy") else value


def parse_yaml(text: str, label: str) -> tuple[Any, dict[KeyPath, _Line]]:
    """The data in YAML 1.2 text, and the line of each key."""
    yaml = _yaml()
    try:
        root = yaml.compose(text)
        lines: dict[KeyPath, _Line] = {}
        _note_lines(root, (), lines)
        return (None if root is None else yaml.constructor.construct_document(root)), lines
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        place = f"{label}:{mark.line + 1}" if mark else label
        raise ScenarioError(f"{place}: this is not valid YAML: {getattr(error, 'problem', None) or error}") from None
    except (RecursionError, ValueError, TypeError) as error:
        raise ScenarioError(f"{label}: this is not valid YAML: {error}") from None


def _note_lines(node: Node | None, path: KeyPath, lines: dict[KeyPath, _Line]) -> None:
    if isinstance(node, MappingNode):
        children = [(str(key.value), key, value) for key, value in node.value]
    elif isinstance(node, SequenceNode):
        children = [(str(i), item, item) for i, item in enumerate(node.value) if isinstance(item, MappingNode)]
    else:
        return
    for name, marked, child in children:
        lines[(*path, name)] = _Line(marked.start_mark.line + 1, child.value == "")
        _note_lines(child, (*path, name), lines)


def yaml_text(data: object) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.default_flow_style = None
    yaml.width = 120
    yaml.representer.sort_base_mapping_type_on_output = False
    stream = io.StringIO()
    yaml.dump(data, stream)
    return stream.getvalue()
