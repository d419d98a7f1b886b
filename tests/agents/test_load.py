import numpy as np
import pytest
from support import battery, expect, generator, load, renewable, run

STRATEGIES = ["load_following", "optimal", "perfect_foresight"]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_load_is_shed_non_critical_first_then_cheapest(strategy):
    devices = {
        "wards": load(60, shed_cost_per_kwh=1),
        "theatre": load(60, shed_cost_per_kwh=50),
        "offices": load(30, critical=False, shed_cost_per_kwh=20),
        "gen": generator(100, 0.3),
    }
    result = run(devices, strategy)
    expect(result, offices__shed_kw=30, wards__shed_kw=20, theatre__shed_kw=0, critical_unserved_kwh=20, total_cost=650)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_only_optional_load_is_shed_to_save_money(strategy):
    devices = {"wards": load(10, shed_cost_per_kwh=1), "offices": load(10, critical=False, shed_cost_per_kwh=2)}
    result = run(devices, strategy, grid={"buy_price": [1.5, 1e6]})
    expect(result, wards__shed_kw=[0, 0], offices__shed_kw=[0, 10])


def test_a_trickle_of_critical_load_is_worth_any_start():
    devices = {"wards": load(0.01), "gen": generator(100, committable=True, start_cost=1e6)}
    expect(run(devices), unserved_kwh=0, total_cost=1e6, within=1e-6)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_what_energy_there_is_serves_load_now_rather_than_later(strategy):
    result = run({"site": load([50] * 4), "store": battery(100, 100, 1)}, strategy)
    expect(result, site__shed_kw=[0, 0, 50, 50], total_cost=1000)


def test_the_optimum_saves_stored_energy_for_critical_load():
    devices = {"wards": load([0, 50]), "offices": load([50, 0], critical=False, shed_cost_per_kwh=99)}
    expect(run({**devices, "store": battery(50, 50, 1)}), offices__shed_kw=[50, 0], wards__shed_kw=[0, 0])


def with_errors(devices=(), strategy="load_following", **blocks):
    erring = {"site": load(100, forecast_error=0.1), "roof": renewable(50, forecast_error=0.2)}
    return run({**erring, **dict(devices)}, strategy, grid={"buy_price": 1}, time={"duration": "2000h"}, **blocks).table


def test_forecast_errors_have_the_stated_spread_and_leave_the_actuals_alone():
    table = with_errors()
    np.testing.assert_allclose(table[["site.power_kw", "roof.power_kw", "grid.power_kw"]], [[-100, 50, 50]] * 2000)
    for name, mean_kw, spread_kw in (("site", -100, 10), ("roof", 50, 10)):
        forecast_kw = table[f"{name}.setpoint_kw"]
        assert forecast_kw.mean() == pytest.approx(mean_kw, abs=4 * spread_kw / 2000**0.5)
        assert forecast_kw.std() == pytest.approx(spread_kw, rel=4 / 4000**0.5)
    assert abs(table["site.setpoint_kw"].corr(table["roof.setpoint_kw"])) < 4 / 2000**0.5


def test_the_draws_depend_on_the_seed_and_on_nothing_else():
    draws = with_errors()["site.setpoint_kw"]
    assert draws.equals(with_errors({"annex": load(5, forecast_error=0.3)}, "cycle_charging")["site.setpoint_kw"])
    assert not draws.equals(with_errors(seed=1)["site.setpoint_kw"])
    assert (with_errors(strategy="perfect_foresight")["site.setpoint_kw"] == -100).all()
