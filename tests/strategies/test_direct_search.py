"""The direct search, beside hand calculations and the exact solvers."""

import numpy as np
import pytest
from random_scenarios import random_scenario
from support import expect, generator, load, refusal, run

import cosim
from cosim.optimize.direct_search import DirectSearch

CURVED = {name: generator(200, 0.1 * number, cost_per_kw2h=0.001) for number, name in enumerate("abc", 1)}
MESH = {
    "areas": ["a", "b", "c"],
    "lines": {
        "ab": {"from": "a", "to": "b"},
        "bc": {"from": "b", "to": "c"},
        "ac": {"from": "a", "to": "c", "max_kw": 80},
    },
    "devices": {"site": load(300, area="c"), **{name: {**keys, "area": name} for name, keys in CURVED.items()}},
}
MESH["devices"]["b"]["cost_per_kwh"] = 0.25


def test_pairs_alone_reach_equal_incremental_costs(monkeypatch):
    monkeypatch.setattr(DirectSearch, "_move_jointly", lambda *_: False)
    result = run({"site": load(300), **CURVED}, "direct_search")
    expect(result, a__power_kw=150, b__power_kw=100, c__power_kw=50)
    assert result.summary["ems"]["pair_moves"] > 0


def test_a_joint_move_goes_on_where_pairs_stall(monkeypatch):
    # Line ac carries (2a + b) / 3, so on its limit a step from a takes two steps to b and one from c.
    result = run(strategy="direct_search", **MESH)
    expect(result, a__power_kw=235 / 3, b__power_kw=250 / 3, c__power_kw=415 / 3, ac__flow_kw=80)
    assert result.summary["ems"]["joint_moves"] > 0
    monkeypatch.setattr(DirectSearch, "_move_jointly", lambda *_: False)
    assert run(strategy="direct_search", **MESH).summary["total_cost"] > result.summary["total_cost"] + 0.01


@pytest.mark.parametrize(("options", "levels"), [({}, 12), ({"shrink": 10}, 8), ({"first_step": 0.01}, 10)])
def test_the_history_falls_level_by_level_to_the_cost(options, levels):
    result = run({"site": load([300, 200]), **CURVED}, "direct_search", ems={"options": options})
    costs = result.details["convergence"]["best_cost"].to_numpy()
    assert len(costs) == 1 + levels
    assert (np.diff(costs) <= 1e-12).all()
    assert costs[0] > costs[-1] == pytest.approx(result.summary["total_cost"])


def test_a_step_that_does_not_shrink_is_refused():
    ems = {"strategy": "direct_search", "options": {"shrink": 1}}
    assert "ems.options.shrink" in refusal({"devices": CURVED, "ems": ems})


@pytest.mark.parametrize("exchange_kw", [100, -100])
@pytest.mark.parametrize("islanding", ["fixed_droop", "adjustable_droop"])
def test_three_areas_end_on_the_optimum(islanding, exchange_kw):
    settings = {"reserve.islanding": islanding, "grid.exchange_kw": exchange_kw}
    best, found = (
        cosim.simulate(cosim.load("three-area", {"ems.strategy": name, **settings})).summary
        for name in ("optimal", "direct_search")
    )
    assert found["total_cost"] == pytest.approx(best["total_cost"], rel=1e-8)


@pytest.mark.parametrize("seed", range(15))
def test_random_systems_end_on_the_optimum(seed):
    scenario = {**random_scenario(seed, surprises=False, steps=4), "ems": {}}
    for keys in scenario["devices"].values():
        if keys["kind"] == "generator":
            keys["cost_per_kw2h"] = 0.002
    best, found = (run(strategy=name, **scenario).summary for name in ("optimal", "direct_search"))
    assert found["fallback_steps"] == 0
    assert found["total_cost"] == pytest.approx(best["total_cost"], rel=1e-6, abs=1e-3)


@pytest.mark.parametrize(
    "blocks",
    [
        {"losses": {"base_kw": 100, "units": ["a"], "b_matrix": [[0.04]]}},
        {
            "devices": {
                "site": load(300),
                **CURVED,
                "a": {**CURVED["a"], "valve_point": {"amplitude_per_h": 5, "rad_per_kw": 0.08}},
            }
        },
    ],
    ids=["losses", "valve points"],
)
def test_nonlinear_systems_end_on_the_optimum(blocks):
    scenario = {"devices": {"site": load(300), **CURVED}, **blocks}
    best, found = (run(strategy=name, **scenario) for name in ("optimal", "direct_search"))
    assert found.summary["total_cost"] == pytest.approx(best.summary["total_cost"], abs=2e-3)
    assert "convergence" in found.details
