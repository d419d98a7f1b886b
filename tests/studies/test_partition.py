import functools
import itertools

import numpy as np
import pandas as pd
import pytest
from support import battery, expect, generator, load, refusal, renewable, run

import cosim
from cosim.engine.describe import describe
from cosim.studies.partition import exact
from cosim.studies.partition.stepwise import group_costs, stepwise_arrays
from cosim.studies.partition.swarms import moved, sectors

pytestmark = pytest.mark.filterwarnings("ignore::cosim.CosimWarning")
CHP = {"kind": "chp", "max_heat_kw": 1300, "power_to_heat": 0.577, "cost_per_h": 14.3, "cost_per_kwh": 0.0152}
CHP |= {"cost_per_kw2h": 4.71e-5, "heat_cost_per_kwh": 0.0182, "heat_cost_per_kw2h": 6.01e-5}
GRID = {"buy_price": [0.06, 0.15, 0.1], "sell_price": [0.054, 0.135, 0.09]}
FEEDER = {
    "grid": GRID,
    "devices": {
        "pv": renewable([0, 450, 120]),
        "diesel": generator(1200, 0.0322, cost_per_h=33, cost_per_kw2h=5.4e-5),
        "chp": CHP | {"cross_cost_per_kw2h": 5.53e-5},
        "boiler": {"kind": "boiler", "max_heat_kw": 500, "heat_cost_per_kwh": 0.0622},
        "homes": load([300, 250, 600]),
        "shops": load([60, 500, 200]),
        "works": load([200, 900, 500]),
        "dairy": load([350, 300, 330]),
        "pool": {"kind": "heat_load", "demand_kw": [400, 300, 450]},
        "flats": {"kind": "heat_load", "demand_kw": [700, 350, 900]},
    },
    "partition": {"anchors": ["pv", "diesel", "chp"], "min_loads": 1},
}


def split(overrides=None, **options):
    return cosim.partition(cosim.load(FEEDER, overrides), **options)


def random_devices(rng):
    def series(most):
        return rng.uniform(0, most, 3).round().tolist()

    def square():
        return rng.choice([0, rng.uniform(0, 2e-4)])

    return {
        "a": generator(300, rng.uniform(0.02, 0.15), min_kw=rng.choice([0, 80]), cost_per_kw2h=square(), cost_per_h=2),
        "b": CHP | {"max_heat_kw": 400, "cost_per_kw2h": square(), "heat_cost_per_kw2h": square()},
        "c": renewable(series(400), om_per_kwh=rng.choice([0, 0.08])),
        "d": {"kind": "boiler", "max_heat_kw": 200, "heat_cost_per_kwh": 0.05, "heat_cost_per_kw2h": square()},
        "e": load(series(400)),
        "f": load(series(400), critical=False, shed_cost_per_kwh=rng.uniform(0.05, 0.2)),
        "g": {"kind": "heat_load", "demand_kw": series(700), "shed_cost_per_kwh": rng.choice([0.1, 12])},
    }


def brute_force(devices, anchors, min_loads=0, allowed=None, **blocks):
    """The cheapest of all splits, with each group costed by a run."""

    @functools.cache
    def cost(members):
        if sum(devices[name]["kind"] == "load" for name in members) < min_loads:
            return np.inf
        group = {name: devices[name] for name in members}
        return run(group, "perfect_foresight", time={"duration": "3h"}, **blocks).summary["total_cost"]

    options = [[name] if name in anchors else (allowed or {}).get(name, anchors) for name in devices]
    return min(
        sum(cost(tuple(name for name, own in zip(devices, choice, strict=True) if own == one)) for one in anchors)
        for choice in itertools.product(*options)
    )


def test_the_best_split_is_proven():
    result = split()
    expect(result, 1e-3, total_cost=638.7078, lower_bound=638.7078, proven=True)
    assert {"shops": "pv", "works": "diesel", "flats": "chp"}.items() <= result.summary["assignment"].items()
    assert result.table["cost"].sum() == pytest.approx(result.summary["total_cost"])
    assert result.summary["single_cost"] == pytest.approx(run(FEEDER["devices"], grid=GRID).summary["total_cost"])
    assert result.details["dispatch"]["pv.shops.demand_kw"].tolist() == [60, 500, 200]


def test_min_loads_counts_electric_loads():
    devices = {"a": generator(100, 0.1), "b": generator(1, 5), "x": load(30), "y": load(20)}
    devices["heat"] = {"kind": "heat_load", "demand_kw": 0}
    for min_loads, cost in ((0, 5), (1, 3 + 20)):
        block = {"anchors": ["a", "b"], "min_loads": min_loads}
        expect(cosim.partition({"devices": devices, "grid": {"buy_price": 1}, "partition": block}), total_cost=cost)


