"""The swarms, on cases worked out by hand and beside the exact optimum."""

import numpy as np
import pandas as pd
import pytest
from random_scenarios import random_scenario
from support import battery, expect, generator, load, refusal, renewable, run

import cosim
from cosim.optimize.highs import LinearSolver

SWARMS = ["pso", "dynamic_pso", "improved_pso"]
# Equal incremental costs of 0.4 give 150, 100 and 50 kW, which cost 37.5 + 30 + 17.5.
CURVED = {
    "site": load(300),
    "a": generator(200, 0.1, cost_per_kw2h=0.001),
    "b": generator(200, 0.2, cost_per_kw2h=0.001),
    "c": generator(200, 0.3, cost_per_kw2h=0.001),
}


def swarm(devices, strategy="improved_pso", options=None, ems=None, **blocks):
    result = run(devices, strategy, ems={"options": options or {}, **(ems or {})}, **blocks)
    assert result.summary["fallback_steps"] == 0
    assert not [warning for warning in result.warnings if "swarm" in warning]
    return result


def history(result):
    return result.details["convergence"]["best_cost"].to_numpy()


@pytest.mark.parametrize(("strategy", "within"), [("pso", 0.05), ("dynamic_pso", 0.005), ("improved_pso", 1e-6)])
def test_each_swarm_nears_the_optimum_and_keeps_the_balance(strategy, within):
    result = swarm(CURVED, strategy)
    assert 85 - 1e-9 <= result.summary["total_cost"] <= 85 + within
    assert sum(result.table[f"{name}.setpoint_kw"].iloc[0] for name in "abc") == pytest.approx(300)


@pytest.mark.parametrize(
    ("strategy", "weights"),
    [
        ("pso", [(0.9, 0.9), (2, 2), (2, 2)]),
        ("dynamic_pso", [(0.9, 0.9), (2.5, 0.5), (0.5, 2.5)]),
        ("improved_pso", [(0.8, 0.2), (2.5, 0.5), (0.5, 2.5)]),
    ],
)
def test_the_defaults_are_the_papers(strategy, weights):
    options = cosim.load({"devices": CURVED, "ems": {"strategy": strategy}}).options
    assert [options.inertia, options.cognitive, options.social] == weights
    assert (options.particles, options.iterations, options.velocity_limit) == (60, 100, 0.2)


@pytest.mark.parametrize(
    "option", [{"particles": 7}, {"inertia": 0.5}, {"cognitive": [1, 0]}, {"social": 1}, {"velocity_limit": 0.01}]
)
@pytest.mark.parametrize("strategy", ["pso", "dynamic_pso", "improved_pso"])
def test_each_option_changes_the_flight(strategy, option):
    assert not np.array_equal(history(swarm(CURVED, strategy, option)), history(swarm(CURVED, strategy)))


@pytest.mark.parametrize(
    "option", [{"particles": 0}, {"inertia": [1, 2, 3]}, {"social": -1}, {"velocity_limit": 2}, {"balance": "no"}]
)
def test_a_bad_option_is_refused_by_name(option):
    assert f"ems.options.{next(iter(option))}" in refusal(
        {"devices": CURVED, "ems": {"strategy": "pso", "options": option}}
    )


def test_no_exact_solver_is_called_and_a_tiny_swarm_is_far_off(monkeypatch):
    monkeypatch.setattr(LinearSolver, "__init__", lambda *_: pytest.fail("an LP was built"))
    assert swarm(CURVED, options={"particles": 2, "iterations": 1}).summary["total_cost"] > 85.1
    swarm({**CURVED, "site": load([300, 200]), "store": battery(50, 50)})


def test_the_seed_decides_the_flight():
    first, again, other = (history(swarm(CURVED, "pso", seed=seed)) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_the_history_falls_to_the_cost_of_the_run_and_does_not_grow_with_it():
    result = swarm({**CURVED, "site": load([300, 250, 200])}, options={"iterations": 40})
    assert list(result.details["convergence"]["iteration"]) == list(range(41))
    assert (np.diff(history(result)) <= 0).all()
    assert history(result)[0] > history(result)[-1] == pytest.approx(result.summary["total_cost"])


def test_a_dispatch_that_an_event_cuts_short_counts_for_the_time_it_held():
    result = swarm(CURVED, events=[{"kind": "outage", "target": "c", "at": "15min"}])
    assert history(result)[-1] == pytest.approx(result.summary["total_cost"])


def test_the_history_is_saved_and_drawn(tmp_path):
    result = swarm(CURVED)
    opened = cosim.open_result(result.save(tmp_path / "out"))
    pd.testing.assert_frame_equal(opened.details["convergence"], result.details["convergence"])
    (figure,) = next(one for one in opened.page().sections if one.title == "Convergence").content
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), history(result))


def test_a_penalty_leaves_a_mismatch_for_settling_and_says_how_much():
    result = swarm(CURVED, "pso", {"balance": "penalty"})
    mismatch_kw = sum(result.table[f"{name}.setpoint_kw"].iloc[0] for name in "abc") - 300
    left = result.summary["ems"]
    assert 1e-6 < abs(mismatch_kw) < 3
    assert left["excess_kwh"] - left["shortage_kwh"] == pytest.approx(mismatch_kw)
    expect(result, unserved_kwh=0, dumped_kwh=0)


