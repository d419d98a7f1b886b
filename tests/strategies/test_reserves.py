"""The variation and islanding reserves."""

import numpy as np
import pytest
from island_support import island, three_areas_at_peak
from scipy.optimize import minimize
from support import battery, expect, generator, load, renewable, run

import cosim

CHEAP = {"buy_price": 0.01}
SHARINGS = ["fixed_droop", "adjustable_droop"]


@pytest.mark.parametrize(
    ("exchange_kw", "sharing", "cost"),
    [
        (100, "none", 234.8536),
        (100, "fixed_droop", 235.8441),
        (100, "adjustable_droop", 235.776),
        (-100, "fixed_droop", 265.3234),
        (-100, "adjustable_droop", 265.5076),
    ],
)
def test_the_three_areas_at_their_peak(exchange_kw, sharing, cost):
    scenario = three_areas_at_peak({"grid.exchange_kw": exchange_kw, "reserve.islanding": sharing})
    expect(cosim.simulate(scenario), within=1e-3, total_cost=cost, reserve_shortfall_steps=0)
    assert cosim.island(scenario).summary["secure_share"] == (sharing != "none")


@pytest.mark.parametrize("price", [0.12, 0.19])
@pytest.mark.parametrize("sharing", SHARINGS)
def test_a_free_exchange_ends_on_the_optimum_of_the_nonlinear_conditions(sharing, price):
    reserve = {"islanding": sharing, "load_variation": 0.03}
    scenario = three_areas_at_peak({"grid": {"buy_price": price, "sell_price": price}, "reserve": reserve})
    units = [device for device in scenario.devices.values() if device.kind == "generator"]
    a, b, c, low, high = np.array(
        [(u.cost_per_h, u.cost_per_kwh, u.cost_per_kw2h, u.min_kw, u.max_kw) for u in units]
    ).T
    area, loads = np.array([int(unit.area[1]) - 1 for unit in units]), np.array([525, 375, 600])
    narrowed = np.array([unit.control == "ffc" for unit in units]) * 0.03 * loads[area]

    def slack(power):
        lost = 1500 - power.sum()
        gains = high if sharing == "fixed_droop" else high - power if lost > 0 else power - low
        rooms = []
        for output in (power, power + lost * gains / gains.sum()):
            flows = np.array([loads[first:].sum() - output[area >= first].sum() for first in (1, 2)])
            rooms += [high - narrowed - output, output - low - narrowed, 40 - flows, 40 + flows]
        return np.concatenate(rooms)

    best = minimize(
        lambda power: (a + b * power + c * power**2).sum() + price * (1500 - power.sum()),
        low + (high - low) * 0.6,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slack},
        options={"ftol": 1e-11, "maxiter": 500},
    )
    assert abs(1500 - best.x.sum()) > 20
    expect(cosim.simulate(scenario), within=1e-3, total_cost=best.fun, reserve_shortfall_steps=0)


@pytest.mark.parametrize(("cost", "output_kw"), [(0.1, 100 - 12 - 10), (0.9, 20 + 12 + 10)])
def test_both_limits_of_the_ffc_unit_move_inward(cost, output_kw):
    devices = {"town": load(120), "roof": renewable(20), "other": generator(200, 0.5)}
    devices["ffc"] = generator(100, cost, min_kw=20, control="ffc")
    result = run(devices, reserve={"load_variation": 0.1, "renewable_variation": 0.5})
    expect(result, ffc__power_kw=output_kw, curtailed_kwh=0, reserve_shortfall_steps=0)


def test_reserve_that_a_forecast_error_uses_is_not_counted_as_missing():
    devices = {"town": load([200] * 24, forecast_error=0.02), "ffc": generator(100, 0.1, control="ffc")}
    result = run(devices, grid={"buy_price": 1}, reserve={"load_variation": 0.1})
    assert result.table["ffc.power_kw"].max() > 82
    expect(result, reserve_shortfall_steps=0, grid__power_kw=result.table["grid.setpoint_kw"])


