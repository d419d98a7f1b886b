"""Heat, the costs of upkeep and emissions, and the operating policies, under the rules and the exact strategies."""

import pytest
from support import battery, expect, generator, load, refusal, renewable, run

pytestmark = pytest.mark.parametrize("strategy", ["cycle_charging", "load_following", "optimal", "perfect_foresight"])


def heat(demand_kw, **keys):
    return {"kind": "heat_load", "demand_kw": demand_kw, **keys}


def boiler(max_heat_kw, cost, **keys):
    return {"kind": "boiler", "max_heat_kw": max_heat_kw, "heat_cost_per_kwh": cost, **keys}


def turbine(**keys):
    """Each kW gives (1 − 0.25 − 0.15) / 0.25 × 0.5 = 1.2 kW of heat, and burns 0.4 m³ an hour."""
    fuel = {"efficiency": 0.25, "kwh_per_unit": 10, "price": 0.5}
    return {"kind": "micro_turbine", "max_kw": 50, "fuel": fuel, "heat_loss": 0.15, "heat_recovery": 0.5, **keys}


def test_missing_heat_is_a_cost(strategy):
    result = run({"flats": heat(120), "boiler": boiler(100, 0.05, heat_cost_per_kw2h=1e-4, cost_per_h=2)}, strategy)
    expect(result, boiler__heat_kw=100, heat_unserved_kwh=20, unserved_kwh=0, total_cost=2 + 5 + 1 + 240)


def test_a_chp_pays_for_its_power_and_its_heat(strategy):
    costs = {"cost_per_kwh": 0.1, "heat_cost_per_kwh": 0.02, "heat_cost_per_kw2h": 1e-4, "cross_cost_per_kw2h": 2e-4}
    chp = {"kind": "chp", "max_heat_kw": 200, "power_to_heat": 0.5, **costs}
    result = run({"flats": heat(100), "chp": chp}, strategy, grid={})
    expect(result, chp__power_kw=50, chp__heat_kw=100, grid__power_kw=-50, total_cost=5 + 2 + 1 + 1)


def test_heat_stays_in_its_area(strategy):
    devices = {"flats": heat(30, area="a"), "near": boiler(20, 1, area="a"), "far": boiler(99, 0.1, area="b")}
    result = run(devices, strategy, areas=["a", "b"], lines={"tie": {"from": "a", "to": "b"}})
    expect(result, near__heat_kw=20, far__heat_kw=0, heat_unserved_kwh=10)


def test_a_micro_turbine_follows_heat_whatever_the_price_of_power(strategy):
    devices = {"site": load(100), "flats": heat([24, 48, 90]), "mt": turbine()}
    result = run(devices, strategy, grid={"buy_price": [5, 0, 5]})
    expect(result, mt__power_kw=[20, 40, 50], mt__heat_kw=[24, 48, 60], devices__mt__fuel_used=44, costs__fuel=22)


def test_a_heat_led_unit_does_not_rise_for_the_electric_load(strategy):
    chp = {"kind": "chp", "max_heat_kw": 200, "power_to_heat": 0.5}
    devices = {"site": load(80), "flats": heat(40)}
    expect(run({**devices, "chp": {**chp, "heat_led": True}}, strategy), chp__power_kw=20, unserved_kwh=60)
    expect(run({**devices, "chp": chp}, strategy), chp__power_kw=80, heat_released_kwh=120)
    expect(run({**devices, "mt": turbine(heat_led=False)}, strategy), mt__power_kw=50)


def test_a_heat_led_unit_keeps_its_minimum(strategy):
    devices = {"site": load(80), "flats": heat(12), "mt": turbine(min_kw=30)}
    expect(run(devices, strategy, grid={"buy_price": 1}), mt__power_kw=30, heat_released_kwh=24, fallback_steps=0)


@pytest.mark.parametrize(
    ("devices", "message"),
    [
        ({"mt": turbine()}, "its area has no heat_load"),
        ({"mt": turbine(heat_loss=0.8), "flats": heat(1)}, "leaves no heat"),
        ({"mt": turbine(fuel={"per_kwh": 1}), "flats": heat(1)}, "must be a single fraction"),
        ({"mt": turbine(droop=0.04), "flats": heat(1)}, "droop has no effect"),
        ({"mt": turbine(control="ffc"), "flats": heat(1)}, "cannot hold a tie flow"),
    ],
)
def test_a_turbine_that_cannot_work_is_refused(strategy, devices, message):
    assert message in refusal({"devices": devices, "ems": {"strategy": strategy}})


