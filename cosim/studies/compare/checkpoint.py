"""The finished runs of a comparison, a line of JSON each, added as they come."""

from __future__ import annotations

import json
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cosim.errors import ScenarioError
from cosim.report.folder import check_writable
from cosim.studies.compare.job import Outcome
from cosim.studies.compare.plan import Case

FILE_NAME = "runs.jsonl"
_HEAD = json.dumps({"format": "microgrid-cosim runs", "format_version": 1}).encode()


class Checkpoint:
    """A run is found again by the digest of its inputs, so that one of other inputs can never be taken for it."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        check_writable(folder, (), ())
        if self.path.exists():
            with self.path.open("rb") as stream:
                if not _HEAD.startswith(stream.readline(len(_HEAD))):
                    raise ScenarioError(f"{self.path} is not a list of runs of this release; choose another folder")
        self._started = False

    def read(self, cases: Iterable[Case], runs: int) -> tuple[dict[tuple[Case, int], Outcome], int]:
        """The saved runs that still hold, and the number that must be done again because their inputs changed."""
        by_key = {case.key: case for case in cases}
        by_name = {case.name: case for case in by_key.values()}
        found, outdated = {}, set()
        if self.path.exists():
            with self.path.open("rb") as stream:
                for entry in filter(None, map(_entry, stream)):
                    if entry["run"] < runs and entry["key"] in by_key:
                        found[by_key[entry["key"]], entry["run"]] = entry["outcome"]
                    elif entry["run"] < runs and entry["name"] in by_name:
                        outdated.add((by_name[entry["name"]], entry["run"]))
        return found, len(outdated - found.keys())

    def add(self, case: Case, run: int, outcome: Outcome) -> None:
        """A failed run is not kept, so that the next attempt repeats it."""
        if "error" in outcome:
            return
        line = json.dumps({"key": case.key, "name": case.name, "run": run, "outcome": outcome}).encode() + b"\n"
        if not self._started:
            self._start()
        with self.path.open("ab") as stream:
            stream.write(line)

    def _start(self) -> None:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        if not self.path.exists() or self.path.stat().st_size <= len(_HEAD):
            self.path.write_bytes(_HEAD + b"\n")
        with self.path.open("r+b") as stream:
            stream.seek(-1, 2)
            if stream.read(1) != b"\n":  # a crash cut the last line short
                stream.write(b"\n")
        self._started = True


def _entry(line: bytes) -> dict[str, Any] | None:
    try:
        # Thousands of runs share their field names.
        entry = json.loads(line, object_pairs_hook=lambda pairs: {sys.intern(key): value for key, value in pairs})
    except ValueError:
        return None
    return entry if isinstance(entry, dict) and entry.keys() == {"key", "name", "run", "outcome"} else None
