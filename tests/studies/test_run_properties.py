"""What must hold for any scenario under any strategy. The checks read the scenario's own keys, not the engine's."""

import copy

import numpy as np
import pandas as pd
import pytest
from random_scenarios import random_scenario
from support import run

from cosim import registry

SEEDS = range(40)
STEPS = 10
RULES_AND_EXACT = ["consensus", "cycle_charging", "load_following", "optimal", "perfect_foresight"]
SEARCHES = ["direct_search", "dynamic_pso", "improved_pso", "pso"]
SLACK = 1e-5


def cases(seeds):
    """The searches are slower, so they share the seeds out."""
    shared = [(SEARCHES[seed % len(SEARCHES)], seed) for seed in seeds]
    return [(name, seed) for name in RULES_AND_EXACT for seed in seeds] + shared


def step_h(scenario):
    return int(scenario["time"]["step"].removesuffix("min")) / 60


def whole_steps(result):
    """Whether each row is an interval that no event touched, and so of constant power."""
    index, events = result.table.index, result.events.index
    return ~np.isin(np.arange(len(index)), index.searchsorted(events, side="right") - 1)


def check_balance(scenario, result):
    table = result.table
    assert result.summary["max_balance_error_kw"] <= 1e-6
    np.testing.assert_allclose(table.filter(like=".power_kw").sum(axis=1), table["dumped_kw"], atol=1e-6)
    for name, line in scenario["lines"].items():
        assert table[f"{name}.flow_kw"].abs().max() <= line.get("max_kw", np.inf) + SLACK
    if "grid" in scenario:
        assert table["grid.power_kw"].max() <= scenario["grid"].get("import_max_kw", np.inf) + SLACK
        assert -table["grid.power_kw"].min() <= scenario["grid"].get("export_max_kw", np.inf) + SLACK
    if "flats" in scenario["devices"]:
        assert table.filter(like=".heat_kw").sum(axis=1).min() >= -1e-6


def check_battery(name, keys, result, hours):
    power, soc = result.table[f"{name}.power_kw"].to_numpy(), result.table[f"{name}.soc"].to_numpy()
    whole = whole_steps(result)
    assert np.abs(power).max() <= keys["max_kw"] + SLACK
    assert soc.max() <= keys.get("soc_max", 1) + 1e-7
    assert (soc[whole & (power > SLACK)] >= keys.get("soc_min", 0) - 1e-7).all()
    stored = keys["charge_efficiency"] * (-power).clip(min=0) - power.clip(min=0) / keys["discharge_efficiency"]
    kept = np.append(keys["soc_initial"], soc[:-1]) * (1 - keys.get("self_discharge_per_h", 0)) ** hours
    np.testing.assert_allclose(soc[whole], (kept + stored * hours / keys["capacity_kwh"])[whole], atol=1e-9)


def check_generator(name, keys, result, hours):
    power, whole = result.table[f"{name}.power_kw"].to_numpy(), whole_steps(result)
    low = keys.get("min_kw", 0)
    assert power.min() >= 0
    assert power.max() <= keys["max_kw"] + SLACK
    assert (power[whole & (power > 0)] >= low - SLACK).all()
    tank = keys.get("fuel", {}).get("tank", np.inf)
    assert result.summary["devices"][name]["fuel_used"] <= tank * (1 + SLACK)
    if tank < np.inf or name in set(result.events["target"]) or not whole.all():
        return  # running dry or tripping overrides ramps and minimum times
    if "ramp_kw_per_min" in keys:
        switching = (power[1:] == 0) | (power[:-1] == 0)
        assert (
            np.abs(np.diff(power)) <= np.maximum(keys["ramp_kw_per_min"] * 60 * hours, low * switching) + SLACK
        ).all()
    if "min_up" in keys:
        on = np.append(bool(keys.get("initial_kw")), result.table[f"{name}.on"])
        changes = np.flatnonzero(np.diff(on))
        for change, length in zip(changes, np.diff(changes), strict=False):
            assert length >= (2 if on[change + 1] else 3)


