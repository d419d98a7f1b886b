"""How long critical load survives: by hand, and against a linear program on random systems."""

import numpy as np
import pytest
from island_support import island
from scipy.optimize import linprog
from support import battery, expect, generator, load, renewable

GRID = {"buy_price": 0.01}
STEPS, LONGEST_H = 12, 36


def full(capacity_kwh, max_kw, **keys):
    return battery(capacity_kwh, max_kw, 1, soc_reserve=1, **keys)


def tank(max_kw, litres, per_h=0, **keys):
    return generator(max_kw, 1, fuel={"per_h": per_h, "per_kwh": 0.25, "tank": litres}, committable=True, **keys)


def survived_h(devices, at="0h", **blocks):
    return island(devices, at=at, duration="100h", grid=GRID, **blocks).table["survived_h"].iloc[0]


@pytest.mark.parametrize(
    ("sources", "hours"),
    [
        ({"gen": tank(100, 50), "store": full(100, 100)}, 6),
        ({"gen": tank(100, 50, per_h=7.5)}, 50 / 20),
        ({"gen": tank(100, 50, min_kw=80)}, 50 / 20),
        ({"gen": tank(49, 5000)}, 0),
        ({"store": full(1000, 49)}, 0),
        ({"store": full(100, 100, soc_min=0.2, discharge_efficiency=0.5)}, 0.8),
        ({"gen": generator(50, 1)}, 100),
        # The battery must last as long as the fuel, since neither can carry the load alone.
        ({"gen": tank(40, 50), "store": full(200, 40)}, 8),
        ({"gen": generator(40, 1), "store": full(200, 40)}, 20),
        # None can carry it alone, so they must run dry together.
        ({"gen": tank(40, 50, count=2)}, 8),
        ({"one": tank(40, 50), "two": tank(40, 30)}, 6.4),
        ({"store": full(100, 20, count=3)}, 6),
        # Split 40 and 10, the second would burn for its minimum of 20.
        ({"gen": tank(40, 50, count=2, min_kw=20)}, 8),
        ({"store": full(100, 100, self_discharge_per_h=0.1)}, 1 + 40 / 54),
    ],
)
def test_a_steady_critical_load(sources, hours):
    devices = {"wards": load(50), "offices": load(30, critical=False), **sources}
    assert survived_h(devices) == pytest.approx(hours, abs=1e-4)


def test_no_load_fuel_is_saved_by_running_flat_out_into_the_battery():
    # At 100 kW, 70 litres give 200 kWh. Following the load they would give only 93.
    devices = {"wards": load(20), "gen": tank(100, 70, per_h=10), "store": battery(40, 100, 0)}
    assert survived_h(devices) == pytest.approx(10)


def test_the_battery_is_kept_for_a_peak_that_the_generator_cannot_carry():
    devices = {"wards": load([30, 30, 30, 100]), "gen": tank(50, 100), "store": full(50, 60)}
    assert survived_h(devices) == pytest.approx(8 + 70 / 30)  # all 450 kWh are used


def test_it_ends_inside_a_step_and_the_series_wraps_around():
    result = island({"wards": load([20, 60]), "store": full(110, 100)}, duration="3h", grid=GRID)
    expect(result, survived_h=[3, 2.5], shortest_survival_h=2.5)
    assert result.summary["survival"] == {"1h": 1, "2h": 1, "3h": 0.5}


def test_between_ticks_it_starts_from_the_charge_of_that_instant():
    devices = {"wards": load([20, 60]), "store": battery(40, 20, 1)}
    result = island(devices, "load_following", at="30min", grid={"buy_price": 1})
    expect(result, survived_h=0.5)
    devices["store"] = battery(40, 60, 1)
    expect(island(devices, "load_following", at="30min", grid={"buy_price": 1}), survived_h=0.5 + 20 / 60)


def test_the_sun_refills_the_battery():
    devices = {"wards": load(10), "roof": renewable([0, 20]), "store": full(10, 50)}
    assert survived_h(devices) == 100
    devices["store"] = full(10, 50, charge_efficiency=0.5)
    assert survived_h(devices) == pytest.approx(2.5)


def test_a_unit_that_follows_heat_gives_only_what_the_heat_takes():
    engine = {"kind": "chp", "max_heat_kw": 200, "power_to_heat": 0.5, "heat_led": True}
    devices = {"wards": load(50), "flats": {"kind": "heat_load", "demand_kw": [100, 100, 60]}, "engine": engine}
    assert survived_h(devices) == 2


@pytest.mark.parametrize(("max_kw", "hours"), [(30, 5), (50, 100)])
def test_a_line_limits_what_a_far_generator_can_give(max_kw, hours):
    devices = {"wards": load(50), "store": full(100, 50), "gen": generator(500, 1, area="far")}
    lines = {"spur": {"from": "near", "to": "far", "max_kw": max_kw}}
    assert survived_h(devices, areas=["near", "far"], lines=lines) == pytest.approx(hours)


