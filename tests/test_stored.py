"""Results and scenarios of every released format still open. The folders under stored/ are never written again."""

import json
from pathlib import Path

import pytest

import cosim

STORED = Path(__file__).parent / "stored"
BY_HAND = {
    # Loads of 10 and 20 kW at 1 a kWh. For the last half hour, 15 kW at 2 and 5 kW shed at 10.
    "simulate": ("total_cost", 10 + 10 + 15 + 25),
    "island": ("instants", 2),
    "compare": ("study", "compare"),
    # Without the grid, a tenth of the time, the second hour is 5 kW short.
    "reliability": ("eens_kwh", 0.5),
    "partition": ("total_cost", 20),
    # Two links of 3 km.
    "expand": ("total_cost", 6),
}


@pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
@pytest.mark.parametrize(
    "folder", sorted(STORED.glob("format-*/*")), ids=lambda path: f"{path.parent.name}-{path.name}"
)
def test_a_stored_result_opens_whole(folder):
    result, (key, value) = cosim.open_result(folder), BY_HAND[folder.name]
    assert result.summary[key] == pytest.approx(value)
    assert json.loads((folder / "summary.json").read_text("utf-8")).items() <= result.summary.items()
    tables = {"table": result.table, "events": result.events, **{f"details.{n}": t for n, t in result.details.items()}}
    for role, layout in json.loads((folder / "manifest.json").read_text("utf-8"))["tables"].items():
        assert len(tables[role]) == len((folder / layout["file"]).read_text("utf-8").splitlines()) - 1
    assert result.page().key_figures
    assert cosim.simulate(result.scenario).summary["steps"] == result.scenario.timeline.steps


def test_every_study_is_stored_in_the_present_format():
    from cosim.version import RESULT_FORMAT

    assert {folder.name for folder in (STORED / f"format-{RESULT_FORMAT}").iterdir()} == BY_HAND.keys()