@pytest.mark.parametrize("strategy", SWARMS)
def test_a_battery_is_filled_when_power_is_cheap_and_ends_on_its_final_charge(strategy):
    devices = {"site": load([50] * 4), "store": battery(100, 50, soc_final=0.5)}
    result = swarm(devices, strategy, grid={"buy_price": [0.1, 0.5, 0.6, 0.2]})
    expect(result, store__power_kw=[-50, 50, 50, -50], total_cost=30, within=0.05)
    assert result.table["store.soc"].iloc[-1] >= 0.5 - 1e-9


def test_storage_is_kept_for_critical_load_at_the_cost_of_other_load():
    devices = {
        "wards": load([20, 20, 100]),
        "offices": load([40, 40, 0], critical=False, shed_cost_per_kwh=5),
        "gen": generator(50, 0.2),
        "store": battery(50, 50, 0),
    }
    expect(swarm(devices), critical_unserved_kwh=0, unserved_kwh=70, within=0.1)


def test_no_load_is_shed_for_a_final_charge():
    devices = {
        "offices": load([40, 40], critical=False),
        "gen": generator(50, 0.2),
        "store": battery(100, 50, 0, soc_final=1),
    }
    expect(swarm(devices), unserved_kwh=0, store__soc=[0.1, 0.2], within=1e-3)


def test_a_slow_unit_ramps_up_ahead_of_the_load():
    devices = {
        "site": load([50, 50, 140]),
        "cheap": generator(50, 0.1),
        "slow": generator(100, 0.5, ramp_kw_per_min=0.5, initial_kw=0),
    }
    expect(swarm(devices), slow__power_kw=[30, 60, 90], unserved_kwh=0, dumped_kwh=10, within=0.01)


def test_a_start_is_weighed_over_the_horizon():
    def outputs(start_cost):
        devices = {
            "site": load([50] * 3),
            "gen": generator(60, 0.1, min_kw=20, committable=True, start_cost=start_cost),
        }
        return swarm(devices, grid={"buy_price": 0.3}).table["gen.power_kw"]

    # Running saves 10 an hour.
    np.testing.assert_allclose(outputs(25), 50, atol=0.01)
    np.testing.assert_allclose(outputs(35), 0)


def test_fuel_is_kept_for_the_dearest_hour():
    devices = {"site": load([50] * 3), "gen": generator(50, fuel={"per_kwh": 1, "tank": 50})}
    expect(swarm(devices, grid={"buy_price": [0.2, 0.3, 0.9]}), gen__power_kw=[0, 0, 50], within=0.05)


def test_fuel_is_rationed_so_that_a_unit_can_stay_on_for_critical_load():
    # Serving all of the first hour would leave less than its minimum burns, and 30 kWh would go unused.
    devices = {"wards": load([70, 70]), "gen": generator(100, min_kw=40, fuel={"per_kwh": 1, "tank": 100})}
    expect(swarm(devices), critical_unserved_kwh=40, within=0.01)


def test_the_peak_is_shaved():
    devices = {"site": load([40, 100, 40]), "store": battery(30, 50, 1)}
    result = swarm(devices, grid={"buy_price": 0.1, "demand_charge_per_kw": 10})
    assert result.table["grid.power_kw"].max() == pytest.approx(70, abs=0.05)


def test_a_long_horizon_is_planned_in_blocks():
    prices = {"daily": {"00:00": 0.1, "04:00": 0.5, "06:00": 0.2}}
    devices = {"site": load(50), "store": battery(100, 50, 0, soc_final=0.2)}
    result = swarm(devices, time={"step": "10min", "duration": "12h"}, grid={"buy_price": prices})
    # 300 kWh at 0.1, none at 0.5 and 320 kWh at 0.2.
    assert 94 - 1e-6 <= result.summary["total_cost"] <= 94.5
    assert result.table["store.soc"].iloc[-1] >= 0.2 - 1e-9


@pytest.mark.parametrize(
    ("policy", "grid_kw"), [("free", [50, 50, -50]), ("no_export", [50, 50, 0]), ("local_first", [0, 50, 0])]
)
def test_the_grid_policy_holds(policy, grid_kw):
    grid = {"buy_price": [0.1, 0.5, 0.5], "sell_price": [0.05, 0.4, 0.4], "policy": policy}
    expect(
        swarm({"site": load([50, 150, 50]), "gen": generator(100, 0.2)}, grid=grid), grid__power_kw=grid_kw, within=0.01
    )


def test_a_surplus_is_sold_unless_selling_costs():
    result = swarm({"site": load(10), "roof": renewable(100)}, grid={"buy_price": 0.2, "sell_price": [-0.05, 0.05]})
    expect(result, grid__power_kw=[0, -90])


