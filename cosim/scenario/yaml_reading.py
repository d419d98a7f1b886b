"""YAML 1.2 text as plain data, within the limits on nesting and on aliases."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import MappingNode, Node, SequenceNode

from cosim.errors import ScenarioError
from cosim.scenario.fields import KeyPath
from cosim.scenario.limits import MAX_NESTING, MAX_REPEATED_VALUES

_TOO_DEEP = f"is nested more than the limit of {MAX_NESTING} levels deep, or contains itself"
_HINTS = {
    r"'\\t'": "indent with spaces, not tabs",
    "escape": "put a Windows path in single quotes, or write it with /",
    "mapping values are not allowed": "check the indentation, and put quotes around text that holds a colon",
    "expected ',' or": "close the bracket, and put quotes around text that holds brackets or commas",
    "duplicate key": "keep one of them",
}


class Line(NamedTuple):
    number: int
    blank: bool


class _TextTimes(SafeConstructor):
    """Leaves times as text, so that they are all read in one place, with their offsets."""


_TextTimes.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)


class _Shallow(Composer):
    _level = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._level += 1
        if self._level > MAX_NESTING:
            raise RecursionError
        node = super().compose_node(parent, index)
        self._level -= 1
        return node


def parse_yaml(text: str, label: str) -> tuple[Any, dict[KeyPath, Line]]:
    """The data in YAML 1.2 text, and the line of each key."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Constructor, yaml.Composer = _TextTimes, _Shallow
    # Text copied from a web page is indented with no-break spaces, which YAML would take for part of a key.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]*\xa0[ \xa0]*", lambda match: " " * len(match[0]), text)
    text = re.sub(r"(?m)[ \t]*\t[ \t]*(?=$|#)", " ", text) if "\t" in text else text
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an anchor may be given anew
            root = yaml.compose(text)
        check_expansion(root, label, _node_children)
        lines: dict[KeyPath, Line] = {}
        _note_lines(root, (), lines, set())
        return (None if root is None else yaml.constructor.construct_document(root)), lines
    except ScenarioError:
        raise
    except YAMLError as error:
        mark, problem = getattr(error, "problem_mark", None), str(getattr(error, "problem", None) or error)
        place = f"{label}:{mark.line + 1}" if mark else label
        hint = "".join(f"; {words}" for pattern, words in _HINTS.items() if re.search(pattern, problem))
        problem = " ".join(problem.partition(" with value")[0].split())[:200]
        raise ScenarioError(f"{place}: this is not valid YAML: {problem}{hint}") from None
    except RecursionError:
        raise ScenarioError(f"{label} {_TOO_DEEP}") from None
    except (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise ScenarioError(f"{label}: this is not valid YAML: {error}") from None


def _node_children(node: object) -> Iterable[object] | None:
    if isinstance(node, MappingNode):
        return [part for pair in node.value for part in pair]
    return node.value if isinstance(node, SequenceNode) else None


def _data_children(value: object) -> Iterable[object] | None:
    return value.values() if isinstance(value, Mapping) else value if isinstance(value, list | tuple) else None


def check_expansion(
    root: object, label: str, children: Callable[[object], Iterable[object] | None] = _data_children
) -> None:
    """Refuse data that would be too deep or too large with each shared part written out. No part is walked twice."""
    measured: dict[int, tuple[object, int, int]] = {}
    repeated = 0

    def measure(value: object, level: int) -> tuple[int, int]:
        nonlocal repeated
        inner = None if isinstance(value, float | int | str) or id(value) in measured else children(value)
        size, height = 1, 1
        if id(value) in measured:
            _, size, height = measured[id(value)]
            repeated += size
        elif inner is not None and level <= MAX_NESTING:
            for child in inner:
                child_size, child_height = (1, 1) if type(child) is float else measure(child, level + 1)
                size, height = size + child_size, max(height, child_height + 1)
            measured[id(value)] = value, size, height  # the value is held so that its id stays its own
        if level + height - 1 > MAX_NESTING:
            raise ScenarioError(f"{label} {_TOO_DEEP}")
        if repeated > MAX_REPEATED_VALUES:
            raise ScenarioError(
                f"{label} repeats more than the limit of {MAX_REPEATED_VALUES:,} values through aliases; "
                "give a long series as a file or an array"
            )
        return size, height

    measure(root, 1)


def _note_lines(node: Node | None, path: KeyPath, lines: dict[KeyPath, Line], seen: set[int]) -> None:
    """A key within an alias has the line of the alias."""
    if id(node) in seen:
        return
    seen.add(id(node))
    if isinstance(node, MappingNode):
        children = [(str(key.value), key, value) for key, value in node.value if isinstance(key.value, str)]
    elif isinstance(node, SequenceNode):
        children = [(str(i), item, item) for i, item in enumerate(node.value) if isinstance(item, MappingNode)]
    else:
        return
    for name, marked, child in children:
        lines[(*path, name)] = Line(marked.start_mark.line + 1, child.value == "")
        _note_lines(child, (*path, name), lines, seen)
