"""How a comparison scales with workers and with runs."""

from __future__ import annotations

from collections.abc import Iterator

import cosim
from benchmarks.harness import Row, best_of, peak_mb, same_work

WEEK = {"time.duration": "7d", "devices.wards.forecast_error": 0.05, "devices.solar.forecast_error": 0.1}
MEMORY = """
import tempfile, cosim
with tempfile.TemporaryDirectory() as folder:
    result = cosim.compare(cosim.load("hospital", {week}), "load_following", runs={runs}, jobs=1, checkpoint=folder)
    assert result.table["gap"].count() == {runs}
    result.save(folder)
"""


def throughput(runs: int) -> Row:
    scenario = cosim.load("hospital", WEEK)
    cosim.compare(scenario, "optimal", jobs=1)  # one worker is this process, so its imports are not counted
    one_s, one = best_of(1, lambda: cosim.compare(scenario, "optimal", runs=runs, jobs=1))
    two_s, two = best_of(1, lambda: cosim.compare(scenario, "optimal", runs=runs, jobs=2))
    same_work("one and two workers", two.table["total_cost"].sum(), one.table["total_cost"].sum(), 0)
    measured = f"one {one_s:.1f} s; two {two_s:.1f} s, their start included"
    return Row(f"{runs:,} hospital weeks under `optimal`", measured, one_s / two_s, "× the throughput", at_least=1.7)


def rows() -> Iterator[Row]:
    yield from map(throughput, (500, 1000))  # two sizes tell the workers' start from their rate
    few_mb, many_mb = (peak_mb(MEMORY.format(week=WEEK, runs=runs)) for runs in (100, 1000))
    measured = f"100 runs {few_mb:.0f} MB; 1,000 runs {many_mb:.0f} MB"
    yield Row("One-week runs with their optima and the report", measured, many_mb / few_mb, "× the memory", at_most=1.2)