@pytest.mark.parametrize("seed", range(12))
def test_the_stepwise_cost_is_that_of_perfect_foresight(seed):
    rng = np.random.default_rng(seed)
    devices = {name: one for name, one in random_devices(rng).items() if name in "bg" or rng.random() < 0.8}
    buy_price = rng.uniform(-0.02, 0.2, 3)
    grid = {
        "buy_price": buy_price,
        "sell_price": buy_price - rng.uniform(0, 0.1, 3),
        "emissions_g_per_kwh": {"co2": 400},
    }
    result = run(devices, "perfect_foresight", grid=grid, emission_price_per_kg={"co2": 0.03})
    arrays = stepwise_arrays(result.scenario, describe(result.scenario))
    expect(result, 1e-3, total_cost=group_costs(*arrays, np.ones((1, len(devices)), dtype=bool))[0])


@pytest.mark.parametrize(
    "overrides",
    [
        {"devices.store": battery(10, 10)},
        {"devices.diesel.committable": True},
        {"devices.diesel.ramp_kw_per_min": 1},
        {"devices.diesel.fuel": {"per_kwh": 1, "tank": 5}},
        {"devices.diesel.valve_point": {"amplitude_per_h": 1, "rad_per_kw": 0.01}},
        {"devices.diesel.forced_outage_rate": 0.1, "devices.diesel.mean_repair": "1h"},
        {"devices.chp.heat_led": True},
        {"grid": None},
        {"grid.import_max_kw": 10},
        {"grid.policy": "no_export"},
        {"grid.demand_charge_per_kw": 1},
        {"grid.sell_price": 0.1},
        {"ems.objective": "operating"},
        {"ems.max_renewable_share": 0.1},
        {"reserve.islanding": "fixed_droop"},
        {"events": [{"kind": "islanding", "at": "1h"}]},
    ],
    ids=lambda overrides: next(iter(overrides)),
)
def test_what_the_stepwise_cost_cannot_represent_takes_the_general_path(overrides):
    scenario = cosim.load(FEEDER, overrides)
    assert stepwise_arrays(scenario, describe(scenario)) is None


@pytest.mark.parametrize("seed", range(3))
def test_both_exact_searches_equal_brute_force(seed, monkeypatch):
    devices = random_devices(np.random.default_rng(seed))
    block = {
        "anchors": ["a", "b", "c"][: 3 - seed % 2],
        "min_loads": seed % 2,
        "allowed": {"g": ["a", "b"], "d": ["a"]},
    }
    grid = GRID | {"sell_price": 0.02}
    cost = brute_force(devices, **block, grid=grid)
    monkeypatch.setattr(exact, "_descend", lambda *_: None)  # it would find the answer for them
    for most in (18, -9):
        monkeypatch.setattr(exact, "MOST_TABULATED", most)
        expect(
            cosim.partition({"devices": devices, "grid": grid, "partition": block}), 1e-3, total_cost=cost, proven=True
        )


@pytest.mark.parametrize(
    "grid", [None, GRID | {"import_max_kw": 100, "export_max_kw": 50}, {"buy_price": 0.1, "sell_price": 0.2}]
)
def test_the_general_path_equals_brute_force_and_its_bound_is_true(grid, monkeypatch):
    devices = {
        "diesel": generator(300, 0.12, min_kw=100, committable=True, start_cost=3),
        "pv": renewable([300, 0, 50]),
        "store": battery(200, 100, soc_final=0.5),
        "homes": load([50, 200, 120]),
        "shops": load([100, 80, 20], shed_cost_per_kwh=1),
    }
    scenario = {"devices": devices, "grid": grid, "partition": {"anchors": ["diesel", "pv"]}}
    cost = brute_force(devices, ["diesel", "pv"], grid=grid)
    monkeypatch.setattr(exact, "_descend", lambda *_: None)
    expect(cosim.partition(scenario), 1e-3, total_cost=cost, proven=True)
    bound = cosim.partition(scenario, time_limit=1e-9).summary["lower_bound"]
    assert bound is None if grid and grid["sell_price"] == 0.2 else bound <= cost + 1e-6


@pytest.mark.parametrize(("method", "most"), [("pdpso", 639.35), ("dpso", 700)])
def test_a_swarm_gives_a_valid_split(method, most):
    result = split(method=method)
    assert result.summary["lower_bound"] < 638.707 < result.summary["total_cost"] < most
    assert not result.summary["proven"]
    assert len(result.details["convergence"]) == 101
    small = split({"partition.allowed": {"shops": ["chp", "diesel"]}}, method=method, particles=1, iterations=3)
    assert small.summary["assignment"]["shops"] != "pv"
    assert len(small.details["convergence"]) == 4
    alone, many = (split(method=method, particles=n, iterations=1).summary["total_cost"] for n in (1, 200))
    assert many < alone


def test_the_moves_of_the_swarms():
    counts = np.full(5, 3)
    assert sectors(np.exp(1j * np.radians([32, 270, 147, 285, 59])), counts).tolist() == [0, 2, 1, 2, 0]
    position, velocity = moved(np.array([0.4 + 0j]), np.array([-0.4 + 0j]), np.array([1j]), 0.5, counts[:1])
    assert (position[0], velocity[0]) == pytest.approx((0.8j, -0.4 + 1j))
    position, velocity = moved(np.array([1.0, 1.0]), np.array([4.0, -1.0]), np.array([0, -0.2]), 0.5, counts[:2])
    assert (position.tolist(), velocity.tolist()) == ([2, 0], [2, -0.7])


