"""`reserve.frequency`: by hand, and on random systems with the simulated transient as the judge."""

import warnings

import numpy as np
import pytest
from island_support import island, two_machines
from support import battery, expect, generator, load, renewable, run

import cosim
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.strategies.exact import planner

CHEAP = {"buy_price": 0.01}
SECURE = {"frequency": True}
STEPS = 4


@pytest.mark.parametrize("reserve", [SECURE, {**SECURE, "islanding": "fixed_droop"}])
@pytest.mark.parametrize(
    ("limits", "import_kw"),
    [({"max_rocof_hz_per_s": 1.5}, 5500 * 1.5 / 60), ({"min_hz": 59.5}, 200 * 0.5 / 0.81207), ({}, 275)],
)
def test_the_import_is_held_to_what_the_limits_allow(reserve, limits, import_kw):
    result = run(two_machines(), grid=CHEAP, reserve=reserve, frequency=limits)
    expect(result, within=0.05, grid__power_kw=import_kw, reserve_shortfall_steps=0)


def test_the_export_is_held_to_what_the_zenith_allows():
    result = run(two_machines(), grid={"buy_price": 9, "sell_price": 9}, reserve=SECURE, frequency={"max_hz": 60.4})
    expect(result, within=0.05, grid__power_kw=-200 * 0.4 / 0.81207, reserve_shortfall_steps=0)


@pytest.mark.parametrize(("cost_per_h", "on", "import_kw"), [(10, 1, 400), (200, 0, 200)])
def test_a_unit_is_committed_for_its_inertia_where_that_pays(cost_per_h, on, import_kw):
    # Each unit's 4,000 kW s allow 200 kW of import, which saves 98 an hour.
    spare = generator(1000, 0.5, cost_per_h=cost_per_h, committable=True)
    result = run({"town": load(600), "base": generator(1000, 0.5), "spare": spare}, grid=CHEAP, reserve=SECURE)
    expect(result, spare__on=on, grid__power_kw=import_kw, reserve_shortfall_steps=0)


@pytest.mark.parametrize("count", [3, 8])
def test_enough_identical_units_are_committed_for_the_nadir(count):
    # The limit is set so that each allows 11 kW, and three are needed for 30.
    devices = {"town": load(30), "unit": generator(100, 5, cost_per_h=1, committable=True, count=count)}
    dip_hz = 60 - island({"town": load(20), "unit": generator(100, 5)}, grid=CHEAP).table["extreme_hz"].iloc[0]
    limits = {"min_hz": 60 - dip_hz * 11 / 20, "max_rocof_hz_per_s": 10}
    expect(run(devices, grid=CHEAP, reserve=SECURE, frequency=limits), total_cost=3.3, reserve_shortfall_steps=0)


def test_a_battery_keeps_more_than_its_share_free_where_the_nadir_needs_it():
    devices = {"town": load(900), "gen": generator(1000, 0.5, response_s=1), "store": battery(5000, 250, 1)}
    blocks = {"grid": {"exchange_kw": 150}, "frequency": {"min_hz": 59.2}}
    ready = island(devices, reserve={"islanding": "fixed_droop"}, **blocks).table.iloc[0]
    secure = island(devices, reserve=SECURE, **blocks).table.iloc[0]
    assert (ready["cause"], secure["cause"]) == ("under_frequency", "none")
    assert secure["extreme_hz"] < 59.22  # and it keeps little more than it must


def test_a_battery_keeps_the_room_that_its_virtual_inertia_calls_for():
    # It has 6,000 of the 10,000 kW s, so at the first instant it gives 120 of the 200 kW.
    devices = {"town": load(900), "gen": generator(1000, 0.5), "store": battery(5000, 300, 1, inertia_s=10)}
    expect(run(devices, grid={"exchange_kw": 200}, reserve=SECURE), store__power_kw=180)


def test_something_stays_on_to_form_the_grid_even_with_no_exchange():
    devices = {"town": load(50), "roof": renewable(50), "gen": generator(100, 1, cost_per_h=3, committable=True)}
    expect(run(devices, grid=CHEAP, reserve=SECURE), gen__on=1, total_cost=3)


def test_a_step_that_cannot_be_made_secure_is_counted():
    blocks = {"grid": CHEAP, "reserve": SECURE}
    expect(run(two_machines([800, 1600, 800]), **blocks), reserve_shortfall_steps=1, unserved_kwh=0, fallback_steps=0)
    assert list(island(two_machines([800, 1600, 800]), **blocks).table["cause"]) == ["none", "deficit", "none"]


@pytest.mark.parametrize(
    ("shed_kw", "critical", "import_kw"), [(50, False, 275), (50, True, 123.14), (700, False, 123.14)]
)
def test_a_stage_may_trip_unless_it_sheds_critical_load_or_too_much(shed_kw, critical, import_kw):
    devices = two_machines(800 - shed_kw, offices=load(shed_kw, critical=critical))
    limits = {"shedding": [{"below_hz": 59.5, "loads": ["offices"]}]}
    result = run(devices, grid=CHEAP, reserve=SECURE, frequency=limits)
    expect(result, within=0.05, grid__power_kw=import_kw, reserve_shortfall_steps=0)


