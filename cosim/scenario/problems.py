"""Collects every fault of a scenario, and words each with its file, line and key."""

from __future__ import annotations

import re
import typing
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from cosim.errors import ScenarioError, suggestion
from cosim.scenario.document import Document
from cosim.scenario.fields import Conflict, KeyPath, Spec
from cosim.scenario.file_series import FileSeries
from cosim.scenario.series import Series
from cosim.scenario.tariff import DailySeries, Season

_Spec = TypeVar("_Spec", bound=Spec)

_WANTED = {
    "float": "a number",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "dict": "a mapping of keys",
    "model": "a mapping of keys",
    "list": "a list",
    "tuple": "a list",
    "finite": "a finite number",
}
_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


class Problems:
    """The faults found so far."""

    def __init__(self, document: Document) -> None:
        self._document = document
        self.messages: list[str] = []

    def add(self, key: KeyPath, text: str) -> None:
        """`text` goes on from the key, as in "is 600, above max_kw (500)"."""
        separator = "" if text.startswith(":") else " "
        message = f"{self._document.where(key)}{'.'.join(map(str, key))}{separator}{text}"
        if message not in self.messages:
            self.messages.append(message)

    def add_conflicts(self, key: KeyPath, conflicts: Iterable[Conflict]) -> None:
        for inner, text in conflicts:
            self.add((*key, inner) if isinstance(inner, str) else (*key, *inner), text)

    def raise_any(self) -> None:
        if self.messages:
            raise ScenarioError(*self.messages)

    def validate(self, spec_class: type[_Spec], data: object, key: KeyPath) -> _Spec | None:
        """The spec for `data`, without its faulty keys if it can stand so: later checks then still run."""
        try:
            spec = spec_class.model_validate(data)
        except ValidationError as error:
            errors = error.errors()
            for detail in errors:
                inner = tuple(part for part in detail["loc"] if part != "[key]")
                self.add((*key, *inner), _explain(detail, spec_class))
            # A default that stands in for a faulty value could raise a conflict that the user never wrote.
            if isinstance(data, Mapping) and all(detail["loc"] for detail in errors):
                self._check_rest(spec_class, data, key, {str(detail["loc"][0]) for detail in errors})
            return None
        for inner, part in nested_specs(spec):
            self.add_conflicts((*key, *inner), part.conflicts())
        return spec

    def _check_rest(self, spec_class: type[Spec], data: Mapping[str, Any], key: KeyPath, faulty: set[str]) -> None:
        try:
            rest = spec_class.model_validate({name: value for name, value in data.items() if name not in faulty})
        except ValidationError:
            return
        for inner, part in nested_specs(rest):
            sound = [c for c in part.conflicts() if inner or not any(name in f"{c[0]} {c[1]}" for name in faulty)]
            self.add_conflicts((*key, *inner), sound)


def nested_specs(value: object, key: KeyPath = ()) -> Iterator[tuple[KeyPath, Spec]]:
    """Every spec in `value`, itself included, with its path."""
    if isinstance(value, Series):
        yield from nested_specs(value.given, key)
    elif isinstance(value, Spec):
        yield key, value
        for name, field in type(value).model_fields.items():
            yield from nested_specs(getattr(value, name), (*key, field.alias or name))
    elif isinstance(value, dict | list):
        for part, child in value.items() if isinstance(value, dict) else enumerate(value):
            yield from nested_specs(child, (*key, part))


def _explain(detail: Mapping[str, Any], spec_class: type[BaseModel]) -> str:
    kind, given, context = detail["type"], detail["input"], detail.get("ctx", {})
    if kind == "missing":
        return "is missing"
    split_number = kind == "invalid_key" and isinstance(given, int)  # {price: 0,25} has a key 25
    if split_number or (isinstance(given, str) and re.fullmatch(r"-?[\d. ]+(,\d+)+(\.\d+)?", given)):
        return f"is {'no key' if split_number else _shown(given)}; write numbers with a decimal point and no commas"
    if kind in ("extra_forbidden", "invalid_key"):
        return f"is not a known key; {suggestion(detail['loc'][-1], _known_keys(spec_class, detail['loc'][:-1]))}"
    start = f"is {_shown(given)},"
    if kind == "value_error":
        return f"{start} {context['error']}"
    if kind == "literal_error":
        return f"{start} but must be {context['expected']}"
    if kind == "too_short":
        return (
            f"{start} but needs at least {context['min_length']} {'entry' if context['min_length'] == 1 else 'entries'}"
        )
    for bound, words in _BOUNDS.items():
        if bound in context:
            percent = context[bound] == 1 and bound in ("le", "lt") and isinstance(given, int | float) and given <= 100
            hint = f"; for {given:g} %, write {given / 100:g}" if percent else ""
            return f"{start} but must be {words} {context[bound]:g}{hint}"
    wanted = _WANTED.get(kind.partition("_")[0])
    return f"{start} but must be {wanted}" if wanted else f"{start} which is not valid: {detail['msg']}"


def _shown(value: object) -> str:
    if value is None:
        return "empty"
    if isinstance(value, Mapping):
        return "a mapping"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str) and hasattr(value, "__len__"):
        return "a list"
    text = f'"{value}"' if isinstance(value, str) else str(value)
    return text if len(text) <= 60 else text[:57] + "..."


def _known_keys(spec_class: type[BaseModel], path: KeyPath) -> set[str]:
    """The keys allowed at `path`. Parts that are no field are names or positions in a collection."""
    classes = [spec_class]
    for part in path:
        fields = [f for cls in classes for name, f in cls.model_fields.items() if (f.alias or name) == part]
        classes = [inner for field in fields for inner in _spec_classes(field.annotation)] or classes
    return {field.alias or name for cls in classes for name, field in cls.model_fields.items()}


def _spec_classes(annotation: object) -> list[type[BaseModel]]:
    if annotation is Series:
        return [DailySeries, FileSeries, Season]
    if isinstance(annotation, type) and not typing.get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [cls for argument in typing.get_args(annotation) for cls in _spec_classes(argument)]
