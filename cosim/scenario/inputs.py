"""The files that a scenario refers to: where they are, and what was in them."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from cosim.errors import ScenarioError
from cosim.scenario.fields import KeyPath

_Parsed = TypeVar("_Parsed")


@dataclass(frozen=True)
class InputFile:
    """A file as it was when the scenario was loaded, so that a saved result holds what was really used."""

    path: Path
    content: bytes = field(repr=False)

    @property
    def sha256(self) -> str:
        return hashlib.sha256(self.content).hexdigest()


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
            path = (self.folder / Path(name).expanduser()).resolve()
            if path not in self._read:
                if not path.is_file():
                    raise ScenarioError(f"{name} is not a file; paths are relative to {self.folder}")
                self._read[path] = InputFile(path, path.read_bytes())
        except ScenarioError:
            raise
        except (OSError, ValueError, RuntimeError) as error:
            raise ScenarioError(f"{name} cannot be read: {error}") from None
        self.files[key] = self._read[path]
        return self.files[key]

    def once(self, key: Hashable, parse: Callable[[], _Parsed]) -> _Parsed:
        """Parse once what several series share."""
        if key not in self._parsed:
            self._parsed[key] = parse()
        parsed: _Parsed = self._parsed[key]
        return parsed