def test_without_a_grid_it_is_ready_to_lose_any_unit():
    # The two that are left have 8,000 kW s, and so ride through 400 kW.
    devices = {"town": load(700), "cheap": generator(1000, 0.1), "dear": generator(1000, 0.5, count=2)}
    expect(run(devices, reserve=SECURE), cheap__power_kw=400, reserve_shortfall_steps=0)
    assert island(devices, lose="largest", reserve=SECURE).summary["secure_share"] == 1
    assert island(devices, lose="largest").summary["secure_share"] == 0


def random_system(seed):
    rng = np.random.default_rng(seed)

    def maybe(chance, **keys):
        return keys if rng.random() < chance else {}

    def dynamics(responses_s):
        return {
            "droop": rng.uniform(0.03, 0.08),
            "inertia_s": rng.uniform(0.5, 5),
            "response_s": rng.choice(responses_s),
        }

    areas = ["a", "b", "c"][: rng.choice([1, 2, 3])]
    pairs = ["ab", "bc", "ac"][: len(areas) - 1 + (len(areas) == 3 and rng.random() < 0.5)]
    devices = {
        "wards": load(rng.uniform(50, 250, STEPS)),
        "offices": load(rng.uniform(0, 80, STEPS), critical=False),
        "roof": renewable(rng.uniform(-200, 300, STEPS).clip(min=0)),
    }
    for number in range(rng.integers(0, 3)):
        keys = {**dynamics([0.05, 0.1]), **maybe(0.15, droop=None), **maybe(0.15, idle_on_grid=True)}
        devices[f"store{number}"] = battery(rng.uniform(30, 400), rng.uniform(40, 200), rng.uniform(0.2, 0.9), **keys)
    for number in range(rng.integers(2, 5) if seed % 10 else 7):
        keys = {**dynamics([0.3, 0.8, 2]), **maybe(0.4, min_kw=rng.uniform(5, 40)), **maybe(0.1, droop=None)}
        keys |= maybe(0.5 if seed % 10 else 1, committable=True, cost_per_h=rng.uniform(1, 10))
        devices[f"gen{number}"] = generator(rng.uniform(100, 300), rng.uniform(0.2, 0.5), **keys)
    for device in devices.values():
        device["area"] = str(rng.choice(areas))
    price = rng.choice([0.05, 0.05, 0.9], STEPS)
    stage = {"below_hz": rng.uniform(59.3, 59.8), "delay": "100ms", "loads": [str(rng.choice(["wards", "offices"]))]}
    return {
        "areas": areas,
        "lines": {one: {"from": one[0], "to": one[1], "max_kw": rng.uniform(100, 250)} for one in pairs},
        "devices": devices,
        "grid": {"buy_price": price, "sell_price": 0.9 * price},
        "frequency": {
            **maybe(0.7, min_hz=rng.uniform(58.5, 59.7), max_hz=rng.uniform(60.3, 61.5)),
            **maybe(0.5, max_rocof_hz_per_s=rng.uniform(1, 10)),
            **maybe(0.3, load_damping=rng.uniform(0.5, 2)),
            **maybe(0.3, shedding=[stage]),
        },
        "reserve": {**SECURE, "islanding": str(rng.choice(["none", "fixed_droop", "adjustable_droop"]))},
        "ems": {"horizon": "2h"},
    }


def claims_and_verdicts(seed, monkeypatch):
    """What the program itself says of each step, before any transient is simulated for it, and what `island` says."""
    claims, setpoints = [], planner.Planner.setpoints

    def spy(self, observation):
        decided = setpoints(self, observation)
        plan = self.plan
        (reserve,) = plan.problem.requirements
        slot = plan.slots[observation.tick]
        served = "wards" not in decided
        claims.append(served and any(plan.solution.x[rows.short][slot] < TOLERANCE_KW / 10 for rows in reserve.rows))
        return decided

    with monkeypatch.context() as patch, warnings.catch_warnings():
        warnings.simplefilter("ignore", cosim.CosimWarning)
        patch.setattr(planner.Planner, "setpoints", spy)
        result = cosim.island(random_system(seed), duration="1h")
    return np.array(claims), result


def test_on_random_systems_every_step_that_the_dispatch_calls_secure_is_secure(monkeypatch):
    claimed = exchanged = 0
    for seed in range(30):
        claims, result = claims_and_verdicts(seed, monkeypatch)
        assert result.table["secure"][claims].all(), seed
        assert (
            (~result.table["secure"]).sum() <= result.summary["dispatch"]["reserve_shortfall_steps"] <= (~claims).sum()
        )
        claimed += claims.sum()
        exchanged += (result.table["lost_kw"][claims].abs() > 10).sum()
    assert claimed > 0.8 * 30 * STEPS
    assert exchanged > 0.5 * claimed
