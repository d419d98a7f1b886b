"""A scenario as files that repeat it anywhere: its YAML, and a copy of each input."""

from __future__ import annotations

import platform
import re
from collections.abc import Mapping
from datetime import date, timedelta
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cosim.scenario.document import yaml_text
from cosim.scenario.fields import KeyPath, duration_text, ticks
from cosim.scenario.scenario import Scenario
from cosim.scenario.timeline import epoch_ms, time_text
from cosim.version import SCENARIO_FORMAT, VERSION

_LIBRARIES = ("mesa", "simpy", "numpy", "pandas", "scipy", "highspy", "clarabel", "numba", "pvlib", "pandapower")


def scenario_files(scenario: Scenario, run: int = 0) -> dict[str, bytes]:
    """`scenario.yaml` with every override applied and the run's span pinned, and the `inputs/` that it names."""
    data = scenario.document.copy().data
    files, names = {}, input_names(scenario, "inputs/")
    for key, file in scenario.files.items():
        files[names[file.path]] = file.content
        set_at(data, key, names[file.path])
    for key, source in scenario.sources.items():
        if isinstance(_parent(data, key).get(key[-1]), pd.Series) and hasattr(source, "over"):
            set_at(data, key, source.over(scenario.timeline))
    time = {key: value for key, value in (data.get("time") or {}).items() if key != "end"}
    data["time"] = {**time, "start": _start_text(scenario), "duration": duration_text(scenario.timeline.end_tick)}
    data["provenance"] = {
        "run": run,
        "inputs": {names[file.path]: file.sha256 for file in scenario.files.values()},
        "versions": _versions(),
    }
    head = {"version": SCENARIO_FORMAT, "name": scenario.name}
    return {"scenario.yaml": yaml_text(plain_data({**head, **data, **head})).encode(), **files}


def input_names(scenario: Scenario, prefix: str = "") -> dict[Path, str]:
    """A distinct, harmless file name for each input."""
    names: dict[Path, str] = {}
    for file in scenario.files.values():
        if file.path not in names:
            name = re.sub(r"[^\w.-]", "_", file.path.name)
            while (prefix + name).lower() in {taken.lower() for taken in names.values()}:
                name = f"{len(names) + 1}-{name}"
            names[file.path] = prefix + name
    return names


def _parent(data: Any, key: KeyPath) -> Any:
    for part in key[:-1]:
        data = data[part] if isinstance(data, dict) and part in data else data[int(part)]
    return data


def set_at(data: Any, key: KeyPath, value: object) -> None:
    _parent(data, key)[key[-1]] = value


def _start_text(scenario: Scenario) -> str:
    start = scenario.timeline.time_at(0)
    try:
        epoch_ms(start.replace(tzinfo=None), scenario.timeline.zone)
    except ValueError:  # the repeated hour in autumn
        return start.isoformat(" ")
    return time_text(start)


def plain_data(value: Any) -> Any:
    """Only what YAML and JSON can hold, spelt as a user would type it."""
    if isinstance(value, Mapping):
        return {plain_data(key): plain_data(child) for key, child in value.items()}
    if isinstance(value, list | tuple):
        return [plain_data(child) for child in value]
    if isinstance(value, np.ndarray | np.generic | pd.Series):
        return value.tolist()
    if isinstance(value, timedelta):
        return duration_text(ticks(value))
    return str(value) if isinstance(value, date) else value


def _versions() -> dict[str, str]:
    versions = {"microgrid-cosim": VERSION, "python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions
