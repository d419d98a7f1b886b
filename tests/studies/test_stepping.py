"""A run that is stepped from outside: setpoints, fed series, and what stops it."""

import mesa
import numpy as np
import pandas as pd
import pytest
from random_scenarios import random_scenario
from support import battery, expect, generator, load, renewable, run

import cosim
from cosim import registry

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")

BUILT_IN = [name for name in registry.strategies.names() if registry.is_built_in(registry.strategies[name])]
PLANNING = ["optimal", "perfect_foresight"]


def start(devices, strategy="load_following", inputs=(), **blocks):
    return cosim.Simulation(cosim.load({"devices": devices, **blocks}, {"ems.strategy": strategy}), inputs=inputs)


def stepped(simulation, *setpoints):
    for one in setpoints:
        simulation.step(one)
    return simulation.result()


@pytest.mark.parametrize("strategy", BUILT_IN)
def test_a_device_is_pinned_in_one_step_and_free_in_the_next(strategy):
    devices = {"site": load([100] * 3), "cheap": generator(100, 0.1), "dear": generator(100, 0.5)}
    result = stepped(start(devices, strategy), None, {"dear": 70}, None)
    expect(result, dear__power_kw=[0, 70, 0], cheap__power_kw=[100, 30, 100], fallback_steps=0, within=1e-2)
    assert result.summary["outside"]["setpoint_steps"] == 1
    assert "lower_bound" not in result.summary


@pytest.mark.parametrize("strategy", PLANNING)
def test_a_plan_is_made_anew_from_where_an_outside_setpoint_left_the_battery(strategy):
    devices = {"site": load([50] * 4), "battery": battery(50, 50, 1)}
    simulation = start(devices, strategy, grid={"buy_price": [0.3, 0.2, 0.1, 0.9]})
    # Left alone it would be full by the last hour. Emptied in the second, it must fill in the third.
    result = stepped(simulation, {"battery": 0}, {"battery": 50}, None, None)
    expect(result, battery__power_kw=[0, 50, -50, 50], total_cost=15 + 0 + 10 + 0)


@pytest.mark.parametrize("strategy", BUILT_IN)
def test_an_outside_setpoint_is_held_to_the_limits_and_both_values_are_recorded(strategy):
    devices = {"site": load([100, 100]), "battery": battery(100, 40, 0.5)}
    result = stepped(start(devices, strategy, grid={"buy_price": 0.1}), {"battery": -999}, {"battery": -999})
    expect(result, battery__setpoint_kw=-999, battery__power_kw=[-40, -10], grid__power_kw=[140, 110], within=1e-2)


@pytest.mark.parametrize("strategy", BUILT_IN)
@pytest.mark.parametrize("droop", [0.05, None])
def test_critical_load_is_not_shed_to_charge_a_battery(strategy, droop):
    devices = {"wards": load(80), "diesel": generator(100, 0.3), "battery": battery(200, 100, droop=droop)}
    expect(stepped(start(devices, strategy), {"battery": -100}), unserved_kwh=0, battery__power_kw=-20, within=1e-2)


@pytest.mark.parametrize("strategy", sorted(set(BUILT_IN) - {"cycle_charging"}))  # which runs an engine hard
def test_loads_renewables_switches_and_the_grid_take_outside_setpoints(strategy):
    devices = {
        "site": load([100] * 4, critical=False, shed_cost_per_kwh=5),
        "roof": renewable(40),
        "engine": generator(100, 0.2, min_kw=10, committable=True),
    }
    simulation = start(devices, strategy, grid={"buy_price": 0.1})
    result = stepped(simulation, {"site": -70}, {"roof": 15}, {"engine.on": True}, {"grid": 5})
    expect(result, site__shed_kw=[30, 0, 0, 0], roof__power_kw=[40, 15, 40, 40], within=1e-2)
    expect(result, engine__power_kw=[0, 0, 10, 55], grid__power_kw=[30, 85, 50, 5], within=1e-2)


@pytest.mark.parametrize("strategy", ["load_following", "cycle_charging", *PLANNING])
@pytest.mark.parametrize("seed", range(5))
def test_random_setpoints_keep_the_balance_and_each_interval_matches_its_row(strategy, seed):
    simulation = cosim.Simulation(cosim.load(random_scenario(seed), {"ems.strategy": strategy}))
    rng, rows, costs = np.random.default_rng(seed), [], []
    while not simulation.done:
        names = [name for name in simulation.observe().reports if rng.random() < 0.25]
        simulation.step({name: rng.uniform(-150, 150) for name in names})
        rows.append(simulation.last_row())
        costs.append(simulation.last_cost())
    result = simulation.result()
    assert result.summary["max_balance_error_kw"] <= 1e-6
    assert result.summary["fallback_steps"] == 0
    np.testing.assert_allclose(costs, result.table["cost"], atol=1e-9)
    np.testing.assert_allclose(pd.DataFrame(rows), result.table[list(rows[0])], atol=1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_observing_and_asking_for_results_on_the_way_changes_nothing(seed):
    scenario = random_scenario(seed)
    simulation = cosim.Simulation(scenario)
    while not simulation.done:
        assert simulation.observe().step == len(simulation.result().table)
        simulation.step({})
    pd.testing.assert_frame_equal(simulation.result().table, run(**scenario).table, check_exact=True)
    with pytest.raises(cosim.RunError, match="the run is over"):
        simulation.step()


@pytest.mark.parametrize(
    ("setpoints", "words"),
    [
        ({"battery": float("nan")}, "the setpoint for battery is nan, not a finite number"),
        ({"battery": float("inf")}, "the setpoint for battery is inf"),
        ({"battery": "10"}, "the setpoint for battery is '10'"),
        ({"battery": None}, "the setpoint for battery is None"),
        ({"battery": True}, "the setpoint for battery is True"),
        ({"batery": 10}, "the setpoint for batery names no device; did you mean battery"),
        ({"diesel.on": 0.5}, "the setpoint for diesel.on is 0.5, not True or False"),
        (np.zeros(2), "setpoints are a dict"),
    ],
)
def test_a_faulty_setpoint_names_its_time_and_device_and_loses_nothing(setpoints, words):
    simulation = start({"site": load([10] * 3), "battery": battery(100, 10), "diesel": generator(10, 1)})
    simulation.step({"battery": np.float32(4)})
    with pytest.raises(cosim.RunError, match=f"^at 2025-01-01 01:00, {words}") as caught:
        simulation.step(setpoints)
    expect(caught.value.partial, steps=1, total_cost=6)
    expect(stepped(simulation, {"battery": 0}, pd.Series({"battery": 10})), total_cost=16)


@pytest.mark.parametrize("strategy", ["load_following", *PLANNING])
def test_fed_values_replace_the_series_of_this_run_alone(strategy):
    devices = {"site": load([100, 100]), "diesel": generator(500, 0.3)}
    scenario = cosim.load({"devices": devices, "grid": {"buy_price": 0.1}}, {"ems.strategy": strategy})
    simulation = cosim.Simulation(scenario, inputs=["site.demand_kw", "grid.buy_price"])
    for demand_kw, price in ((100, 0.1), (200, 0.5)):
        simulation.feed({"site.demand_kw": demand_kw, "grid.buy_price": price})
        simulation.step()
    expect(simulation.result(), diesel__power_kw=[0, 200], demand_kwh=300, total_cost=70)
    expect(cosim.simulate(scenario), total_cost=20)


def test_a_fed_series_is_forecast_with_the_errors_that_it_would_have_had():
    demand_kw, blocks = [80.0, 120.0, 60.0], {"grid": {"buy_price": 0.1}, "time": {"duration": "3h"}}
    simulation = start({"site": load(0, forecast_error=0.2)}, inputs=["site.demand_kw"], **blocks)
    for value in demand_kw:
        simulation.feed({"site.demand_kw": value})
        simulation.step()
    native = run({"site": load(demand_kw, forecast_error=0.2)}, "load_following", **blocks)
    pd.testing.assert_frame_equal(simulation.result().table, native.table)


def test_faulty_inputs_are_refused():
    devices = {"site": load([1, 1])}
    with pytest.raises(cosim.ScenarioError, match=r"site.demand is no series; did you mean site.demand_kw"):
        start(devices, inputs=["site.demand"])
    simulation = start(devices, inputs=["site.demand_kw", "grid.buy_price"], grid={})
    for values, words in [
        ({"site.demand_kw": -1}, "cannot be negative"),
        ({"site.demand_kw": float("nan")}, "not a finite number"),
        ({"grid.sell_price": 1}, "not among the simulation's `inputs`"),
    ]:
        with pytest.raises(cosim.RunError, match=f"at 2025-01-01 00:00, .*{words}"):
            simulation.feed(values)
    simulation.feed({"grid.buy_price": -1})
    simulation.observe()
    with pytest.raises(cosim.RunError, match="came after observe"):
        simulation.feed({"grid.buy_price": 1})


def test_a_mesa_data_collector_reads_the_running_model():
    simulation = start({"site": load([10, 20]), "battery": battery(100, 50)})
    collector = mesa.DataCollector(
        {"charge": lambda model: model.devices["battery"].energy_kwh},
        {"name": "name", "power_kw": lambda agent: getattr(agent, "power_kw", None)},
    )
    while not simulation.done:
        simulation.step()
        collector.collect(simulation.model)
    assert collector.get_model_vars_dataframe()["charge"].tolist() == [40, 20]
    assert collector.get_agent_vars_dataframe().query("name == 'site'")["power_kw"].tolist() == [-10, -20]