@pytest.mark.parametrize(("sharing", "cheap_kw"), [("fixed_droop", 100 - 60 / 3), ("adjustable_droop", 100)])
def test_only_fixed_droop_needs_room_on_every_unit(sharing, cheap_kw):
    devices = {"town": load(200), "cheap": generator(100, 0.1), "dear": generator(200, 0.5)}
    expect(run(devices, grid={"exchange_kw": 60}, reserve={"islanding": sharing}), cheap__power_kw=cheap_kw)


@pytest.mark.parametrize("sharing", SHARINGS)
@pytest.mark.parametrize(("sustain", "stored_kwh"), [("15min", 25), ("30min", 50)])
def test_a_battery_keeps_the_charge_to_sustain_its_part(sharing, sustain, stored_kwh):
    devices = {"town": load(80), "store": battery(100, 200, 0.6, discharge_efficiency=0.8)}
    result = run(devices, grid={"buy_price": 1}, reserve={"islanding": sharing, "sustain": sustain})
    expect(result, store__soc=stored_kwh / 100, reserve_shortfall_steps=0)


@pytest.mark.parametrize("sharing", SHARINGS)
def test_an_export_needs_room_to_charge(sharing):
    # 10 kWh of room take 40 kW for a quarter of an hour.
    devices = {"roof": renewable(100), "store": battery(100, 200, 0.9, idle_on_grid=True)}
    expect(run(devices, grid={"buy_price": 1, "sell_price": 1}, reserve={"islanding": sharing}), export_kwh=40)


@pytest.mark.parametrize("sharing", SHARINGS)
def test_units_are_committed_to_cover_the_import(sharing):
    devices = {"town": load([90, 150, 250]), "unit": generator(100, 1, cost_per_h=5, committable=True, count=3)}
    expect(run(devices, grid=CHEAP, reserve={"islanding": sharing}), cost=[5.9, 11.5, 17.5], reserve_shortfall_steps=0)


def test_a_unit_that_has_run_dry_is_no_reserve():
    devices = {"town": load(150), "dry": generator(100, 1, fuel={"per_kwh": 1, "tank": 0}), "base": generator(100, 0.1)}
    devices["spare"] = generator(100, 1, cost_per_h=5, committable=True)
    expect(run(devices, grid=CHEAP, reserve={"islanding": "fixed_droop"}), spare__on=1, reserve_shortfall_steps=0)


def test_a_reserve_out_of_reach_is_counted_and_sheds_nothing():
    devices = {"town": load([80, 120], critical=False), "gen": generator(100, 1)}
    result = run(devices, grid=CHEAP, reserve={"islanding": "fixed_droop"})
    expect(result, reserve_shortfall_steps=1, unserved_kwh=0, fallback_steps=0)
    assert result.warnings == []


def test_rules_are_measured_and_warned_of():
    devices = {"town": load([50, 200]), "cheap": generator(100, 0.1), "dear": generator(200, 0.5)}
    result = run(devices, "load_following", grid={"buy_price": 0.3}, reserve={"islanding": "fixed_droop"})
    expect(result, reserve_shortfall_steps=1)
    assert "load_following does not plan for reserve.islanding" in result.warnings[0]


@pytest.mark.parametrize(
    ("key", "value"), [("load_variation", 0.1), ("renewable_variation", 0.1), ("islanding", "fixed_droop")]
)
def test_a_reserve_that_cannot_apply_is_warned_of(key, value):
    (warning,) = run({"town": load(50), "gen": generator(100, 1)}, reserve={key: value}).warnings
    assert warning.startswith(f"reserve.{key} has no")


@pytest.mark.parametrize(("sharing", "share_kw"), [(None, 60 * 100 / 300), ("adjustable_droop", 60 * 40 / 240)])
def test_the_sharing_rule_can_be_set_apart_from_the_reserve(sharing, share_kw):
    devices = {"town": load(120), "idle": generator(200, 0.5), "cheap": generator(100, 0.1)}
    expect(island(devices, grid={"exchange_kw": 60}, ems={"sharing": sharing}), cheap__share_kw=share_kw)