def test_a_search_that_is_stopped_keeps_a_valid_split_and_claims_no_proof():
    def interrupt(done, total):
        raise KeyboardInterrupt

    for options, reason in (({"time_limit": 1e-9}, "time_limit"), ({"progress": interrupt}, "interrupted")):
        result = split(**options)
        assert (result.summary["stopped"], result.summary["proven"]) == (reason, False)
        assert result.summary["lower_bound"] < 638.707 < result.summary["total_cost"]
        assert (result.table["demand_kwh"] > 0).all()


def test_a_microgrid_keeps_only_what_names_its_own_members():
    scenario = {
        "areas": ["north", "south"],
        "lines": {"tie": {"from": "north", "to": "south"}},
        "devices": {"gen": generator(100, 0.1, count=2, area="south"), "x": load([10, 10]), "y": load(20)},
        "events": [{"kind": "outage", "target": target, "at": "1h"} for target in ("gen_1", "tie")],
        "frequency": {"shedding": [{"below_hz": 59, "loads": ["x", "y"]}], "lose": "gen_1"},
        "communication": {"links": {"x": {"loss": 0.1}}},
        "partition": {"anchors": ["gen_1", "gen_2"], "min_loads": 1},
    }
    result = cosim.partition(scenario)
    expect(result, total_cost=1 + 10 * 10 + 4)
    first, second = result.plans.values()
    assert (list(first.devices), len(first.outages), list(first.spec.communication.links)) == (["gen_1", "x"], 1, ["x"])
    assert (second.timeline.steps, second.outages, second.spec.frequency.shedding[0].loads) == (2, (), ["y"])
    assert (first.spec.frequency.lose, second.spec.frequency.lose) == ("gen_1", "largest")
    for words in ("one bus", "perfect communication", "leaves 10 kWh of critical load"):
        assert any(words in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"partition.anchors": ["pv", "deisel"]}, "has deisel, which is no device; did you mean diesel?"),
        ({"partition.anchors": ["pv", "pv"]}, "names pv twice"),
        ({"partition.allowed": {"homes": ["boiler"]}}, "has boiler, which is no anchor"),
        ({"partition.allowed": {"home": ["pv"]}}, "has home, which is no device"),
        ({"partition.allowed": {"chp": ["pv"]}}, "an anchor stays"),
    ],
)
def test_a_faulty_block_is_named(overrides, words):
    assert words in refusal(FEEDER, overrides)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"partition": None}, "partition is missing"),
        ({"partition.min_loads": 2}, "need 6 electric loads, but there are 4"),
        ({"partition.allowed": {n: ["pv", "chp"] for n in ("homes", "shops", "works", "dairy")}}, "too few for diesel"),
        ({"grid.exchange_kw": 0}, "grid.exchange_kw describes the whole feeder"),
    ],
)
def test_a_feeder_that_cannot_be_split_is_refused(overrides, words):
    with pytest.raises(cosim.ScenarioError, match=words):
        split(overrides)


def test_a_lopsided_split_off_the_grid_opens_in_the_other_studies():
    devices = {"pv": renewable(100), "diesel": generator(100, 0.1), "homes": load(80)}
    plans = cosim.partition({"devices": devices, "partition": {"anchors": ["pv", "diesel"]}}).plans
    assert (list(plans["pv"].devices), list(plans["diesel"].devices)) == (["homes", "pv"], ["diesel"])
    expect(cosim.island(plans["pv"]), secure_share=0)
    expect(cosim.reliability(plans["diesel"]), eir=1)


def test_the_command_saves_microgrids_that_the_other_studies_open(cli, tmp_path, open_report):
    scenario = cosim.load("chp-feeder", {"partition.anchors": ["pv1", "chp1"]})
    arguments = "--method", "pdpso", "--set", "partition.anchors=[pv1, chp1]", "--out", "split"
    assert "warning" not in cli("partition", "chp-feeder", *arguments).stderr
    again, result = cosim.open_result(tmp_path / "split"), cosim.partition(scenario, method="pdpso")
    pd.testing.assert_frame_equal(again.table, result.table)
    assert again.plot().axes
    assert len(again.page().sections) == 4
    for anchor, row in again.table.iterrows():
        plan = cosim.load(tmp_path / "split" / "plan" / anchor, {"ems.strategy": "perfect_foresight"})
        expect(cosim.simulate(plan), 1e-3, total_cost=row["cost"])
        assert cosim.reliability(plan).summary["demand_kwh"] == pytest.approx(row["demand_kwh"])
    assert len(cosim.island(tmp_path / "split" / "plan" / "chp1", duration="2h").table) == 24
    assert "Dispatch around chp1" in open_report(tmp_path / "split" / "report.html", 390).inner_text("main")
