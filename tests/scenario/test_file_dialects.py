"""Forms that would give plausible wrong numbers if they were taken at face value."""

import io
from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest

BERLIN = {"zone": "Europe/Berlin"}
DAY = list(range(1, 25))


def quarters(header, above="", time="time"):
    return f"{above}{time};{header}\n" + "".join(f"2025-02-13 00:{minute:02};1\n" for minute in (0, 15, 30, 45))


def start(scenario):
    return scenario.timeline.span_text()[:16]


@pytest.mark.parametrize(
    ("header", "kw"),
    [
        *[(header, 4) for header in ("kWhr", "Usage (KWHrs)", "kW-hr", "kW hours", "kWhImport", "energykwh")],
        *[(header, 4) for header in ("Verbrauch/kWh", "用电量kWh")],
        *[(header, 1000) for header in ("Load/MW", "loadmw", "Load (x1000 kW)")],
        *[(header, 0.001) for header in ("PowerW", "P/W", "W_avg")],
        *[(header, 1) for header in ("Roof 1000 kW", "Flow", "WestWing", "kWHeating")],
        ("実績(万kW)", 10_000),
    ],
)
def test_spellings_of_a_unit(read, header, kw):
    assert read(quarters(header)) == pytest.approx([kw])


@pytest.mark.parametrize("header", ["LBMP ($/MWHr)", "PriceEurMwh", "Price/MWh"])
def test_spellings_of_a_price_per_mwh(read, refused, header):
    assert read(quarters(header), key="buy_price") == pytest.approx([0.001])
    assert "this series is in kW" in refused(quarters(header))


@pytest.mark.parametrize(
    ("header", "above"),
    [("load", "All values in MW\n"), ("Wert", "Lastgang (kWh)\n\n"), ("Consumption", ""), ("Load (%)", "")],
)
def test_a_unit_in_doubt_is_warned_of_until_it_is_set(opened, header, above):
    assert "is read in kW" in opened(quarters(header, above)).warnings[0]
    assert not opened(quarters(header, above), unit="kW").warnings


def test_a_rating_in_a_note_is_no_unit(opened):
    assert not opened(quarters("load", "Plant of 2 MW\nSize (MW): 2\n")).warnings


@pytest.mark.parametrize(
    "text",
    [
        quarters("load", time="Time (EST)"),
        quarters("load", time="Time (America/New_York)"),
        quarters("load", "All times are in EST\n"),
        "time,time_zone,load\n2025-02-13 00:00,America/New_York,1\n2025-02-13 01:00,America/New_York,2\n",
    ],
)
def test_another_zone_than_the_files_is_warned_of(opened, text):
    assert "but is read in UTC; set its `zone`" in opened(text).warnings[0]
    assert not opened(text, time={"zone": "America/New_York"}).warnings
    assert not opened(text, zone="UTC").warnings


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("days", [1, 2])
def test_midnight_under_the_date_that_it_closes_is_hour_24(opened, days, order):
    rows = [f"{13 + day}.02.2025;{hour % 24:02}:00;{24 * day + hour}" for day in range(days) for hour in DAY]
    scenario = opened("\n".join(["Datum;Zeit;kW", *rows[::order]]))
    assert scenario.profiles["site"]["demand_kw"].tolist() == list(range(1, 24 * days + 1))
    assert start(scenario) == "2025-02-13 00:00"


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,time,half", lambda t: f"{t:%Y-%m-%d,%I:%M,%p}"),
        ("date,time", lambda t: f"{t:%Y-%m-%d,%H:%M}" if t.hour in (0, 13) else f",{t:%H:%M}"),
        ("date,hours", lambda t: f"{t:%d-%m-%Y,%H} - {(t.hour + 1) % 24:02}"),
        ("date,hours", lambda t: f"{t:%Y-%m-%d},{t.hour}-{t.hour + 1}"),
        ("year,doy,hour", lambda t: f"{t:%Y,%j,%H}"),
    ],
)
def test_times_that_are_laid_out_for_the_eye(opened, header, row):
    times = pd.date_range("2024-03-13 13:00", periods=24, freq="h")
    scenario = opened("\n".join([f"{header},load", *(f"{row(t)},{n}" for n, t in enumerate(times, 1))]))
    assert scenario.profiles["site"]["demand_kw"].tolist() == DAY
    assert start(scenario) == "2024-03-13 13:00"


def test_the_skipped_hour_may_be_listed_only_if_it_is_empty(read, refused):
    text = "time,load\n2025-03-30 00:00,1\n2025-03-30 01:00,2\n2025-03-30 02:00,{}\n2025-03-30 03:00,3\n"
    assert read(text.format(""), time=BERLIN) == read(text.format("N/A"), time=BERLIN) == [1, 2, 3]
    assert "does not exist" in refused(text.format(9), time=BERLIN)


def test_tables_side_by_side_need_their_time_column(opened, refused):
    text = "time,a,time,b\n2025-02-13 00:00,1,2025-02-13 05:00,3\n2025-02-13 01:00,2,2025-02-13 06:00,4\n"
    assert start(opened(text, column="a")) == "2025-02-13 00:00"
    assert "set `time_column` to 1 (time) or 3 (time)" in refused(text, column="b")
    assert start(opened(text, column="b", time_column="3")) == "2025-02-13 05:00"


@pytest.mark.parametrize("text", ["month,kWh\nJan,24\nFeb,48\n", "day,kWh\n1,24\n2,48\n"])
def test_months_and_days_without_dates_do_not_pass_for_hours(read, refused, text):
    assert "meter.csv:2" in refused(text, column="kWh")
    assert read(text, column="kWh", step="1d") == [1] * 24 + [2] * 24


@pytest.mark.parametrize("fill", [None, "previous"])
@pytest.mark.parametrize("ends", [("02-14", "03-18", "04-15"), ("02-13", "03-17", "04-14")])
def test_bills_of_unequal_length_keep_their_energy(read, ends, fill):
    rows = zip(("01-15", "02-14", "03-18"), ends, (30 * 24, 32 * 48, 28 * 72), strict=True)
    text = "start,end,kWh\n" + "".join(f"2025-{first},2025-{last},{kwh}\n" for first, last, kwh in rows)
    assert read(text, fill=fill, time={"step": "1d"}) == pytest.approx([1] * 30 + [2] * 32 + [3] * 28)


def test_a_date_in_merged_cells_holds_for_its_rows(read):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Date", "Time", "kW"])
    for hour in range(24):
        book.active.append([datetime(2025, 2, 13), time(hour), hour + 1])
    book.active.merge_cells("A2:A25")
    book.save(content)
    assert read(content.getvalue()) == DAY
