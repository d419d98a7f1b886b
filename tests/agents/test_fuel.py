"""Fuel models and non-convex costs."""

import itertools

import numpy as np
import pytest
from support import expect, generator, load, refusal, run

RULES_AND_EXACT = ["load_following", "optimal", "perfect_foresight"]
# Shanthi and Elango's second unit.
POLYNOMIAL = [0.0636, 0.9291, -2.3309, 3.4601, -2.5667, 0.7247]


@pytest.mark.parametrize("strategy", RULES_AND_EXACT)
@pytest.mark.parametrize(
    ("fuel", "used"),
    [
        ({"per_h": 3, "per_kwh": 0.25}, 3 + 12.5),
        ({"efficiency": 0.4}, 125),
        ({"efficiency": 0.5, "kwh_per_unit": 9.7}, 100 / 9.7),
        ({"efficiency": [0.1, 0.4, -0.2], "kwh_per_unit": 10, "per_h": 1}, 1 + 50 / 0.25 / 10),
    ],
)
def test_fuel_is_burnt_and_paid_for(strategy, fuel, used):
    result = run({"site": load(50), "gen": generator(100, fuel={**fuel, "price": 2})}, strategy)
    expect(result, devices__gen__fuel_used=used, costs__fuel=2 * used)


@pytest.mark.parametrize("strategy", RULES_AND_EXACT)
def test_a_tank_limits_a_part_load_curve(strategy):
    # P / (0.2 + 0.002 P) = 100 at P = 25.
    gen = generator(100, fuel={"efficiency": [0.2, 0.2], "tank": 100, "price": 0.01})
    expect(
        run({"site": load(80), "gen": gen}, strategy), gen__power_kw=25, devices__gen__fuel_used=100, unserved_kwh=55
    )


def test_scarce_fuel_is_burnt_where_the_unit_is_efficient():
    # Full load takes 250 for 100 kWh; two hours of 125 each would give only 66.7 kWh.
    gen = generator(100, fuel={"efficiency": [0.2, 0.2], "tank": 250})
    result = run({"site": load([100, 100]), "gen": gen}, "perfect_foresight", grid={"buy_price": [1, 1.01]})
    expect(result, gen__power_kw=[0, 100], total_cost=100, lower_bound=100, within=2e-3)


def test_a_plan_cannot_waste_fuel_to_run_dry_and_stop():
    gen = generator(100, 5, min_kw=50, fuel={"efficiency": [0.2, 0.2], "tank": 600})
    result = run(
        {"site": load([50] * 3), "gen": gen}, "perfect_foresight", grid={"buy_price": 0.1, "policy": "no_export"}
    )
    # 50 kW burns 166.7 an hour, so it runs all three hours.
    expect(result, total_cost=750, lower_bound=750, within=2e-3)


def test_a_unit_that_is_off_burns_nothing_even_where_its_polynomial_is_zero():
    gen = generator(100, min_kw=40, committable=True, fuel={"efficiency": [0, 0.9, -0.5], "price": 1})
    expect(run({"site": load([0, 50]), "gen": gen}), devices__gen__fuel_used=50 / 0.325)


@pytest.mark.parametrize("strategy", RULES_AND_EXACT)
def test_the_valve_point_term_is_paid(strategy):
    gen = generator(100, 0.1, min_kw=10, valve_point={"amplitude_per_h": 4, "rad_per_kw": np.pi / 60})
    expect(run({"site": load(20), "gen": gen}, strategy), total_cost=2 + 4 * 0.5)


def test_power_is_not_dumped_to_reach_a_valve_point():
    gen = generator(100, 0.01, min_kw=10, valve_point={"amplitude_per_h": 40, "rad_per_kw": np.pi / 60})
    expect(run({"site": load(60), "gen": gen}), dumped_kwh=0, total_cost=0.6 + 20)


def random_unit(rng):
    keys = {"min_kw": 20, "cost_per_kw2h": rng.choice([0, 1e-3]), "committable": bool(rng.random() < 0.3)}
    if rng.random() < 0.6:
        keys["valve_point"] = {"amplitude_per_h": rng.uniform(1, 6), "rad_per_kw": rng.uniform(0.05, 0.2)}
    else:
        keys["fuel"] = {"efficiency": POLYNOMIAL, "price": rng.uniform(0.02, 0.08)}
    return generator(100, rng.uniform(0.1, 0.3), **keys)


def cost_per_h(unit, kw):
    cost = unit["cost_per_kwh"] * kw + unit["cost_per_kw2h"] * kw**2
    if valve := unit.get("valve_point"):
        cost = cost + abs(valve["amplitude_per_h"] * np.sin(valve["rad_per_kw"] * (20 - kw)))
    if fuel := unit.get("fuel"):
        cost = cost + fuel["price"] * kw / np.polyval(POLYNOMIAL[::-1], np.clip(kw, 20, 100) / 100)
    return np.where((kw == 0) & unit["committable"], 0, np.where((kw >= 20) & (kw <= 100), cost, np.inf))


@pytest.mark.parametrize("seed", range(8))
def test_the_optimum_is_as_good_as_an_exhaustive_search_and_its_bound_holds(seed):
    rng = np.random.default_rng(seed)
    units = [random_unit(rng) for _ in range(3)]
    units[2] = units[1] if seed % 2 else units[2]
    demand_kw = int(rng.integers(70, 280))
    summary = run({"site": load(demand_kw), **dict(zip("abc", units, strict=True))}).summary
    tenths = np.arange(1001)
    first, second = tenths[:, None], tenths[None, :]
    outputs = (first / 10, second / 10, (10 * demand_kw - first - second) / 10)
    searched = sum(itertools.starmap(cost_per_h, zip(units, outputs, strict=True))).min()
    assert searched - 0.15 <= summary["total_cost"] <= searched + 1e-3
    assert summary["total_cost"] - 1.1e-3 <= summary["lower_bound"] <= searched


def test_a_wide_gap_ends_the_search_early_with_a_true_bound():
    valve = {"amplitude_per_h": 5, "rad_per_kw": 0.1}
    devices = {"site": load(47), "gen": generator(100, 1, valve_point=valve)}
    summary = run(devices, ems={"options": {"gap": 0.2}}).summary
    expect(run(devices), lower_bound=47 + 5 * abs(np.sin(4.7)), within=1e-3)
    assert summary["lower_bound"] == pytest.approx(47, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"fuel": {"price": 1}}, "fuel.per_kwh is missing; give it, or an efficiency"),
        ({"fuel": {"per_kwh": 1, "efficiency": 0.3}}, "keep one of them"),
        ({"fuel": {"per_kwh": 1, "kwh_per_unit": 9.7}}, "kwh_per_unit has no effect"),
        ({"fuel": {"efficiency": 35}}, "fuel.efficiency is 35, but must be above 0 and at most 1"),
        ({"fuel": {"efficiency": [0.2, -1.2, 1.2]}}, "fuel.efficiency is -0.1 at 50 kW"),
        ({"fuel": {"efficiency": [0.05, 0, 0.5], "tank": 9}}, "fuel use must rise with the output"),
        ({"valve_point": {"amplitude_per_h": 1, "rad_per_kw": 35}}, "usually per MW"),
    ],
)
def test_bad_curves_are_refused(keys, message):
    assert message in refusal({"devices": {"gen": generator(100, **keys)}})
