"""The files that a scenario refers to: where they are, and what was in them."""

from __future__ import annotations

import hashlib
import importlib.util
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from cosim.errors import ScenarioError, suggestion
from cosim.scenario.fields import KeyPath
from cosim.scenario.limits import MAX_FILE_BYTES

_Parsed = TypeVar("_Parsed")
_PVLIB = "pvlib:"
"""Starts the name of a file that ships inside pvlib."""


@dataclass(frozen=True)
class InputFile:
    """A file as it was when the scenario was loaded, so that a saved result holds what was really used."""

    path: Path
    content: bytes = field(repr=False)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


def read_within(path: Path, name: str, limit_bytes: int) -> bytes:
    size = path.stat().st_size
    if size > limit_bytes:
        raise ScenarioError(f"{name} is {size / 1e6:,.1f} MB, past the limit of {limit_bytes / 1e6:,.0f} MB")
    return path.read_bytes()


class Inputs:
    """Reads each file once, and notes which keys refer to it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.files: dict[KeyPath, InputFile] = {}
        self.warnings: list[str] = []
        self._read: dict[Path, InputFile] = {}
        self._parsed: dict[Hashable, Any] = {}

    def read(self, key: KeyPath, name: str) -> InputFile:
        """The file `name`, relative to the scenario, that stands at `key` in the document."""
        try:
            path = self._locate(name)
            if path not in self._read:
                self._read[path] = InputFile(path, read_within(path, name, MAX_FILE_BYTES))
        except ScenarioError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise ScenarioError(f"{name} cannot be read: {error}") from None
        self.files[key] = self._read[path]
        return self.files[key]

    def _locate(self, name: str) -> Path:
        if name.startswith(_PVLIB):
            package = importlib.util.find_spec("pvlib")  # found without the second that its import takes
            folder = Path(package.origin or "" if package else "").parent / "data"
            candidates = [folder / Path(name.removeprefix(_PVLIB)).name]
        else:
            # A scenario written on Windows parts folders with backslashes.
            candidates = [self.folder / Path(text).expanduser() for text in (name, name.replace("\\", "/"))]
        for path in candidates:
            if path.is_file():
                return path.resolve()
        hint = suggestion(path.name, os.listdir(path.parent) if path.parent.is_dir() else ())  # noqa: PTH208
        hint = f"; {hint}" if hint.endswith("?") and not path.exists() else ""
        raise ScenarioError(f"{name} is not a file (paths are relative to {self.folder}){hint}")

    def once(self, key: Hashable, parse: Callable[[], _Parsed]) -> _Parsed:
        """Parse once what several series share."""
        if key not in self._parsed:
            try:
                self._parsed[key] = parse()
            except ScenarioError as error:
                self._parsed[key] = error
        if isinstance(self._parsed[key], ScenarioError):
            raise ScenarioError(*self._parsed[key].problems)
        parsed: _Parsed = self._parsed[key]
        return parsed
