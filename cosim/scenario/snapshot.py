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

from cosim.arrays import FloatArray
from cosim.scenario.document import yaml_text
from cosim.scenario.fields import KeyPath, duration_text, ticks
from cosim.scenario.quantity import unit_named
from cosim.scenario.samples import Samples
from cosim.scenario.scenario import Scenario
from cosim.scenario.timeline import epoch_ms, time_text
from cosim.version import SCENARIO_FORMAT, VERSION

_LONGEST_LIST = 1000
"""A longer one is saved as CSV, which reads a thousand times faster than YAML."""
_LIBRARIES = ("mesa", "simpy", "numpy", "pandas", "scipy", "highspy", "clarabel", "numba", "pvlib", "pandapower")


def scenario_files(scenario: Scenario, run: int = 0) -> dict[str, bytes]:
    """`scenario.yaml` with every override applied and the run's span pinned, and the `inputs/` that it names."""
    data = scenario.document.copy().data
    files, names = {}, input_names(scenario, "inputs/")
    for key, file in scenario.files.items():
        files[names[file.path]] = file.content
        set_at(data, key, names[file.path])
    for key, source in scenario.sources.items():
        dated = isinstance(source, Samples) and source.reading is None
        if dated or (isinstance(source, np.ndarray) and len(source) > _LONGEST_LIST):
            name = f"inputs/series-{len(files) + 1}.csv"
            while name in map(str.lower, files):
                name = name.replace(".csv", "-2.csv")
            files[name], keys = _series_file(source, scenario.timeline.step_ticks)
            unit = next(series.quantity.unit for series, form in scenario.forms.items() if form is source)
            set_at(data, key, {"file": name, **keys, **({"unit": unit} if unit_named(unit) else {})})
    time = {key: value for key, value in (data.get("time") or {}).items() if key != "end"}
    data["time"] = {**time, "start": _start_text(scenario), "duration": duration_text(scenario.timeline.end_tick)}
    data["provenance"] = {
        "run": run,
        "inputs": {names[file.path]: file.sha256 for file in scenario.files.values()},
        "versions": _versions(),
    }
    head = {"version": SCENARIO_FORMAT, "name": scenario.name}
    return {"scenario.yaml": yaml_text(plain_data({**head, **data, **head})).encode(), **files}


def _series_file(source: Samples | FloatArray, run_step_ticks: int) -> tuple[bytes, dict[str, str]]:
    """A pandas Series or a long list as CSV, to the last digit, and the keys that read it back."""
    dated = isinstance(source, Samples)
    values = source.values if isinstance(source, Samples) else source
    edges_ms = source.edges_ms if isinstance(source, Samples) else np.array([0, run_step_ticks])
    rows = list(map(repr, values.tolist()))
    if dated:
        stamps = np.datetime_as_string(edges_ms[:-1].astype("datetime64[ms]"), timezone="UTC")
        rows = [f"{stamp},{row}" for stamp, row in zip(stamps, rows, strict=True)]
    keys = {
        "step": duration_text(int(edges_ms[1] - edges_ms[0])),
        "decimal": ".",
        **({"stamp": "start"} if dated else {}),
    }
    return "\n".join(["time,value" if dated else "value", *rows, ""]).encode(), keys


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
        # YAML reads a device called 7 as a number.
        data = data[next(k for k in data if str(k) == str(part)) if isinstance(data, dict) else int(part)]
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