def test_in_a_mesh_output_moves_to_the_source_that_loads_the_weak_line_less():
    lines = {"ab": {"from": "a", "to": "b"}, "bc": {"from": "b", "to": "c"}}
    lines["ac"] = {"from": "a", "to": "c", "max_kw": 40}
    devices = {"wards": load(110, area="c"), "one": generator(200, 1, area="a"), "two": generator(200, 1, area="b")}
    assert survived_h(devices, areas=["c", "a", "b"], lines=lines) == 100


def random_site(seed):
    rng = np.random.default_rng(seed)
    areas = ["a", "b", "c"][: rng.choice([1, 1, 2, 3, 3])]
    pairs = ["ab", "bc", "ac"][: len(areas) - 1 + (len(areas) == 3 and seed % 2)]
    lines = {one: {"from": one[0], "to": one[1], "max_kw": rng.uniform(30, 90)} for one in pairs}
    devices = {
        "wards": load(rng.uniform(20, 100, STEPS)),
        "roof": renewable(rng.uniform(-100, 130, STEPS).clip(min=0)),
    }
    for number in range(rng.integers(1, 3)):
        efficiencies = {"charge_efficiency": rng.uniform(0.8, 1), "discharge_efficiency": rng.uniform(0.8, 1)}
        devices[f"store{number}"] = battery(rng.uniform(50, 300), rng.uniform(30, 80), rng.random(), **efficiencies)
    for number in range(rng.integers(1, 3)):
        fuel = {"per_kwh": rng.uniform(0.2, 0.35), "tank": rng.uniform(20, 150)}
        devices[f"gen{number}"] = generator(rng.uniform(20, 70), 1, fuel=fuel)
    for device in devices.values():
        device["area"] = str(rng.choice(areas))
    return devices, areas, lines


def can_last(hours, devices, areas, lines):
    """Whether any schedule serves the load for so long. The lines are modelled by their voltage angles."""
    lengths = np.diff(np.append(np.arange(np.ceil(hours)), hours))
    count, steps = len(lengths), np.arange(len(lengths)) % STEPS
    bounds, equal, below = [], [], []

    def columns(low, high):
        bounds.extend(zip(np.broadcast_to(low, count), np.broadcast_to(high, count), strict=True))
        return len(bounds) - count

    one, so_far = np.eye(count), np.tril(np.ones((count, count))) * lengths
    into, angle = {area: [] for area in areas}, {area: columns(-1e4, 1e4) for area in areas}
    for device in devices.values():
        balance = into[device["area"]]
        if device["kind"] == "load":
            balance.append((columns(device["demand_kw"][steps], device["demand_kw"][steps]), -one))
        elif device["kind"] == "renewable":
            balance.append((columns(0, device["available_kw"][steps]), one))
        elif device["kind"] == "generator":
            balance.append((output := columns(0, device["max_kw"]), one))
            below.append(([(output, so_far * device["fuel"]["per_kwh"])], device["fuel"]["tank"]))
        else:
            taken, given = columns(0, device["max_kw"]), columns(0, device["max_kw"])
            balance += [(given, one), (taken, -one)]
            gained = [(taken, so_far * device["charge_efficiency"]), (given, -so_far / device["discharge_efficiency"])]
            start = device["soc_initial"] * device["capacity_kwh"]
            below += [(gained, device["capacity_kwh"] - start), ([(first, -block) for first, block in gained], start)]
    for line in lines.values():
        flow = columns(-line["max_kw"], line["max_kw"])
        equal.append(([(flow, -one), (angle[line["from"]], one), (angle[line["to"]], -one)], 0))
        into[line["from"]].append((flow, -one))
        into[line["to"]].append((flow, one))
    equal += [(terms, 0) for terms in into.values()]

    def stacked(rows):
        matrix = np.zeros((len(rows), count, len(bounds)))
        for number, (terms, _) in enumerate(rows):
            for first, block in terms:
                matrix[number, :, first : first + count] += block
        return matrix.reshape(-1, len(bounds)), np.repeat([limit for _, limit in rows], count)

    return linprog(np.zeros(len(bounds)), *stacked(below), *stacked(equal), bounds=bounds).status == 0


def found_h(devices, areas, lines):
    result = island(devices, "load_following", at="0h", duration=f"{LONGEST_H}h", grid=GRID, areas=areas, lines=lines)
    return result.table["survived_h"].iloc[0]


@pytest.mark.parametrize("seed", range(24))
def test_it_is_never_longer_than_the_optimum_and_not_much_shorter(seed):
    site = random_site(seed)
    hours = found_h(*site)
    assert hours < 1e-3 or can_last(hours - 1e-3, *site)
    assert 1.15 * hours > LONGEST_H or not can_last(1.15 * hours + 1e-3, *site)
