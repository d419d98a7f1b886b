"""Late, lost and cut-off messages between the EMS and the devices."""

import numpy as np
import pandas as pd
import pytest
from random_scenarios import random_scenario
from support import battery, expect, generator, load, refusal, run

DEVICES = {"site": load([10, 40, 20, 50, 30]), "diesel": generator(100, 0.1)}


def linked(strategy="load_following", devices=DEVICES, **links):
    """The diesel is told to cover the load, and the dearer grid makes up any difference."""
    return run(devices, strategy, grid={"buy_price": 1}, communication=links)


@pytest.mark.parametrize("strategy", ["load_following", "optimal", "consensus"])
@pytest.mark.parametrize("seed", range(3))
def test_perfect_links_change_nothing(strategy, seed):
    scenario = random_scenario(seed)
    plain = run(strategy=strategy, **scenario)
    perfect = run(strategy=strategy, communication={"delay": "0s", "links": {"wards": {"loss": 0}}}, **scenario)
    pd.testing.assert_frame_equal(perfect.table, plain.table, check_exact=True)
    assert perfect.summary == plain.summary


@pytest.mark.parametrize("seed", range(6))
def test_messages_that_all_arrive_at_once_give_the_same_dispatch(seed):
    scenario = random_scenario(seed)
    plain = run(strategy="load_following", **scenario).table
    sent = run(strategy="load_following", communication={"loss": 1e-12}, **scenario)
    assert sent.summary["ems"]["messages_sent"] > 0
    pd.testing.assert_frame_equal(sent.table[plain.columns], plain)


@pytest.mark.parametrize("strategy", ["load_following", "optimal"])
def test_the_old_setpoint_holds_for_the_round_trip(strategy):
    # 6 minutes each way: a fifth of each hour is at the last hour's output.
    expect(linked(strategy, delay="6min"), diesel__power_kw=[10, 34, 24, 44, 34], grid__power_kw=[0, 6, -4, 6, -4])


def test_an_ems_that_does_not_wait_works_from_its_last_report():
    # The report of the hour before, and a setpoint that is a tenth of an hour late.
    expect(linked(delay="6min", wait="0s"), diesel__power_kw=[10, 10, 37, 22, 47])


def test_a_delay_of_a_step_each_way_puts_a_device_two_steps_behind():
    expect(linked(delay="1h"), diesel__power_kw=[10, 10, 10, 40, 20])


def test_one_link_may_differ_from_the_others():
    expect(linked(links={"diesel": {"delay": "1h"}}), diesel__power_kw=[10, 10, 40, 20, 50])
    expect(linked(links={"site": {"loss": 1}}), diesel__power_kw=10, unserved_kwh=0)
    expect(linked(delay="1h", links={"site": {"delay": "0s"}}), diesel__power_kw=[10, 10, 40, 20, 50])


@pytest.mark.parametrize(
    ("hold", "power_kw", "local"),
    [(None, [10, 40, 40, 0, 30], [0, 0, 0, 1, 0]), ("15min", [10, 40, 10, 0, 30], [0, 0, 0.75, 1, 0])],
)
def test_a_device_that_hears_nothing_holds_its_setpoint_and_then_lets_go(hold, power_kw, local):
    result = linked(hold=hold, outages=[{"at": "2h", "duration": "2h", "devices": ["diesel"]}])
    expect(result, diesel__power_kw=power_kw, diesel__local=local, devices__diesel__local_hours=sum(local))
    expect(result, ems__messages_sent=20, ems__messages_lost=4)
    assert result.events["kind"].tolist() == ["link_outage", "local_control", "link_restored"]


def test_cut_off_units_share_an_island_by_droop():
    devices = {"site": load([90] * 3), "cheap": generator(100, 0.1), "dear": generator(200, 0.5)}
    result = run(devices, "optimal", communication={"outages": [{"at": "2025-01-01 01:00"}]})
    expect(result, cheap__power_kw=[90, 90, 30], dear__power_kw=[0, 0, 60], unserved_kwh=0)


def test_a_standby_generator_that_cannot_be_told_to_start_stays_off():
    devices = {"wards": load([50, 50]), "diesel": generator(100, 0.3, committable=True), "battery": battery(40, 60, 1)}
    blocks = {"grid": {"buy_price": 0.1}, "events": [{"kind": "islanding", "at": "1h"}]}
    expect(run(devices, "optimal", **blocks), unserved_kwh=0)
    cut = run(devices, "optimal", communication={"outages": [{"at": "30min", "devices": ["diesel"]}]}, **blocks)
    expect(cut, diesel__power_kw=0)
    assert cut.summary["unserved_kwh"] >= 10


def test_a_late_setpoint_does_not_set_the_peak_of_the_month():
    result = run(
        DEVICES, "load_following", grid={"buy_price": 1, "demand_charge_per_kw": 1}, communication={"delay": "18s"}
    )
    expect(result, costs__demand_charge=30 * 0.01)


def test_losses_are_seeded_and_come_at_their_rate_whatever_the_strategy():
    def lost(strategy, seed):
        blocks = {"time": {"duration": "500h"}, "grid": {"buy_price": 1}, "communication": {"loss": 0.2}, "seed": seed}
        return run({"site": load(10), "diesel": generator(100, 0.1)}, strategy, **blocks).summary["ems"][
            "messages_lost"
        ]

    assert lost("load_following", 0) == lost("cycle_charging", 0) != lost("load_following", 1)
    assert lost("load_following", 0) == pytest.approx(400, abs=4 * np.sqrt(2000 * 0.2 * 0.8))


@pytest.mark.parametrize("strategy", ["load_following", "cycle_charging", "optimal", "consensus"])
@pytest.mark.parametrize("seed", range(6))
def test_the_balance_and_the_limits_hold_over_bad_links(strategy, seed):
    scenario = random_scenario(seed)
    links = {"delay": ["2s", "5min", "70min"][seed % 3], "loss": 0.3, "outages": [{"at": "50min", "duration": "1h"}]}
    result = run(strategy=strategy, communication=links, **scenario)
    assert result.summary["max_balance_error_kw"] <= 1e-6
    assert result.table.filter(like=".soc").stack().between(0, 1 + 1e-9).all()
    for name, line in scenario["lines"].items():
        assert result.table[f"{name}.flow_kw"].abs().max() <= line.get("max_kw", np.inf) + 1e-5


def test_what_has_no_effect_is_said():
    yardstick = linked("perfect_foresight", delay="1h")
    expect(yardstick, grid__power_kw=0)
    assert "its links are taken to be perfect" in yardstick.warnings[0]
    assert "communication.outages.0 has no effect" in linked(outages=[{"at": "9h"}]).warnings[0]


def test_faulty_links_are_refused():
    links = {"links": {"disel": {}}, "outages": [{"at": "1h", "devices": ["grid"]}], "wait": "1h"}
    message = refusal({"grid": {}, "devices": DEVICES, "communication": links})
    assert "communication.links.disel names disel, which is no device; did you mean diesel?" in message
    assert "communication.outages.0.devices names grid" in message
    assert "communication.wait must be shorter than time.step" in message