def test_the_grid_closes_the_balance_ahead_of_a_store():
    devices = {"site": load(10), "roof": renewable(100), "store": battery(100, 50)}
    expect(swarm(devices, grid={"buy_price": 0.2, "sell_price": 0.05}), grid__power_kw=-140)


def test_the_renewable_share_is_capped():
    devices = {"site": load(100), "roof": renewable(60), "gen": generator(100, 0.2)}
    expect(swarm(devices, ems={"max_renewable_share": 0.25}), roof__power_kw=20)


def test_critical_load_is_served_as_far_as_two_lines_of_a_mesh_allow():
    # With x kW to the wards and y to the offices, ac carries (2x + y) / 3 and bc (x − y) / 3: x = 50 and y = 20.
    lines = {"ab": {}, "bc": {"max_kw": 10}, "ac": {"max_kw": 40}}
    devices = {
        "gen": generator(200, 0.1),
        "offices": load(60, area="b", critical=False),
        "wards": load(100, area="c"),
    }
    lines = {name: {"from": name[0], "to": name[1], **keys} for name, keys in lines.items()}
    expect(swarm(devices, areas=["a", "b", "c"], lines=lines), wards__power_kw=-50, offices__power_kw=-20)


@pytest.mark.parametrize("test", ["exact", "monte_carlo"])
def test_reserve_is_bought_for_an_outage(test):
    devices = {"site": load(100), "gen": generator(100, 0.2, forced_outage_rate=0.02)}
    reserve = {"confidence": 0.99, "confidence_test": test}
    result = swarm(devices, grid={"buy_price": 0.5, "reserve_price": 0.05}, reserve=reserve)
    expect(result, grid__reserve_kw=100, total_cost=25, reserve_shortfall_steps=0, within=0.01)


LOSSES = {"base_kw": 100, "units": ["a", "b"], "b_matrix": [[0.04, 0.01], [0.01, 0.02]]}
RIPPLE = {"amplitude_per_h": 5, "rad_per_kw": 0.08}
SWITCHED = {**CURVED, "c": generator(200, 0.3, min_kw=20, cost_per_h=5, committable=True)}
HEAT = {
    "flats": {"kind": "heat_load", "demand_kw": 120},
    "engine": {"kind": "chp", "max_heat_kw": 100, "power_to_heat": 0.6, "cost_per_kwh": 0.45},
    "boiler": {"kind": "boiler", "max_heat_kw": 80, "heat_cost_per_kwh": 0.08},
}
BESIDE_THE_OPTIMUM = {
    "heat": ({**CURVED, **HEAT}, {}),
    "losses": (CURVED, {"losses": LOSSES}),
    "valve points": (
        {name: {**keys, "valve_point": RIPPLE} if name in "ab" else keys for name, keys in CURVED.items()},
        {},
    ),
    "fixed droop": (SWITCHED, {"grid": {"buy_price": 0.01}, "reserve": {"islanding": "fixed_droop"}}),
    "adjustable droop": (
        {**CURVED, "site": load(650), "store": battery(100, 60, soc_final=0.5)},
        {"grid": {"buy_price": 0.01}, "reserve": {"islanding": "adjustable_droop"}},
    ),
    "frequency": (CURVED, {"grid": {"buy_price": 0.01}, "reserve": {"islanding": "fixed_droop", "frequency": True}}),
    "variation": ({**CURVED, "a": {**CURVED["a"], "control": "ffc"}}, {"reserve": {"load_variation": 0.25}}),
}


@pytest.mark.parametrize("case", BESIDE_THE_OPTIMUM)
def test_a_swarm_keeps_what_the_optimum_keeps(case):
    devices, blocks = BESIDE_THE_OPTIMUM[case]
    best, found = run(devices, "optimal", **blocks).summary, swarm(devices, **blocks).summary
    assert best["total_cost"] * (1 - 1e-5) <= found["total_cost"] <= best["total_cost"] * 1.002
    assert found["reserve_shortfall_steps"] == best["reserve_shortfall_steps"]
    assert found["unserved_kwh"] + found["dumped_kwh"] < 1e-6


@pytest.mark.parametrize("islanding", ["fixed_droop", "adjustable_droop"])
def test_three_areas_stay_ready_to_island(islanding):
    best, found = (
        cosim.simulate(cosim.load("three-area", {"ems.strategy": name, "reserve.islanding": islanding})).summary
        for name in ("optimal", "improved_pso")
    )
    assert best["total_cost"] * (1 - 1e-6) <= found["total_cost"] <= best["total_cost"] * 1.005
    assert found["reserve_shortfall_steps"] == 0


def test_on_random_systems_critical_load_comes_first_and_the_cost_is_near_the_optimum():
    gaps = []
    for seed in range(10, 22):
        scenario = {**random_scenario(seed, surprises=False), "ems": {}}
        best, found = run(strategy="optimal", **scenario).summary, swarm(**scenario).summary
        assert found["critical_unserved_kwh"] <= best["critical_unserved_kwh"] * 1.005 + 1e-3
        gaps.append(found["total_cost"] / best["total_cost"] - 1)
    assert np.median(gaps) < 0.005