def test_depreciation_and_maintenance(strategy):
    # CRF(8 %, 10 years) = 0.149029; at no interest it is 1/20.
    gen = generator(100, om_per_kwh=0.01, capital={"cost_per_kw": 1000, "life_years": 10, "capacity_factor": 0.5})
    roof = renewable(50, capital={"cost_per_kw": 876, "life_years": 20, "capacity_factor": 0.25, "interest": 0})
    result = run({"site": load(150), "gen": gen, "roof": roof}, strategy)
    expect(result, costs__maintenance=1, costs__depreciation=3.4025 + 1)


def test_renewables_first_takes_a_renewable_that_is_dearer(strategy):
    devices = {"site": load(100), "roof": renewable(40, om_per_kwh=3), "gen": generator(100, 0.2, cost_per_kw2h=1e-3)}
    result = run(devices, strategy, ems={"renewables_first": True})
    expect(result, roof__power_kw=40, total_cost=120 + 12 + 3.6)
    if strategy in ("optimal", "perfect_foresight"):
        expect(result, lower_bound=135.6)
        expect(run(devices, strategy), roof__power_kw=0)


@pytest.mark.parametrize(
    ("objective", "chosen", "cost", "co2_kg"),
    [("total", "gas", 30, 50), ("operating", "diesel", 32, 70), ("emissions", "cell", 43, 30)],
)
def test_the_objective_picks_the_unit_and_the_result_holds_every_cost(strategy, objective, chosen, cost, co2_kg):
    devices = {
        "site": load(100),
        "diesel": generator(100, 0.2, emissions_g_per_kwh={"co2": 700, "nox": 10}),
        "gas": generator(100, 0.25, emissions_g_per_kwh={"co2": 500}),
        "cell": generator(100, 0.4, emissions_g_per_kwh={"co2": 300}),
    }
    result = run(devices, strategy, emission_price_per_kg={"co2": 0.1, "nox": 5}, ems={"objective": objective})
    expect(result, total_cost=cost, emissions_kg__co2=co2_kg, **{f"{chosen}__power_kw": 100})


def test_imports_emit_and_exports_earn_no_credit(strategy):
    grid = {"buy_price": 0.1, "emissions_g_per_kwh": {"co2": 800}}
    result = run({"site": load(50), "roof": renewable([0, 90])}, strategy, grid=grid, emission_price_per_kg={"co2": 1})
    expect(result, emissions_kg__co2=40, costs__emissions=40)


@pytest.mark.parametrize(
    ("policy", "exchange_kw"), [("free", [50, 50, -30]), ("no_export", [50, 50, 0]), ("local_first", [0, 50, 0])]
)
def test_the_grid_policies(strategy, policy, exchange_kw):
    devices = {"site": load([50, 150, 50]), "gen": generator(100, 0.2), "roof": renewable([0, 0, 80])}
    grid = {"buy_price": [0.1, 0.5, 0.5], "sell_price": 0.05, "export_max_kw": 99, "policy": policy}
    expect(run(devices, strategy, grid=grid), grid__power_kw=exchange_kw)


def test_a_standby_battery_works_only_in_the_island_where_optional_load_goes_first(strategy):
    devices = {
        "site": load([20, 20]),
        "pumps": load(15, critical=False, shed_cost_per_kwh=1.458),
        "store": battery(100, 30, idle_on_grid=True),
    }
    result = run(devices, strategy, grid={"buy_price": 1}, events=[{"kind": "islanding", "at": "1h", "planned": True}])
    expect(result, store__power_kw=[0, 30], pumps__shed_kw=[0, 5], site__shed_kw=0)


def test_the_renewable_share_is_capped(strategy):
    devices = {"site": load(100), "roof": renewable(60), "gen": generator(100, 0.2)}
    expect(run(devices, strategy, ems={"max_renewable_share": 0.25}), roof__power_kw=20, curtailed_kwh=40)
