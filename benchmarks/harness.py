"""Timing, peak memory, and peers in environments of their own."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

HERE = Path(__file__).parent
_ENVIRONMENTS = Path(os.environ.get("COSIM_BENCH_ENVS", HERE / ".envs"))
_Outcome = TypeVar("_Outcome")


@dataclass(frozen=True)
class Row:
    """One line of the table. With neither bound, the figure is only reported."""

    work: str
    measured: str
    """The raw measurements, ours and the peer's."""
    figure: float
    unit: str
    at_least: float | None = None
    at_most: float | None = None

    @property
    def met(self) -> bool:
        above = self.at_least is None or self.figure >= self.at_least
        return above and (self.at_most is None or self.figure <= self.at_most)

    def markdown(self) -> str:
        bounds = {"≥": self.at_least, "≤": self.at_most}
        target = ", ".join(f"{sign} {bound:,g}" for sign, bound in bounds.items() if bound is not None)
        figure = f"{self.figure:,.0f}" if self.figure >= 100 else f"{self.figure:.3g}"
        return f"| {self.work} | {self.measured} | {figure} {self.unit} | {target}{'' if self.met else ' **missed**'} |"


def best_of(repeats: int, work: Callable[[], _Outcome]) -> tuple[float, _Outcome]:
    """The shortest of some wall-clock times, in seconds, and what the work returned."""
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), outcome


def same_work(what: str, ours: float, theirs: float, within: float) -> None:
    """Stop if the two sides disagree by more than the fraction `within`: their times could not be compared."""
    if not abs(ours - theirs) <= within * abs(theirs):
        raise SystemExit(f"{what}: we found {ours:,.6f} and the peer {theirs:,.6f}, so the work was not the same")


def peak_mb(code: str) -> float:
    """The peak resident memory of a fresh Python process that runs `code`. Linux only."""
    # Unlike ru_maxrss, VmHWM does not carry the parent's peak across the fork.
    report = "\nprint(next(line.split()[1] for line in open('/proc/self/status') if line.startswith('VmHWM')))"
    return int(_last_line([sys.executable, "-W", "ignore", "-c", code + report])) / 1024


def run_peer(script: str, requirements: Sequence[str], *arguments: object) -> Any:
    """Run `peers/SCRIPT.py` in its own environment, made on first use. Returns the JSON on its last line."""
    environment = _ENVIRONMENTS / script
    python, stamp = environment / "bin" / "python", environment / "requirements.json"
    if not stamp.exists() or json.loads(stamp.read_text()) != list(requirements):
        subprocess.run([sys.executable, "-m", "venv", "--clear", environment], check=True)
        _last_line([python, "-m", "pip", "install", *requirements])
        stamp.write_text(json.dumps(list(requirements)))
    return json.loads(_last_line([python, "-I", "-W", "ignore", HERE / "peers" / f"{script}.py", *map(str, arguments)]))


def _last_line(command: Sequence[str | Path]) -> str:
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise SystemExit(f"{command[0]} failed:\n{done.stderr[-3000:]}")
    return done.stdout.splitlines()[-1]
