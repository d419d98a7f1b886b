"""Reliability on the IEEE Reliability Test System, and the searches on the bundled planning systems."""

from __future__ import annotations

import multiprocessing
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np

import cosim
from benchmarks.harness import Row, best_of, peak_mb, same_work

SEEDS = 20

# From "IEEE Reliability Test System", IEEE Transactions on Power Apparatus and Systems, 1979: the units as (count, MW,
# forced outage rate), and the load as per cents of the peak of the year, the week and the day.
UNITS = [(5, 12, 0.02), (4, 20, 0.1), (6, 50, 0.01), (4, 76, 0.02), (3, 100, 0.04), (4, 155, 0.04), (3, 197, 0.05)]
UNITS += [(1, 350, 0.08), (2, 400, 0.12)]
WEEKS = """86.2 90 87.8 83.4 88 84.1 83.2 80.6 74 73.7 71.5 72.7 70.4 75 72.1 80 75.4 83.7 87 88 85.6 81.1 90 88.7 89.6
86.1 75.5 81.6 80.1 88 72.2 77.6 80 72.9 72.6 70.5 78 69.5 72.4 72.4 74.3 74.4 80 88.1 88.5 90.9 94 89 94.2 97 100
95.2"""
DAYS = "93 100 98 96 94 77 75"
WINTER = (
    "67 63 60 59 59 60 74 86 95 96 96 95 95 95 93 94 99 100 100 96 91 83 73 63",
    "78 72 68 66 64 65 66 70 80 88 90 91 90 88 87 87 91 100 99 97 94 92 87 81",
)
SUMMER = (
    "64 60 58 56 56 58 64 76 87 95 99 100 99 100 100 97 96 96 93 92 92 93 87 72",
    "74 70 66 65 64 62 62 66 81 86 91 93 93 92 91 91 92 94 95 95 100 93 88 80",
)
BETWEEN = (
    "63 62 60 58 59 65 72 85 95 99 100 99 93 92 90 88 90 92 96 98 96 90 80 70",
    "75 73 69 66 65 65 68 74 83 89 92 94 91 90 90 86 85 88 92 100 97 95 90 85",
)


def rts79() -> dict[str, Any]:
    def shares(text: str) -> np.ndarray:
        return np.array(text.split(), dtype=float) / 100

    days = []
    for week, week_share in enumerate(shares(WEEKS), 1):
        season = WINTER if week <= 8 or week >= 44 else SUMMER if 18 <= week <= 30 else BETWEEN
        days += [week_share * share * shares(season[day >= 5]) for day, share in enumerate(shares(DAYS))]
    units = {
        f"U{mw}": {"kind": "generator", "count": count, "max_kw": 1000 * mw, "forced_outage_rate": rate}
        for count, mw, rate in UNITS
    }
    return {"devices": {"load": {"kind": "load", "demand_kw": 2_850_000 * np.concatenate(days)}, **units}}


def _timed(study: str, name: str, method: str, seed: int = 0) -> tuple[float, dict[str, Any]]:
    return best_of(1, lambda: getattr(cosim, study)(cosim.load(name, {"seed": seed}), method=method).summary)


def _searches(study: str, name: str, swarms: list[str]) -> Iterator[Row]:
    for method in swarms:
        memory_mb = peak_mb(f"import cosim; cosim.{study}({name!r}, method={method!r})")
        yield Row(f"{name} by {method}: memory", "a fresh process", memory_mb, "MB", at_most=1000)
    seconds, exact = _timed(study, name, "exact")
    proof = "proven" if exact["proven"] else f"lower bound {exact['lower_bound']:,.2f}"
    yield Row(f"{name} by exact", f"cost {exact['total_cost']:,.2f}, {proof}", seconds, "s", at_most=60)
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")) as pool:
        for method in swarms:
            runs = [job.result() for job in [pool.submit(_timed, study, name, method, seed) for seed in range(SEEDS)]]
            times = [seconds for seconds, _ in runs]
            gaps = 100 * (np.array([summary["total_cost"] for _, summary in runs]) / exact["total_cost"] - 1)
            yield Row(
                f"{name} by {method}: slowest seed", f"median {np.median(times):.2f} s", max(times), "s", at_most=60
            )
            spread = f"{SEEDS} seeds: best {gaps.min():.3g} %, worst {gaps.max():.3g} %"
            yield Row(f"{name} by {method}: mean gap to exact", spread, gaps.mean(), "%")
            yield Row(
                f"{name} by {method}: smallest gap", "exact is at least as cheap", gaps.min(), "%", at_least=-1e-6
            )


def rows() -> Iterator[Row]:
    data = rts79()
    seconds, summary = best_of(5, lambda: cosim.reliability(data).summary)
    same_work("RTS-79 LOLE", summary["lole_h"], 9.3941, 1e-4)
    same_work("RTS-79 EENS", summary["eens_kwh"], 1_176_300, 1e-4)
    measured = f"LOLE {summary['lole_h']:.4f} h, EENS {summary['eens_kwh'] / 1000:,.1f} MWh"
    yield Row("RTS-79, 32 units over 8,736 hours, loading included", measured, seconds, "s", at_most=0.2)
    yield from _searches("partition", "chp-feeder", ["pdpso", "dpso"])
    yield from _searches("expand", "rural-expansion", ["pso"])
