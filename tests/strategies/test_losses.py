"""Network losses by B coefficients, in the plans and in settling."""

import numpy as np
import pytest
from random_scenarios import random_scenario
from scipy.optimize import minimize
from support import battery, expect, generator, load, refusal, renewable, run

import cosim

STRATEGIES = ["cycle_charging", "load_following", "optimal", "perfect_foresight"]


def losses(*units, b=0.1, **keys):
    return {"base_kw": 100, "units": list(units), "b_matrix": (b * np.eye(len(units))).tolist(), **keys}


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("keys", [{}, {"droop": None}, {"control": "ffc"}])
def test_a_unit_covers_the_losses(strategy, keys):
    # 100 kW loses 10 + 2 + 1.
    devices = {"site": load(87), "gen": generator(200, 1, **keys)}
    result = run(devices, strategy, losses=losses("gen", b_vector=[0.02], b_constant=0.01))
    expect(result, gen__power_kw=100, losses_kw=13, losses_kwh=13, unserved_kwh=0, within=2e-4)
    assert result.summary["max_balance_error_kw"] <= 1e-6


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_unit_is_started_for_the_losses_or_else_load_is_shed(strategy):
    devices = {"site": load(95), "gen": generator(100, 1)}
    expect(run(devices, strategy, losses=losses("gen")), unserved_kwh=5, losses_kwh=10)
    result = run({**devices, "spare": generator(50, 2, committable=True)}, strategy, losses=losses("gen"))
    expect(result, unserved_kwh=0, spare__power_kw=5)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_dark_island_loses_nothing(strategy):
    events = [{"kind": "islanding", "at": "1h"}]
    result = run(
        {"site": load([10, 10])}, strategy, grid={}, events=events, losses=losses("grid", b=0, b_constant=0.02)
    )
    expect(result, losses_kw=[2, 0], unserved_kw=[0, 10], fallback_steps=0)


def test_a_formula_that_goes_below_zero_gives_no_free_power():
    expect(run({"site": load(50), "gen": generator(99, 1)}, losses=losses("gen", b_constant=-0.5)), gen__power_kw=50)


def test_a_surplus_is_curtailed_and_not_passed_off_as_losses():
    result = run({"site": load(90), "roof": renewable(500)}, losses=losses("roof"))
    expect(result, roof__power_kw=100, curtailed_kwh=400, dumped_kwh=0)


def test_a_negative_price_earns_only_the_true_losses():
    result = run(
        {"site": load(90)}, grid={"buy_price": -1, "sell_price": -1, "import_max_kw": 300}, losses=losses("grid")
    )
    expect(result, grid__setpoint_kw=100, total_cost=-100)
    assert "lower_bound" not in result.summary


def test_losses_spread_a_battery_s_work():
    devices = {"site": load([50, 50]), "store": battery(60, 99, 1)}
    result = run(devices, "perfect_foresight", grid={"buy_price": 1}, losses=losses("store"))
    expect(result, store__power_kw=[30, 30], within=0.1)
    expect(result, total_cost=40 + 2 * 0.9, lower_bound=41.8)


@pytest.mark.parametrize("seed", range(6))
def test_the_optimum_matches_a_nonlinear_solver(seed):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(4, 4))
    matrix, vector = 0.02 * root @ root.T / 4, rng.uniform(0, 0.02, 4)
    prices, squares = rng.uniform(0.2, 0.22, 4), rng.uniform(1e-4, 1e-3, 4) * (seed % 2)
    units = {name: generator(100, prices[i], cost_per_kw2h=squares[i]) for i, name in enumerate("abcd")}
    spec = {"base_kw": 100, "units": list(units), "b_matrix": matrix.tolist(), "b_vector": vector.tolist()}
    result = run({"site": load(200), **units}, losses=spec)
    balance = {"type": "eq", "fun": lambda kw: kw.sum() - 200 - kw @ matrix @ kw / 100 - vector @ kw}
    best = minimize(
        lambda kw: (prices + squares * kw) @ kw, np.full(4, 50.0), bounds=[(0, 100)] * 4, constraints=balance, tol=1e-13
    )
    expect(result, total_cost=best.fun, lower_bound=best.fun)


@pytest.mark.parametrize("strategy", ["load_following", "optimal"])
@pytest.mark.parametrize("seed", [0, 2, 4, 6, 8, 10, 39])
def test_energy_balances_and_lines_hold_in_any_scenario(strategy, seed):
    scenario = random_scenario(seed, steps=4)
    units = [name for name, keys in scenario["devices"].items() if keys["kind"] in ("generator", "renewable", "load")]
    result = run(strategy=strategy, **scenario, losses=losses(*units, b=0.03))
    table = result.table
    expect(result, max_balance_error_kw=0, fallback_steps=0, within=1e-6)
    given_kw = table.filter(like=".power_kw").sum(axis=1)
    np.testing.assert_allclose(given_kw, table["dumped_kw"] + table["losses_kw"], atol=1e-6)
    whole = ~np.isin(np.arange(4), table.index.searchsorted(result.events.index, side="right") - 1)
    by_formula_kw = 0.03 / 100 * (table[[f"{name}.power_kw" for name in units]] ** 2).sum(axis=1)
    np.testing.assert_allclose(table["losses_kw"][whole], by_formula_kw[whole], atol=1e-6)
    for name, line in scenario["lines"].items():
        assert table[f"{name}.flow_kw"].abs().max() <= line.get("max_kw", np.inf) + 1e-5


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"b_matrix": [[1, 0]]}, "losses.b_matrix is 1 × 2, but must be 2 × 2"),
        ({"b_matrix": [[1, 0], [1]]}, "losses.b_matrix is 2 × 1 or 2, but must be 2 × 2"),
        ({"b_vector": [1]}, "losses.b_vector has a length of 1, but losses.units has 2"),
        ({"units": ["gen_1", "gen_1"]}, "names gen_1 twice"),
        ({"units": ["gen_1", "gen2"]}, "is gen2, which is no electric device; did you mean gen_2?"),
    ],
)
def test_bad_coefficients_are_refused(keys, message):
    assert message in refusal(
        {"devices": {"gen": generator(9, count=2)}, "losses": {**losses("gen_1", "gen_2"), **keys}}
    )


@pytest.mark.parametrize("strategy", ["load_following", "optimal"])
def test_losses_that_outgrow_their_supply_are_explained(strategy):
    with pytest.raises(cosim.ScenarioError, match="the losses do not settle"):
        run({"site": load(500)}, strategy, grid={}, losses=losses("grid", b=1))
