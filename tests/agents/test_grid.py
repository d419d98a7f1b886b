import pytest
from support import battery, expect, generator, load, renewable, run


def test_each_step_uses_its_own_row():
    result = run({"site": load([10, 20, 30])}, grid={"buy_price": [1, 2, 3]})
    expect(result, steps=3, grid__power_kw=[10, 20, 30], cost=[10, 40, 90], import_kwh=60, peak_import_kw=30)


@pytest.mark.parametrize("strategy", ["load_following", "optimal"])
def test_the_limits_hold_both_ways(strategy):
    grid = {"buy_price": 1, "sell_price": 0.5, "import_max_kw": 30, "export_max_kw": 20}
    result = run({"site": load([50, 0]), "roof": renewable([0, 50])}, strategy, grid=grid)
    expect(result, grid__power_kw=[30, -20], unserved_kwh=20, unserved_hours=1, curtailed_kwh=30, costs__export=-10)


def test_a_full_battery_burns_nothing_at_a_negative_price():
    store = battery(100, 100, 1, charge_efficiency=0.8, discharge_efficiency=0.8)
    result = run({"site": load(10), "store": store}, grid={"buy_price": -1, "sell_price": -2, "import_max_kw": 500})
    expect(result, grid__power_kw=10, total_cost=-10)


def test_nothing_is_dumped_to_earn_a_negative_price():
    result = run({"site": load(50), "gen": generator(100, 0.1, min_kw=10)}, grid={"buy_price": -1})
    expect(result, grid__power_kw=40, dumped_kwh=0)


def test_a_feed_in_price_above_the_buying_price_is_paid_on_the_net_export_alone():
    grid = {"buy_price": 0.1, "sell_price": 0.3}
    expect(run({"site": load([10, 10])}, grid=grid), total_cost=2)
    expect(run({"site": load([10, 80]), "gen": generator(100, 0.2)}, grid=grid), gen__power_kw=[100, 0], total_cost=1)


@pytest.mark.parametrize("strategy", ["load_following", "optimal"])
def test_solar_is_curtailed_at_a_negative_selling_price(strategy):
    result = run(
        {"site": load(10), "roof": renewable(100)}, strategy, grid={"buy_price": 0.2, "sell_price": [-0.05, 0.05]}
    )
    expect(result, grid__power_kw=[0, -90], curtailed_kwh=90, total_cost=-4.5)


def test_a_demand_charge_is_shaved_by_the_battery_and_not_by_shedding_critical_load():
    devices = {"site": load([100, 200, 100]), "store": battery(50, 50, 1)}
    result = run(devices, grid={"buy_price": 0.1, "demand_charge_per_kw": 1000})
    expect(result, costs__demand_charge=150_000, costs__import=35, unserved_kwh=0)


def test_a_peak_already_paid_for_is_not_shaved_again():
    devices = {"site": load([200, 150, 150]), "gen": generator(50, 0.5)}
    result = run(devices, grid={"buy_price": 0.1, "demand_charge_per_kw": 10}, ems={"horizon": "1h"})
    expect(result, gen__power_kw=[50, 0, 0], total_cost=1570)


def test_each_local_month_has_its_own_demand_charge():
    time = {"start": "2025-01-31 23:00", "zone": "America/Chicago"}
    expect(run({"site": load([100, 50])}, grid={"demand_charge_per_kw": 10}, time=time), cost=[1000, 500])


def test_a_window_over_two_months_shaves_each_on_its_own():
    # In January one hour bears the charge of 1 against an extra 0.4; in February three hours do, against 1.2.
    devices = {"site": load([100] * 4), "gen": generator(50, 0.5)}
    result = run(devices, grid={"buy_price": 0.1, "demand_charge_per_kw": 1}, time={"start": "2025-01-31 23:00"})
    expect(result, gen__power_kw=[50, 0, 0, 0])


@pytest.mark.parametrize(("prorated", "cost"), [(False, 3 * 30 + 50), (True, 30 + 100)])
def test_prorating_keeps_a_short_horizon_from_shaving_all_month(prorated, cost):
    # Shaving costs an extra 0.4 an hour. That beats a charge of 1 in one hour, but not over all three.
    devices = {"site": load([100] * 3), "gen": generator(50, 0.5)}
    ems = {"horizon": "1h", "prorate_demand_charge": prorated}
    expect(run(devices, grid={"buy_price": 0.1, "demand_charge_per_kw": 1}, ems=ems), total_cost=cost)


@pytest.mark.parametrize("strategy", ["load_following", "optimal"])
def test_a_fixed_schedule_is_left_only_for_critical_load(strategy):
    devices = {"site": load([60, 100]), "gen": generator(30, 5)}
    result = run(devices, strategy, grid={"exchange_kw": 50})
    expect(result, grid__power_kw=[50, 70], gen__power_kw=[10, 30], off_schedule_kwh=20, unserved_kwh=0)
    assert any("exchange_kw" in warning for warning in result.warnings)


def test_a_price_that_cannot_be_traded_does_not_make_dumping_dear():
    devices = {"site": load([10, 10]), "a": generator(90, 0.1, min_kw=50, committable=True), "b": generator(90, 0.8)}
    events = [{"kind": "islanding", "at": "1h", "planned": True}]
    expect(run(devices, grid={"buy_price": 0.1, "sell_price": -0.05}, events=events), total_cost=6, dumped_kwh=40)


def test_nothing_is_bought_only_to_be_dumped():
    devices = {"site": load(10), "gen": generator(50, 0.1, ramp_kw_per_min=1)}
    expect(run(devices, grid={"exchange_kw": 20}), grid__power_kw=10, dumped_kwh=0)


@pytest.mark.parametrize(
    ("strategy", "prorated", "warned"),
    [("optimal", False, True), ("optimal", True, False), ("perfect_foresight", False, False)],
)
def test_a_days_horizon_that_bears_a_months_charge_is_warned_of(strategy, prorated, warned):
    # Over five days the generator costs an extra 24 a kW, against a charge of 10; over one day, only 4.8.
    blocks = {"time": {"step": "6h", "duration": "5d"}, "ems": {"prorate_demand_charge": prorated}}
    devices = {"site": load(100), "gen": generator(100, 0.3)}
    result = run(devices, strategy, grid={"buy_price": 0.1, "demand_charge_per_kw": 10}, **blocks)
    expect(result, total_cost=3600 if warned else 2200)
    assert any("prorate_demand_charge" in warning for warning in result.warnings) == warned
