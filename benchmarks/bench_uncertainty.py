"""Non-convex costs, the chance constraint and AC losses under the exact strategies."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import cosim
from benchmarks.harness import Row, best_of

_BUSES = {f"devices.G{number}.bus": bus for number, bus in enumerate([1, 2, 5, 8, 11, 13], 1)}


def valve_point_system(seed: int, count: int = 40) -> dict[str, Any]:
    """Steam units of 100 to 550 MW with two to five valve points each, at 80 % of their capacity."""
    rng = np.random.default_rng(seed)
    devices: dict[str, Any] = {}
    for number in range(count):
        max_kw = 1000 * float(rng.choice([110, 150, 190, 300, 375, 500, 550]))
        min_kw = max_kw * rng.uniform(0.25, 0.45)
        devices[f"unit_{number}"] = {
            "kind": "generator",
            "min_kw": min_kw,
            "max_kw": max_kw,
            "cost_per_h": max_kw * rng.uniform(1e-3, 3e-3),
            "cost_per_kwh": rng.uniform(0.006, 0.013),
            "cost_per_kw2h": rng.uniform(1e-3, 3e-3) / max_kw,
            "valve_point": {
                "amplitude_per_h": max_kw * rng.uniform(5e-4, 9e-4),
                "rad_per_kw": np.pi * rng.uniform(2, 5) / (max_kw - min_kw),
            },
        }
    demand_kw = 0.8 * sum(unit["max_kw"] for unit in devices.values())
    return {"devices": {**devices, "load": {"kind": "load", "demand_kw": demand_kw}}}


def _timed(source: Any, overrides: dict[str, Any] | None = None) -> tuple[float, dict[str, Any]]:
    scenario = cosim.load(source, overrides)
    seconds, result = best_of(1, lambda: cosim.simulate(scenario))
    if result.summary["warnings"]:
        raise SystemExit(f"{scenario.name}: {result.summary['warnings'][0]}")
    return seconds, result.summary


def rows() -> Iterator[Row]:
    solved = [_timed(valve_point_system(seed), {"ems.options.time_limit": "10min"}) for seed in range(3)]
    times = ", ".join(f"{seconds:.1f} s" for seconds, _ in solved)
    work = "40 valve-point units, three generated systems"
    yield Row(f"{work}: the slowest", times, max(seconds for seconds, _ in solved), "s", at_most=30)
    gap = max(summary["total_cost"] - summary["lower_bound"] for _, summary in solved)
    yield Row(
        f"{work}: cost above the proven bound", f"of about {solved[0][1]['total_cost']:,.0f}", gap, "USD", at_most=0.01
    )

    _timed("chp-day", {"time.duration": "5min"})  # compiles the kernels
    for strategy, test in (("perfect_foresight", "exact"), ("perfect_foresight", "monte_carlo"), ("optimal", "exact")):
        seconds, summary = _timed("chp-day", {"ems.strategy": strategy, "reserve.confidence_test": test})
        yield Row(f"`chp-day`, {strategy}, {test} test", f"{summary['total_cost']:,.2f} CNY", seconds, "s")

    seconds, summary = _timed("ieee30", {"network.pandapower": "case_ieee30", **_BUSES})
    yield Row("`ieee30` with AC losses, 24 steps", f"{summary['total_cost']:,.2f} USD", seconds, "s")
