"""The verdicts of the island study, its input checks, its report and its command."""

import json

import pandas as pd
import pytest
from island_support import island, three_areas_at_peak, two_machines
from support import battery, expect, generator, load, refusal, renewable

import cosim


def cause(result):
    (word,) = result.table["cause"]
    assert result.summary["secure_share"] == (word == "none")
    return word


def test_the_nadir_of_two_machines_is_that_of_andes():
    result = island(two_machines(), grid={"exchange_kw": 200})
    expect(result, lost_kw=200, steady_hz=59.6, extreme_hz=59.1879, rocof_hz_per_s=2.1818, big__share_kw=400 / 3)
    assert result.details["trace"]["frequency_hz"].min() == pytest.approx(59.1879, abs=1e-3)


def test_the_zenith_at_50_hz():
    result = island(two_machines(600), grid={"exchange_kw": -200}, frequency={"nominal_hz": 50})
    expect(result, steady_hz=50.3333, worst_extreme_hz=50.6767, rocof_hz_per_s=1.8182, secure_share=1)


@pytest.mark.parametrize(
    ("demand_kw", "exchange_kw", "limits", "expected"),
    [
        (800, 275, {}, "none"),
        (800, 276, {}, "rocof"),
        (800, 276, {"nominal_hz": 50}, "rocof"),
        (800, 200, {"min_hz": 59.3}, "under_frequency"),
        (600, -200, {"max_hz": 60.7}, "over_frequency"),
        (1500, 100, {}, "none"),
        (1501, 100, {}, "deficit"),
        (1501, 100, {"load_damping": 1}, "none"),
        (1600, 101, {"load_damping": 1}, "under_frequency"),
        (800, 200, {"shedding": [{"below_hz": 59.5, "loads": ["town"]}], "max_rocof_hz_per_s": 20}, "over_frequency"),
        (150, 100, {"shedding": [{"below_hz": 59.7, "loads": ["town"]}]}, "critical_shed"),
    ],
)
def test_the_cause(demand_kw, exchange_kw, limits, expected):
    assert cause(island(two_machines(demand_kw), grid={"exchange_kw": exchange_kw}, frequency=limits)) == expected


def test_an_export_that_no_unit_can_give_up_has_no_steady_state():
    result = island({"roof": renewable(50), "gen": generator(1000, 1)}, grid={"exchange_kw": -50})
    assert cause(result) == "surplus"
    assert result.table["steady_hz"].isna().all()


@pytest.mark.parametrize(
    "idle", [generator(99, 9, committable=True, min_kw=1), generator(99, 9, droop=None), battery(9, 9, droop=None)]
)
def test_with_nothing_running_that_forms_a_grid_the_island_goes_dark(idle):
    result = island({"site": load(50), "roof": renewable(40), "idle": idle}, grid={"buy_price": 1})
    assert cause(result) == "blackout"
    expect(result, worst_extreme_hz=0)


def test_a_unit_at_its_limit_leaves_its_share_to_the_other():
    devices = two_machines(1200, big=generator(1000, 0), small=generator(500, 0.1))
    expect(island(devices, grid={"exchange_kw": 100}), big__share_kw=0, small__share_kw=100, steady_hz=59.4)


def test_damping_takes_its_part_of_the_loss():
    result = island(two_machines(1000), grid={"exchange_kw": 160}, frequency={"load_damping": 2})
    expect(result, steady_hz=60 * (1 - 160 / 32_000), big__share_kw=100)


@pytest.mark.parametrize(("sustain", "expected"), [("15min", "none"), ("16min", "deficit")])
def test_a_battery_counts_for_what_it_can_sustain(sustain, expected):
    devices = {"site": load(40), "store": battery(100, 500, 0.1, idle_on_grid=True)}
    assert cause(island(devices, grid={"buy_price": 1}, reserve={"sustain": sustain})) == expected


def test_a_battery_that_is_about_to_run_out_leaves_its_output_to_the_others():
    devices = {"site": load(120), "store": battery(10, 120, 1), "gen": generator(100, 1)}
    blocks = {"time": {"step": "5min"}, "grid": {"buy_price": 2}}
    expect(island(devices, **blocks), lost_kw=0, store__share_kw=-80, gen__share_kw=80)


def test_virtual_inertia_without_the_room_for_it_is_pointed_out():
    devices = two_machines(store=battery(100, 500, 0, idle_on_grid=True))
    result = island(devices, grid={"exchange_kw": 100})
    expect(result, secure_share=1, overdrawn_inertia_instants=1, rocof_hz_per_s=60 * 100 / 7500)
    assert "virtual inertia" in result.page().notes[0]
    assert any("overdraws" in label for label, _, _ in result.key_figures())


@pytest.mark.parametrize(
    ("exchange_kw", "sharing", "expected"),
    [
        (-100, "none", {"a2-a3.flow_kw": 75.6322, "secure_share": 0}),
        (100, "fixed_droop", {"G1.share_kw": 100 * 300 / 2175, "a1-a2.flow_kw": -40, "extreme_hz": 59.746}),
        (-100, "adjustable_droop", {"G1.share_kw": -19.7166, "G6.share_kw": -12.8893, "a1-a2.flow_kw": 22.0968}),
    ],
)
def test_the_shares_and_flows_of_three_areas(exchange_kw, sharing, expected):
    result = cosim.island(three_areas_at_peak({"grid.exchange_kw": exchange_kw, "reserve.islanding": sharing}))
    expect(result, within=0.01, **expected)


