import numpy as np
import pytest
from support import battery, expect, generator, load, refusal, renewable, run

import cosim

STRATEGIES = ["load_following", "cycle_charging", "optimal", "perfect_foresight"]


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_delivering_9_kwh_at_90_percent_drains_10(strategy):
    result = run({"site": load(9), "store": battery(100, 9, discharge_efficiency=0.9, wear_per_kwh=0.1)}, strategy)
    expect(result, store__power_kw=9, store__soc=0.4, stored_change_kwh=-10, costs__wear=0.9)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_surplus_is_stored_up_to_soc_max_before_it_is_curtailed(strategy):
    store = battery(100, 30, charge_efficiency=0.8, soc_max=0.9)
    result = run({"roof": renewable([50, 50]), "store": store}, strategy)
    expect(result, store__power_kw=[-30, -20], store__soc=[0.74, 0.9], curtailed_kwh=50)


def test_self_discharge_compounds_by_the_hour():
    devices = {"site": load(0), "store": battery(100, 50, 1, self_discharge_per_h=0.01)}
    expect(run(devices, time={"step": "15min", "duration": "24h"}), stored_change_kwh=100 * (0.99**24 - 1))


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_with_nothing_to_charge_from_it_decays_through_its_floor(strategy):
    devices = {"site": load([0] * 3), "store": battery(100, 50, 0.2, soc_min=0.2, self_discharge_per_h=0.1)}
    expect(run(devices, strategy), store__soc=[0.18, 0.162, 0.1458], fallback_steps=0)


def test_charge_carries_across_windows_with_its_losses():
    store = battery(100, 100, 0, charge_efficiency=0.8, self_discharge_per_h=0.2)
    grid = {"buy_price": [0.1, 1, 0.1, 1], "export_max_kw": 0}
    result = run({"site": load([0, 40, 0, 20]), "store": store}, grid=grid, ems={"horizon": "2h"})
    expect(result, store__soc=[0.5, 0, 0.25, 0], total_cost=9.375)


@pytest.mark.parametrize("strategy", ["optimal", "perfect_foresight"])
@pytest.mark.parametrize(("dear", "soc", "cost"), [(0.15, [0.1, 0.1], 3), (1, [0.5, 0.3], 4)])
def test_below_its_floor_it_is_filled_only_if_that_pays(strategy, dear, soc, cost):
    # To deliver 20 kWh it must first take 20 more to reach its floor: 40 × 0.1, against 20 × the dear price.
    devices = {"site": load([0, 20]), "store": battery(100, 100, 0.1, soc_min=0.3)}
    expect(run(devices, strategy, grid={"buy_price": [0.1, dear]}), store__soc=soc, total_cost=cost)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_final_charge_is_met(strategy):
    devices = {"site": load([50, 0]), "store": battery(100, 50, soc_final=0.5)}
    expect(run(devices, strategy, grid={"buy_price": [1, 0.2]}), store__soc=[0, 0.5], total_cost=10)


def test_the_final_charge_is_met_whatever_it_costs():
    devices = {"site": load(1, critical=False, shed_cost_per_kwh=2000), "store": battery(100, 50, soc_final=0.6)}
    expect(run(devices, grid={"buy_price": 1000}), store__soc=0.6, unserved_kwh=0)


@pytest.mark.parametrize("strategy", STRATEGIES)
@pytest.mark.parametrize("critical", [True, False])
def test_no_load_is_shed_for_the_final_charge_and_the_miss_is_reported(strategy, critical):
    devices = {"site": load(30, critical=critical), "gen": generator(20, 0.1), "store": battery(100, 50, soc_final=0.5)}
    result = run(devices, strategy)
    expect(result, unserved_kwh=0, store__soc=0.4, devices__store__final_shortfall_kwh=10)
    assert any("10.000 kWh short of its soc_final" in warning for warning in result.warnings)


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_the_reserve_is_kept_on_the_grid_spent_in_the_island_and_refilled(strategy):
    devices = {"site": load([30, 30, 30, 30]), "store": battery(100, 30, 0.4, soc_reserve=0.4)}
    events = [{"kind": "islanding", "at": "1h", "duration": "1h"}]
    result = run(devices, strategy, grid={"buy_price": [1.3, 1, 1, 1.05]}, events=events)
    expect(result, store__soc=[0.4, 0.1, 0.4, 0.4], unserved_kwh=0)


def test_states_of_charge_above_soc_max_are_refused():
    message = refusal({"devices": {"store": battery(10, 5, 0.9, soc_max=0.8, soc_final=0.85)}})
    assert "soc_initial is 0.9, above soc_max (0.8)" in message
    assert "soc_final is 0.85, above soc_max (0.8)" in message


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_no_unit_is_started_only_to_make_up_for_self_discharge(strategy):
    store = battery(100, 50, 0.2, soc_min=0.2, self_discharge_per_h=0.001)
    unit = generator(100, 0.3, min_kw=30, committable=True, start_cost=50)
    result = run({"site": load([0] * 6), "store": store, "gen": unit}, strategy)
    expect(result, total_cost=0)
    assert result.summary.get("lower_bound", 0) <= 1e-6


def test_the_final_charge_is_kept_in_reach_from_beyond_the_horizon():
    devices = {"site": load(20), "store": battery(100, 20, 0.8, soc_final=0.8)}
    result = run(devices, grid={"buy_price": [1, 0.9, 0.8, 0.7, 0.6, 0.5]}, ems={"horizon": "2h"})
    expect(result, store__soc=[0.6, 0.4, 0.2, 0.4, 0.6, 0.8])


def test_a_rule_allows_for_the_little_power_that_is_spare_to_charge_with():
    devices = {"site": load([20] * 4), "store": battery(100, 100, 0.8, soc_final=0.8)}
    result = run(devices, "load_following", grid={"buy_price": 1, "import_max_kw": 30})
    expect(result, store__soc=[0.6, 0.6, 0.7, 0.8])


def test_a_surplus_is_stored_rather_than_given_away():
    expect(
        run({"site": load(10), "roof": renewable(90), "store": battery(100, 50, 0)}, grid={}),
        store__soc=0.5,
        export_kwh=30,
    )


@pytest.mark.parametrize("strategy", STRATEGIES)
def test_a_battery_of_no_capacity_does_nothing(strategy):
    result = run({"site": load(10), "store": battery(0, 50)}, strategy, grid={"buy_price": [0.1, 1]})
    expect(result, total_cost=11, store__soc=0, store__power_kw=0)
    assert [axes.get_ylabel() for axes in result.plot().axes] == ["Power (kW)", "Price\n(USD/kWh)"]


def test_a_slower_battery_lets_the_frequency_dip_further():
    # 400 ω' = ΔP − 10 and 0.5 ΔP' = −2000 ω − ΔP give ω'' + 2 ω' + 10 ω = −0.05, with ω'(0) = −0.025.
    seconds = np.linspace(0, 3, 30_001)
    fall = 0.005 - np.exp(-seconds) * (0.005 * np.cos(3 * seconds) - 0.02 / 3 * np.sin(3 * seconds))
    devices = {"site": load(10), "store": battery(100, 100, response_s=0.5)}
    expect(cosim.island({"devices": devices, "grid": {}}), extreme_hz=60 * (1 - fall.max()), within=1e-3)
