"""What every study's command does: load the scenario, show progress, save and print the result."""

from __future__ import annotations

import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.cli.app import say
from cosim.errors import CosimWarning, RunError, ScenarioError
from cosim.plugins import load_plugin

if TYPE_CHECKING:
    from cosim.scenario.scenario import Scenario
    from cosim.studies.result import Progress, Result

_QUICK_S = 0.5
_LINE_EVERY_S = 10


def load_plugins(plugins: Sequence[Path] | None) -> None:
    for plugin in plugins or ():
        load_plugin(plugin)


def parse_assignment(option: str, text: str) -> tuple[str, Any]:
    """KEY=VALUE, where the value is YAML as in a scenario file."""
    from cosim.scenario.document import parse_yaml

    key, equals, value = text.partition("=")
    if not equals or not value.strip():
        raise ScenarioError(f"{option} {text}: write KEY=VALUE, as in devices.battery.max_kw=800; ~ removes a key")
    return key.strip(), parse_yaml(value, f"{option} {key}")[0]


def open_scenario(
    source: str,
    sets: Sequence[str] | None = None,
    strategy: str | None = None,
    seed: int | None = None,
    plugins: Sequence[Path] | None = None,
    *,
    allow_fmu: bool = False,
) -> Scenario:
    from cosim.scenario.loader import load, open_document

    load_plugins(plugins)
    overrides: dict[str, Any] = {}
    if strategy is not None:
        ems = open_document(source).data.get("ems")
        if isinstance(ems, dict) and ems.get("options") and ems.get("strategy", "optimal") != strategy:
            message = f"ems.options belongs to the scenario's own strategy, and is left out for {strategy}"
            warnings.warn(message, CosimWarning, stacklevel=1)
            overrides["ems.options"] = {}
    for key, value in (parse_assignment("--set", text) for text in sets or ()):
        overrides.pop(key, None)  # the order of overrides matters, and the last one wins
        overrides[key] = value
    for option, key, value in (("--strategy", "ems.strategy", strategy), ("--seed", "seed", seed)):
        if value is not None and overrides.setdefault(key, value) != value:
            raise ScenarioError(f"{option} {value} disagrees with --set {key}={overrides[key]}; keep one of them")
    return load(source, overrides, allow_fmu=allow_fmu)


def default_folder(scenario: Scenario, study: str) -> Path:
    """Under out/, whatever the scenario is called."""
    name = re.sub(r"[^\w-]+", "-", scenario.name).strip("-")[:80] or "scenario"
    return Path("out", f"{name}-{study}")


@contextmanager
def progress_bar(label: str, *, quiet: bool) -> Iterator[Progress]:
    """A bar on a terminal, once the work has taken a moment; elsewhere, a line now and then."""
    from rich.console import Console
    from rich.progress import Progress as Bars

    bars = Bars(console=Console(stderr=True), transient=True)
    task = bars.add_task(label)
    started = last_line = time.monotonic()

    def show(done: int, total: int) -> None:
        nonlocal last_line
        now = time.monotonic()
        if quiet or now - started < _QUICK_S:
            return
        if sys.stderr.isatty():
            bars.update(task, completed=done, total=total)
            bars.start()
        elif now - last_line >= _LINE_EVERY_S:
            last_line = now
            say(f"{label}: {done:,} of {total:,}", err=True)

    try:
        yield show
    finally:
        if bars.live.is_started:
            bars.stop()


def perform(
    study: Callable[[Progress], Result], label: str, folder: Path, *, as_json: bool, quiet: bool, parquet: bool = False
) -> None:
    """Run a study, save its result and print its summary."""
    from cosim.studies.storage import check_folder, json_text

    check_folder(folder)
    try:
        with progress_bar(label, quiet=quiet) as progress:
            result = study(progress)
    except RunError as error:
        if error.partial is not None:  # aside, so that an earlier whole result stays
            say(f"The results so far are in {error.partial.save(folder / 'partial', parquet=parquet)}", err=True)
        raise
    result.save(folder, parquet=parquet)
    if as_json:
        say(json_text(result.summary).rstrip())
    elif not quiet:
        print_summary(result)
        say(f"Report: {folder / 'report.html'}")


def print_summary(result: Result) -> None:
    figures = result.key_figures()
    label_width, value_width = (max(len(figure[part]) for figure in figures) for part in (0, 1))
    say(result.headline())
    for label, value, unit in figures:
        say(f"  {label:<{label_width}}  {value:>{value_width}} {unit}".rstrip())
    if "reconstructed" in result.summary:
        say(f"Reconstructed data: {result.summary['reconstructed']}")