@pytest.mark.parametrize(("strategy", "seed"), cases(SEEDS))
def test_energy_balances_limits_hold_and_costs_add_up(strategy, seed):
    scenario = random_scenario(seed)
    result = run(strategy=strategy, **scenario)
    summary, table, hours = result.summary, result.table, step_h(scenario)
    assert summary["fallback_steps"] == 0
    check_balance(scenario, result)
    shedding = 0
    for name, keys in scenario["devices"].items():
        if keys["kind"] == "battery":
            check_battery(name, keys, result, hours)
        elif keys["kind"] == "generator":
            check_generator(name, keys, result, hours)
        elif keys["kind"] == "renewable":
            assert table[f"{name}.power_kw"].between(-SLACK, np.array(keys["available_kw"]) + SLACK).all()
        elif keys["kind"] == "load":
            assert table[f"{name}.shed_kw"].between(-SLACK, np.array(keys["demand_kw"]) + SLACK).all()
            shedding += table[f"{name}.shed_kw"].sum() * hours * keys.get("shed_cost_per_kwh", 10)
    assert summary["costs"]["shedding"] == pytest.approx(shedding, abs=1e-6)
    assert sum(summary["costs"].values()) == pytest.approx(summary["total_cost"], abs=1e-6)
    assert table["cost"].sum() == pytest.approx(summary["total_cost"], abs=1e-6)


@pytest.mark.parametrize(("strategy", "seed"), cases(SEEDS[:12]))
def test_the_order_in_the_file_changes_nothing(strategy, seed):
    scenario = random_scenario(seed)
    backwards = {key: dict(reversed(scenario[key].items())) for key in ("devices", "lines")}
    one = run(strategy=strategy, **scenario)
    other = run(strategy=strategy, **{**scenario, **backwards, "events": scenario["events"][::-1]})
    pd.testing.assert_frame_equal(one.table, other.table, check_exact=True)
    pd.testing.assert_frame_equal(one.events, other.events)


@pytest.mark.parametrize(("strategy", "seed"), [case for case in cases(SEEDS[:12]) if case[0] != "perfect_foresight"])
def test_the_future_beyond_the_horizon_changes_no_earlier_decision(strategy, seed):
    scenario = random_scenario(seed)
    changed = copy.deepcopy(scenario)
    for block in [*changed["devices"].values(), changed.get("grid", {})]:
        for key, values in block.items():
            if isinstance(values, list):
                block[key] = values[:7] + [3 * value + 1 for value in values[7:]]
    at = f"{round(7 * 60 * step_h(scenario))}min"
    changed["events"].append({"kind": "outage", "target": "roof", "at": at, "planned": True})
    one, other = run(strategy=strategy, **scenario).table, run(strategy=strategy, **changed).table
    # The longest horizon is four steps, so the first four decisions end before the change.
    pd.testing.assert_frame_equal(one.iloc[:4], other.iloc[:4], check_exact=True)
    assert not one.iloc[7:].equals(other.iloc[7:])


@pytest.mark.parametrize("seed", SEEDS)
def test_perfect_foresight_realises_its_plan_and_is_never_beaten(seed):
    scenario = random_scenario(seed, surprises=False)
    for keys in scenario["devices"].values():
        for goal in ("soc_final", "soc_reserve", "self_discharge_per_h"):  # a rule may miss these, and so save
            keys.pop(goal, None)
    best = run(strategy="perfect_foresight", **{**scenario, "ems": {"options": {"tangents": 200}}}).summary
    assert best["total_cost"] == pytest.approx(best["lower_bound"], rel=1e-5, abs=0.02)
    for strategy in {*RULES_AND_EXACT, SEARCHES[seed % len(SEARCHES)]} - {"perfect_foresight"}:
        other = run(strategy=strategy, **scenario).summary
        assert best["critical_unserved_kwh"] <= other["critical_unserved_kwh"] * (1 + 1e-3) + 1e-4
        if other["critical_unserved_kwh"] <= best["critical_unserved_kwh"] + 1e-6 and other["dumped_kwh"] < 1e-6:
            assert best["total_cost"] <= other["total_cost"] + 0.05


def test_every_built_in_strategy_is_covered():
    built_in = [
        name for name in registry.strategies.names() if registry.strategies[name].__module__.startswith("cosim.")
    ]
    assert built_in == sorted({strategy for strategy, _ in cases(SEEDS)})
