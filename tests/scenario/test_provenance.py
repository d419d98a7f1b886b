"""The keys that say what a scenario is and where it came from."""

import pytest
from support import load, run

import cosim
from cosim.version import SCENARIO_FORMAT

SITE = {"site": load([10, 10], forecast_error=0.2)}


def test_the_description_and_the_mark_of_reconstructed_data_reach_the_report():
    result = run(SITE, grid={}, description="A small site.", reconstructed="The load is made up.")
    assert result.summary["reconstructed"] == "The load is made up."
    assert result.page().lead.startswith("A small site.")
    assert result.page().notes == ["Reconstructed data: The load is made up."]


def test_provenance_selects_the_draw_and_keeps_the_versions():
    scenario = cosim.load({"devices": SITE, "grid": {}, "provenance": {"run": 2, "versions": {"numpy": "2.0"}}})
    repeated, third, first = (cosim.simulate(scenario, run=number).table for number in (None, 2, 0))
    assert repeated.equals(third)
    assert not repeated.equals(first)
    assert scenario.spec.provenance.versions == {"numpy": "2.0"}


def test_a_later_format_is_refused():
    with pytest.raises(cosim.ScenarioError, match="upgrade"):
        cosim.load({"version": SCENARIO_FORMAT + 1, "devices": SITE})
