"""Every hour of the hospital's year, with 72 hours of survival each, beside one transient in ANDES."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

import cosim
from benchmarks.harness import Row, best_of, peak_mb, run_peer, same_work
from cosim.studies.island_scan import Scan

ANDES = ["andes==2.0.0"]
TWO_MACHINES = {
    "grid": {"exchange_kw": 200},
    "devices": {
        "town": {"kind": "load", "demand_kw": 800},
        "big": {"kind": "generator", "max_kw": 1000, "cost_per_kw2h": 1e-4, "inertia_s": 2, "response_s": 0.5},
        "small": {"kind": "generator", "max_kw": 500, "cost_per_kw2h": 2e-4, "inertia_s": 1.5, "response_s": 0.8},
    },
}
# The bundled diesels never run dry, which settles survival at once. With tanks, every hour must be followed.
TANKS = {f"devices.diesel{number}.fuel": {"per_kwh": 0.25, "tank": 3000} for number in (1, 2)}


def _scan_s(overrides: dict[str, Any]) -> float:
    """Without the dispatch; the first of the repeats pays for compiling."""
    simulation = cosim.Simulation(cosim.load("hospital", overrides))
    scan = Scan(simulation.model, "grid")
    while not simulation.done:
        simulation.step()
    timeline = simulation.scenario.timeline
    seconds, table = best_of(3, lambda: scan.table(np.arange(timeline.steps) * timeline.step_ticks, 72.0))
    same_work("the instants", len(table), 8760, 0)
    return seconds


def rows() -> Iterator[Row]:
    peer = run_peer("andes_transient", ANDES, 3)
    nadir_hz = cosim.island(TWO_MACHINES).summary["worst_extreme_hz"]
    same_work("the dip of two machines", 60 - nadir_hz, 60 - peer["nadir_hz"], 1e-3)
    measured = f"{nadir_hz:.5f} Hz against {peer['nadir_hz']:.5f} Hz"
    yield Row(
        "the nadir of two machines / ANDES", measured, 1000 * abs(nadir_hz - peer["nadir_hz"]), "mHz apart", None, 1
    )
    for work, overrides, most in (
        ("", {}, 1),
        (", with fuel tanks", {**TANKS, "ems.strategy": "load_following"}, None),
    ):
        seconds = _scan_s(overrides)
        measured = f"{seconds:.3f} s against {peer['seconds']:.3f} s"
        yield Row(
            f"8,760 instants{work} / one transient in ANDES",
            measured,
            seconds / peer["seconds"],
            "× the time",
            None,
            most,
        )
    megabytes = peak_mb("import cosim; cosim.island('hospital')")
    yield Row("`island` on the hospital", "peak resident memory", megabytes, "MB", None, 500)
