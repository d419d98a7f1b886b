"""Surprises in a run: the transient, a collapse and its restart, and an island's frequency."""

import subprocess
import sys

import numpy as np
import pytest
from island_support import island, two_machines
from support import expect, generator, load, renewable, run

STORM = [{"kind": "islanding", "at": "1h", "duration": "1h"}]
THREE_HOURS = {"duration": "3h"}


def told(result, kind):
    return result.events[result.events["kind"] == kind].iloc[0]


def test_the_log_tells_each_stage_of_an_islanding_with_its_numbers():
    devices = {"wards": load(920), "offices": load(130, critical=False), "gen": generator(1000, 0.2)}
    limits = {"shedding": [{"below_hz": 59.5, "delay": "100ms", "loads": ["offices"]}]}
    result = run(devices, time=THREE_HOURS, grid={"exchange_kw": 150}, frequency=limits, events=STORM)
    assert list(result.events["kind"]) == [
        *("islanding", "droop_sharing", "transient", "load_shedding", "reserve_check", "redispatch"),
        *("reconnection", "redispatch"),
    ]
    assert list(result.events.index.hour) == [1] * 6 + [2] * 2
    assert told(result, "droop_sharing")[["lost_kw", "gen.share_kw"]].tolist() == pytest.approx([150, 20])
    assert told(result, "transient")[["rocof_hz_per_s", "steady_hz"]].tolist() == pytest.approx([2.25, 59.94])
    assert told(result, "load_shedding")["shed_kw"] == 130
    assert told(result, "reserve_check")[["headroom_kw", "cause"]].tolist() == [pytest.approx(100), "none"]
    assert told(result, "redispatch")[["supply_kw", "shed_kw"]].tolist() == pytest.approx([1000, 50])
    assert told(result, "reconnection")["out_h"] == 1
    expect(result, collapses=0, offices__shed_kw=[0, 50, 0], frequency_hz=60)


@pytest.mark.parametrize("at", ["0h", "1h", "100min"])
def test_a_run_and_the_study_agree_on_an_instant(at):
    blocks = {"grid": {"exchange_kw": [200, 100, 50]}, "events": [{"kind": "islanding", "at": at}]}
    transient = told(run(two_machines(), **blocks), "transient")
    lost_kw = 200 if at == "0h" else 100
    assert transient["extreme_hz"] == pytest.approx(60 - 0.81207 * lost_kw / 200, abs=1e-4)
    for events in (blocks["events"], []):
        expect(island(two_machines(), at=at, **blocks | {"events": events}), extreme_hz=transient["extreme_hz"])


def standby_site(restart, strategy=None, events=STORM, **keys):
    devices = {"town": load(600), "gen": generator(700, 1, **keys)}
    blocks = {"time": THREE_HOURS, "grid": {"buy_price": 0.1}, "frequency": {"restart": restart}, "events": events}
    return run(devices, strategy, **blocks)


@pytest.mark.parametrize("strategy", ["optimal", "load_following"])
@pytest.mark.parametrize(("restart", "dark_h"), [("0s", 0), ("20min", 1 / 3), ("5h", 1)])
def test_a_collapse_leaves_the_load_unserved_until_the_restart_or_the_grid(strategy, restart, dark_h):
    result = standby_site(restart, strategy)
    expect(result, collapses=1, dark_hours=dark_h, unserved_kw=[0, 600 * dark_h, 0], import_kwh=1200)
    expect(result, frequency_hz=[60, 60 * (dark_h < 1), 60])
    assert told(result, "collapse")["cause"] == "rocof"


@pytest.mark.parametrize(("restart", "first_kw"), [("30min", 300), ("0s", 600)])
def test_a_unit_resumes_with_no_start_cost_ramp_or_minimum_time_off(restart, first_kw):
    keys = {"committable": True, "initial_kw": 60, "min_kw": 50, "start_cost": 1000, "min_down": "9h"}
    events = [{"kind": "islanding", "at": "0h"}]
    result = standby_site(restart, events=events, ramp_kw_per_min=0.1, **keys)
    expect(result, collapses=1, gen__power_kw=[first_kw, 600, 600], costs__starts=0)


@pytest.mark.parametrize(("strategy", "planned"), [("optimal", True), ("perfect_foresight", False)])
def test_what_is_known_beforehand_has_no_transient(strategy, planned):
    result = standby_site("20min", strategy, [{**STORM[0], "planned": planned}])
    expect(result, collapses=0, unserved_kwh=0)
    assert list(result.events["kind"]) == ["islanding", "reconnection"]


def test_the_loss_of_a_unit_is_shared_by_the_rest_in_an_island_and_taken_by_the_grid_otherwise():
    devices = {"town": load([150, 150]), "main": generator(200, 0.1), "spare": generator(1000, 0.5)}
    events = [{"kind": "outage", "target": "main", "at": "1h"}]
    assert told(run(devices, events=events), "transient")["rocof_hz_per_s"] == pytest.approx(60 * 150 / 4000)
    assert list(run(devices, events=events, grid={"buy_price": 1}).events["kind"]) == ["outage", "redispatch"]


def test_a_line_outage_darkens_only_the_part_that_it_cuts_off():
    devices = {"town": load([10, 10]), "farm": load(50, area="far"), "gen": generator(60, 1, area="far")}
    blocks = {"areas": ["near", "far"], "lines": {"spur": {"from": "near", "to": "far"}}, "grid": {"buy_price": 0.1}}
    events = [{"kind": "outage", "target": "spur", "at": "1h"}]
    result = run(devices, **blocks, events=events, frequency={"restart": "30min"})
    expect(result, collapses=1, town__shed_kw=0, farm__shed_kw=[0, 25])
    assert told(result, "collapse")["target"] == "far"


@pytest.mark.parametrize("sharing", ["fixed_droop", "adjustable_droop"])
def test_an_island_runs_off_nominal_by_what_its_droop_makes_up(sharing):
    devices = two_machines(town=load([800] * 6, forecast_error=0.05))
    result = run(devices, ems={"sharing": sharing}, frequency={"nominal_hz": 50})
    surprise_kw = result.table["town.setpoint_kw"] - result.table["town.power_kw"]
    assert np.abs(surprise_kw).min() > 0.1
    expect(result, frequency_hz=50 * (1 - surprise_kw / 30_000))


def test_load_that_is_served_with_nothing_to_form_the_grid_is_counted_and_warned_of():
    devices = {"town": load([50, 50]), "roof": renewable([60, 0]), "gen": generator(100, 1, committable=True, min_kw=5)}
    result = run(devices)
    expect(result, unformed_hours=1)
    assert "no grid-forming unit" in result.warnings[0]


def test_a_run_without_a_surprise_does_not_import_numba():
    code = "import sys, cosim; cosim.simulate('three-area'); assert 'numba' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True, timeout=200)


def test_a_stage_trips_its_delay_after_the_frequency_passes_its_threshold():
    def trips_after_s(delay):
        devices = {"wards": load(920), "offices": load(130, critical=False), "gen": generator(1000, 0.2)}
        limits = {"shedding": [{"below_hz": 59.5, "delay": delay, "loads": ["offices"]}]}
        result = run(devices, time=THREE_HOURS, grid={"exchange_kw": 150}, frequency=limits, events=STORM)
        return told(result, "load_shedding")["after_s"]

    assert trips_after_s("300ms") - trips_after_s("0s") == pytest.approx(0.3, abs=1e-3)
