"""Warnings of data that are unlikely to be what was meant, and what `cosim check` says of a file."""

import csv

import numpy as np
import pandas as pd
import pytest
from support import generator, load

import cosim

HOURS = pd.date_range("2025-06-01", periods=96, freq="h")
SUN = np.maximum(0, np.cos((HOURS.hour.to_numpy() + 0.5 - 12) / 12 * np.pi)) * 100
DEMAND = 300 + SUN
DIESEL = {"devices.diesel": generator(500), "grid": None}


def table(values, header="value"):
    return pd.Series(values, HOURS, name=header).to_csv(index_label="time")


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        (DEMAND, {"more": DIESEL}),
        (SUN, {"key": "available_kw", "more": {"devices.homes": load(200)}}),
        (DEMAND / 2000, {"key": "buy_price"}),
    ],
    ids=["load", "solar", "price"],
)
@pytest.mark.parametrize("slip", [1000, 0.001])
def test_a_slip_of_a_thousand_is_warned_of_until_the_unit_is_stated(opened, values, keys, slip):
    assert opened(table(values), **keys).warnings == ()
    assert "slip of a thousand" in opened(table(values * slip), **keys).warnings[0]
    unit = "per kWh" if keys.get("key") == "buy_price" else "kW"
    assert opened(table(values * slip), unit=unit, **keys).warnings == ()


def test_a_price_in_yen_is_no_slip(opened):
    assert opened(table(DEMAND / 10), key="buy_price", more={"currency": "JPY"}).warnings == ()


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        (table(np.where(HOURS.day == 2, 1000, 1) * DEMAND), {}, "none between"),
        (table(DEMAND, "load (W)"), {"scale": 0.001}, "converted twice"),
        (table(DEMAND, "Wing W"), {}, "read as watts"),
        ("Time zone: EST\n" + table(DEMAND), {}, 'names the zone "EST"'),
        ("load\noops\n2\n3", {}, 'right below "load"'),
        (table(DEMAND.cumsum(), "kWh"), {}, "running total"),
        (table(SUN - 0.2), {"key": "available_kw"}, "count as zero"),
        (table(np.roll(SUN, 8)), {"key": "available_kw"}, "at night: its days are centred on 20:00"),
        (table(SUN + 30, "pv"), {"key": "available_kw"}, "solar output at night"),
        (table(np.where(HOURS.day == 2, DEMAND, np.nan)), {"fill": "zero"}, "75% of its time"),
        ("load\n" + "3\n5\n" * 6 + "48", {}, "sum of its other rows"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_looks_wrong_is_warned_of(opened, text, keys, words):
    assert words in opened(text, **keys).warnings[0]


def test_wind_at_night_is_no_fault(opened):
    assert opened(table(130 - SUN), key="available_kw").warnings == ()


def test_check_says_how_a_file_was_understood(cli, tmp_path):
    rows = "13.02.2025 00:30;2,5\n13.02.2025 00:15;1,5\nSumme;4"
    (tmp_path / "meter.csv").write_bytes(f"Zähler 7\n\nBis;[red]Bezug\x1b (kWh)\n{rows}".encode("cp1252"))
    (tmp_path / "site.yaml").write_text(
        "time: {step: 15min, zone: Europe/Berlin}\ndevices: {site: {kind: load, demand_kw: {file: meter.csv}}}"
    )
    said = cli("check", "site.yaml").stdout
    for words in [
        'meter.csv, column "[red]Bezug\\x1b (kWh)"',
        "cp1252, separated by semicolons; 2 rows; 2 other lines left out",
        "day first, in Europe/Berlin, newest first",
        "stamps mark the end of each interval; a row is 15min",
        "kWh per row, by the header, with decimal commas",
        "covers 2025-02-13 00:00 to 2025-02-13 00:30",
        "total 4 kWh, peak 10 kW at 2025-02-13 00:15",
    ]:
        assert words in said


def test_names_stay_text_in_every_output(tmp_path):
    from cosim.cli.study import default_folder

    names = ["=1+1", "<script>x</script>", r"$\nosuch{$", "@SUM(A1)", "_hidden"]
    (tmp_path / "-a <b>.csv").write_text("load\n1\n2")
    devices = {name: generator(1, cost) for cost, name in enumerate(names, 1)}
    devices["/x"] = load({"file": str(tmp_path / "-a <b>.csv")}, count=2)
    events = [{"kind": "outage", "target": "=1+1", "at": "1h"}]
    text = "<script>$\\nosuch{$"
    data = {"name": "../../" + text, "description": text, "currency": text, "devices": devices, "events": events}
    result = cosim.simulate(data)
    folder = result.save(tmp_path / "out")
    assert "<script>" not in (folder / "report.html").read_text("utf-8")
    for name in ("timeseries.csv", "events.csv"):
        cells = [cell for row in csv.reader((folder / name).read_text("utf-8").splitlines()) for cell in row]
        assert any("=1+1" in cell for cell in cells)
        assert not any(cell.startswith(("=", "@")) for cell in cells)
    assert list(cosim.open_result(folder).table) == list(result.table)
    assert default_folder(result.scenario, "run").parts == ("out", "script-nosuch-run")
    assert [path.name for path in (folder / "inputs").iterdir()] == ["-a__b_.csv"]