def test_off_the_grid_a_named_or_the_largest_unit_is_lost():
    devices = {"town": load([120, 400]), "base": generator(150, 0.1), "peak": generator(1000, 0.5)}
    named = island(devices, lose="base")
    expect(named, lost_kw=[120, 150], peak__share_kw=[120, 150], rocof_hz_per_s=[1.8, 2.25], secure_share=1)
    largest = island(devices, frequency={"lose": "largest"})
    assert largest.table[["lost", "cause"]].to_numpy().tolist() == [["base", "none"], ["peak", "deficit"]]
    expect(largest, lost_kw=[120, 250], survived_h=[72, 0])


def test_steps_of_an_outage_are_judged_as_they_stand():
    devices = {"town": load([600] * 5), "gen": generator(700, 1)}
    events = [{"kind": "islanding", "at": "1h", "duration": "3h"}]
    result = island(devices, grid={"buy_price": 0.1}, events=events, frequency={"restart": "90min"})
    assert list(result.table["cause"]) == ["rocof", "rocof", "blackout", "none", "rocof"]
    expect(result, lost_kw=[600, 600, 0, 0, 600], survived_h=72, causes__rocof=3, already_out_instants=2)


def test_a_unit_that_fails_at_that_very_tick_is_lost_with_the_grid():
    devices = {"town": load([50] * 3), "gen": generator(1000, 1)}
    events = [{"kind": "outage", "target": "gen", "at": "1h", "duration": "1h"}]
    result = island(devices, grid={"buy_price": 0.1}, events=events)
    assert list(result.table["cause"]) == ["none", "blackout", "none"]
    expect(result, survived_h=[72, 0, 72])
    devices = two_machines(town=load([150] * 3), gen=generator(30, 0, inertia_s=5))
    result = island(devices, at="1h", grid={"exchange_kw": 100}, events=events)
    expect(result, lost_kw=130, gen__share_kw=0, rocof_hz_per_s=60 * 130 / 5500)


def test_an_instant_whose_critical_load_is_already_shed_is_not_secure():
    assert cause(island({"town": load(150), "gen": generator(100, 1)}, grid={"import_max_kw": 0})) == "critical_shed"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"at": "2025-03-01 00:00"}, "outside the run: that is from 2025-01-01 00:00 to 2025-01-01 01:00"),
        ({"at": "1h"}, "outside the run"),
        ({"at": "noon"}, "neither a time"),
        ({"duration": "0h"}, "longer than zero"),
        ({"duration": 72}, "not a duration"),
        ({"lose": "bug"}, "did you mean big"),
        ({"lose": "big"}, "the grid would make that loss up"),
        ({"grid": None}, "no grid to lose"),
    ],
)
def test_bad_arguments_are_named(arguments, words):
    with pytest.raises(cosim.ScenarioError, match=words):
        island(two_machines(), **{"grid": {}, **arguments})


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"devices.big.droop": 0}, "devices.big.droop is 0"),
        ({"areas": ["main", "far"]}, "has far, which no line"),
        ({"frequency": {"nominal_hz": 50, "min_hz": 57}}, "min_hz is 57, but must be below nominal_hz (50)"),
        ({"frequency.max_hz": 51}, "max_hz is 51, but must be above"),
        ({"frequency.shedding": [{"below_hz": 61, "loads": ["town"]}]}, "below_hz is 61"),
        ({"frequency.shedding": [{"below_hz": 59, "loads": ["big"]}]}, "has big, which is not an electric load"),
    ],
)
def test_bad_keys_are_named(overrides, words):
    assert words in refusal({"devices": two_machines()}, overrides)


@pytest.mark.parametrize("parquet", [False, True])
def test_a_saved_study_comes_back_whole(tmp_path, parquet):
    devices = {"site": load([50, 50]), "gen": generator(900, 0.5, committable=True, min_kw=1)}
    result = island(devices, grid={"buy_price": [1, 0.1]}, time={"zone": "Europe/Berlin"})
    assert list(result.table["cause"]) == ["none", "blackout"]
    opened = cosim.open_result(result.save(tmp_path, parquet=parquet))
    assert opened.summary == result.summary
    pd.testing.assert_frame_equal(opened.table, result.table, check_dtype=False, check_freq=False)
    assert opened.key_figures() == result.key_figures()
    assert opened.plot().axes[0].get_ylabel() == "Frequency (Hz)"


def test_the_command_writes_a_whole_report(cli, tmp_path, open_report):
    done = cli("island", "three-area", "--duration", "24h", "--json")
    assert done.stderr == ""
    assert json.loads(done.stdout)["survival"]["24h"] == 1
    page = open_report(tmp_path / "out" / "three-area-island" / "report.html", 390)
    titles = ["Secure and insecure hours", "The worst instant", "Shares by unit", "Line loading", "Survival"]
    assert page.locator("h2").all_inner_texts() == titles
    assert page.locator("img").count() == 5
    assert "outside the run" in cli("island", "three-area", "--at", "2d", expect=2).stderr
