"""When a file's rows are: dates, clocks, zones, steps and gaps."""

import pandas as pd
import pytest

BERLIN = {"zone": "Europe/Berlin"}


def table(stamps, header="time", values=None):
    rows = [f"{stamp};{value}" for stamp, value in zip(stamps, values or range(1, len(stamps) + 1), strict=True)]
    return "\n".join([f"{header};load", *rows])


@pytest.mark.parametrize(
    ("header", "first", "second"),
    [
        ("time", "2025-02-13T23:00:00.000", "2025-02-14"),
        ("time", "2025/2/13 23:00", "2025/2/14 0:00"),
        ("time", "13/02/25 23:00", "14/02/25"),
        ("time", "2/13/2025, 11:00:00 PM", "2/14/2025, 12:00:00 AM"),
        ("time", "Thu, 13 Feb 2025 23:00:00 GMT", "Fri, 14 Feb 2025 00:00:00 GMT"),
        ("time", "February 13th, 2025 11 p.m.", "February 14th, 2025 12 a.m."),
        ("time", "13-FEB-25 23:00", "14-FEB-25 00:00"),
        ("time", "13.2.2025 23.00", "14.2.2025 0.00"),
        ("time", "13.02.2025 23:00 Uhr", "14.02.2025 00:00 Uhr"),
        ("time", "23:00 13/02/2025", "00:00 14/02/2025"),
        ("time", "2025年2月13日 23:00", "2025年2月14日 0:00"),
        ("time", "202502132300", "202502140000"),
        ("time", "20250213T230000Z", "20250214T000000Z"),
        ("time", "20250213:2310", "20250214:0010"),
        ("time", "02/13 23:00", "02/14 00:00"),
        ("time", "45701,9583333", "45702"),
        ("time", "1739487600", "1739491200"),
        ("x", "1739487600000", "1739491200000"),
        ("time", "1739487600000000000", "1739491200000000000"),
        ("time", "2025-02-14T00:00+01:00", "2025-02-14T02:00+0200"),
        ("time", "2025-02-13 18:00-05:00", "2025-02-13 19:00-05:00"),
        ("time", "2025-02-13 18:00:00 -0500", "2025-02-13 19:00:00 EST"),
        ("time (UTC+1)", "2025-02-14 00:00", "2025-02-14 01:00"),
        ("time", "2025-02-13 23:00-00:00", "2025-02-14 00:00-01:00"),
        ("MTU (CET/CEST)", "14.02.2025 00:00 - 14.02.2025 01:00", "14.02.2025 01:00 - 14.02.2025 02:00"),
        ("time", "2025-02-13T23:00Z/2025-02-14T00:00Z", "2025-02-14T00:00Z/2025-02-14T01:00Z"),
        ("time", "2/13/2025 11:00 PM to 2/14/2025 12:00 AM", "2/14/2025 12:00 AM to 2/14/2025 1:00 AM"),
        ("Interval End", "2025-02-14 00:00", "2025-02-14 01:00"),
        ("time", "2025-02-13 24:00", "2025-02-14 01:00"),
        ("time", "2025-02-13 23:00:02", "2025-02-13 23:59:59"),
        ("end;start", "2025-02-14 00:00;2025-02-13 23:00", "2025-02-14 01:00;2025-02-14 00:00"),
        ("local;utc", "2025-02-14 00:00;2025-02-13 23:00", "2025-02-14 01:00;2025-02-14 00:00"),
        ("read;time", "2025-03-01 09:00;2025-02-13 23:00", "2025-03-01 09:00;2025-02-14 00:00"),
        ("date;time", "13.02.2025;23:00", "14.02.2025;00:00"),
        ("date;time", "20250213;23:00 - 24:00", "20250214;00:00 - 01:00"),
        ("date;time", "2025-02-13;23:00-00:00", "2025-02-14;00:00-01:00"),
        ("date;time", "20250213;2300", "20250214;0"),
        ("date;time", "45701;0,9583333", "45702;0"),
        ("DATE;START TIME;END TIME", "2025-02-13;23:00;23:59", "2025-02-14;00:00;00:59"),
        ("time;tz", "2025-02-13 18:00;EST", "2025-02-13 20:00;-04:00"),
        ("date;hour", "2025-02-13;23", "2025-02-14;0"),
        ("date;Hour Ending", "2/13/2025;24", "2/14/2025;1"),
        ("Year;Month;Day;Hour;Minute", "2025;2;13;23;0", "2025;2;14;0;0"),
    ],
)
def test_each_way_to_write_the_same_two_hours(opened, header, first, second):
    scenario = opened(table([first, second], header))
    assert scenario.timeline.span_text() == "2025-02-13 23:00 to 2025-02-14 01:00"
    assert scenario.profiles["site"]["demand_kw"].tolist() == [1, 2]


@pytest.mark.parametrize(("stamp", "start"), [("start", "01:00"), ("middle", "00:30"), ("end", "00:00")])
def test_stamp_says_which_part_of_an_interval_is_marked(opened, stamp, start):
    scenario = opened(table(["2025-02-13 01:00", "2025-02-13 02:00"]), stamp=stamp)
    assert scenario.timeline.span_text().startswith(f"2025-02-13 {start}")


def test_a_file_that_ends_at_midnight_is_suspected_of_end_stamps(opened):
    text = table(pd.date_range("2025-02-13 01:00", periods=24, freq="h"))
    assert "stamp: end" in opened(text).warnings[0]
    assert opened(text, stamp="start").warnings == ()


def test_the_whole_column_settles_day_and_month(opened, refused):
    def start(stamps, **keys):
        return opened(table(stamps), **keys).timeline.span_text()[:10]

    assert start(["01/02/2025 23:00", "02/02/2025 00:00"]) == start(["02/01/2025 23:00", "02/02/2025 00:00"])
    assert start(["01.02.2025 00:00"]) == start(["25-02-01 23:00", "25-02-02 00:00"]) == "2025-02-01"
    open_day = ["01/02/2025 00:00", "01/02/2025 01:00"]
    message = refused(table(open_day))
    assert 'meter.csv:2: "01/02/2025 00:00" could be 1 February 2025 or 2 January 2025' in message
    assert "`dates: day_first`" in message
    assert (start(open_day, dates="day_first"), start(open_day, dates="month_first")) == ("2025-02-01", "2025-01-02")
    assert start(open_day, time={"start": "2025-01-02"}) == "2025-01-02"
    assert "could be" in refused(table([f"01/{month:02}/2025" for month in range(1, 13)]))
    assert "meter.csv:4" in refused(table(["13/02/2025", "14/02/2025", "02/15/2025"]))


@pytest.mark.parametrize("stamp", ["2025-02-30 00:00", "2025-02-13 25:00", "0025-02-13 01:00", "02/13 01:00"])
def test_an_impossible_time_is_named(refused, stamp):
    assert f'meter.csv:3: column "time" has "{stamp}"' in refused(
        table(["2025-02-13 00:00", stamp, "2025-02-13 02:00"])
    )


def test_times_in_an_unknown_form_are_not_taken_for_labels(read, refused):
    text = table(["2025-W07-4 q1", "2025-W07-4 q2"])
    assert "cannot be read as a time" in refused(text)
    assert read(text, time_column=[], step="30min") == [1.5]


def test_time_column_picks_among_clocks(opened):
    text = table(["2025-02-13 00:00;2025-02-13 05:00", "2025-02-13 01:00;2025-02-13 06:00"], "a;b")
    assert opened(text, time_column="b").timeline.span_text().startswith("2025-02-13 05:00")


@pytest.mark.parametrize(
    ("day", "clocks", "keys"),
    [
        ("2025-03-30", "00:00 01:00 03:00 04:00", {}),
        ("2025-03-30", "01:00 03:00 04:00 05:00", {"stamp": "end"}),
        ("2025-03-30", "01:00 02:00 04:00 05:00", {"stamp": "end"}),
        ("2025-10-26", "00:00 01:00 02:00 02:00", {}),
        ("2025-10-26", "01:00 02:00 02:00 03:00", {"stamp": "end"}),
        ("2025-10-26", "01:00 02:00 03:00 03:00", {"stamp": "end"}),
        ("2025-03-30", "00:00 01:00 02:00 03:00", {"zone": "UTC+1"}),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_both_clock_changes_in_either_order(opened, day, clocks, keys, order):
    text = table([f"{day} {clock}" for clock in clocks.split()][::order], values=[1, 2, 3, 4][::order])
    scenario = opened(text, time=BERLIN, **keys)
    assert scenario.timeline.span_text().startswith(f"{day} 00:00")
    assert scenario.profiles["site"]["demand_kw"].tolist() == [1, 2, 3, 4]


def test_a_file_on_the_wrong_clock_is_told_the_key(refused):
    spring, autumn = (
        [f"{day} 0{hour}:00" for hour in hours] for day, hours in (("2025-03-30", "0123"), ("2025-10-26", "1223"))
    )
    assert 'meter.csv:4: "2025-03-30 02:00" does not exist' in refused(table(spring), time=BERLIN)
    assert "`zone: UTC+01:00`" in refused(table(spring), time=BERLIN)
    assert "time.zone" in refused(table(autumn))
    assert "time.zone" in refused(table([*spring[:2], spring[3]]))
    assert "fixed offset" in refused(table([f"2025-10-26 0{hour}:00" for hour in "0123"]), time=BERLIN)
    assert "marked CST" in refused(table(["2025-02-13 00:00 CST"]))


@pytest.mark.parametrize(("day", "header", "count"), [("2025-10-26", "hour", 25), ("2025-03-30", "period", 46)])
def test_numbered_periods_count_through_a_clock_change(opened, day, header, count):
    scenario = opened(table([f"{day};{n}" for n in range(1, count + 1)], f"date;{header}"), time=BERLIN)
    assert scenario.timeline.span_text() == f"{day} 00:00 to {pd.Timestamp(day) + pd.Timedelta(days=1):%F} 00:00"


def test_days_and_months_follow_the_calendar(read):
    assert read(table(["2025-03-29", "2025-03-30"], values=[24, 46]), unit="kWh", time=BERLIN) == [1] * 24 + [2] * 23
    assert read(table(["Jan 2025", "Feb 2025"]), time={"step": "1d"}) == [1] * 31 + [2] * 28


def test_resampling_keeps_energy(read):
    text = table([f"2025-02-13 00:{minute}" for minute in ("00", "20", "40")], values=[3, 6, 12])
    assert read(text, time={"step": "30min"}) == pytest.approx([4, 10])
    assert read(text, time={"step": "10min"}, unit="kWh") == pytest.approx([9, 9, 18, 18, 36, 36])


def test_rows_without_dates_count_from_the_start(read, refused):
    assert read("load\n2\n4", step="30min") == read(table([0, 30], "time (min)", [2, 4])) == [3]
    assert read(table(["23:00", "23:30", "00:00", "00:30"])) == [1.5, 3.5]
    assert "set `step`" in refused(table([0, 15, 30]))
    assert read(table([0, 15, 30, 45]), step="15min") == [2.5]
    assert "no value" in refused(table([0, 1, 2, 4], "hour"))
    assert "`stamp` has no effect" in refused("load\n1", stamp="end")


def test_a_step_that_changes_part_way_is_followed(opened):
    stamps = [
        *pd.date_range("2025-09-30", periods=24, freq="h"),
        *pd.date_range("2025-10-01", periods=96, freq="15min"),
    ]
    scenario = opened(table(stamps, values=[4] * 24 + [1] * 96), unit="kWh")
    assert scenario.profiles["site"]["demand_kw"].tolist() == [4] * 48
    assert "from 1h to 15min" in scenario.warnings[0]


def test_uneven_rows_need_a_key(read, refused):
    text = table([f"2025-02-13 {clock}" for clock in ("00:00", "01:00", "01:45", "02:00", "03:00", "04:00", "05:00")])
    assert 'meter.csv:4: "2025-02-13 01:45" is only 45min after' in refused(text, step="1h")
    assert "fill" in refused(text)
    assert read(text, fill="previous", step="1h") == [1, 2.25, 4, 5, 6, 7]


def test_a_file_that_is_mostly_gaps_keeps_its_shortest_step(read):
    text = table([f"2025-02-13 0{hour}:00" for hour in (0, 1, 3, 5)], values=[1, 2, 4, 6])
    assert read(text, fill="interpolate") == [1, 2, 3, 4, 5, 6]


def test_readings_named_like_times_are_not_times(read):
    assert read("T,load\n3,1\n5,2\n4,3", column="load") == [1, 2, 3]
    days = table([f"2025-02-1{day};{day}" for day in range(4)], "date;hours")
    assert read(days, column="load", time={"step": "1d"}) == [1, 2, 3, 4]


GAPPED = table([f"2025-02-13 0{hour}:00" for hour in (0, 1, 4, 5, 6, 6)], values=[10, 20, 50, "x", 70, 70])


@pytest.mark.parametrize(
    ("fill", "values"),
    [
        ("interpolate", [10, 20, 30, 40, 50, 60, 70, 70]),
        ("previous", [10, 20, 20, 20, 50, 50, 70, 70]),
        ("zero", [10, 20, 0, 0, 50, 0, 70, 0]),
    ],
)
def test_fill_bridges_gaps_and_text_and_extends_the_file(opened, fill, values):
    scenario = opened(GAPPED, fill=fill, time={"duration": "8h"})
    assert scenario.profiles["site"]["demand_kw"] == pytest.approx(values)
    assert any("stands in for the rest" in warning for warning in scenario.warnings)


def test_without_fill_a_fault_counts_only_within_the_run(read, refused):
    assert "meter.csv:4" in refused(GAPPED)
    assert "no value from 2025-02-13 02:00 to 2025-02-13 04:00" in refused(GAPPED)
    assert read(GAPPED, time={"duration": "2h"}) == [10, 20]
    assert "covers 2025-02-13 00:00 to 2025-02-13 07:00" in refused(GAPPED, time={"start": "2026-01-01"}, fill="zero")


def test_two_values_for_one_time(read, refused):
    text = table([f"2025-02-13 0{hour}:00" for hour in (0, 1, 1, 2)], values=[10, 20, 25, 50])
    assert 'meter.csv:4: "2025-02-13 01:00" has "25" in column "load", but "20" on line 3' in refused(text)
    assert read(text, fill="interpolate") == [10, 30, 50]


def test_a_year_with_no_year_is_laid_over_any_dates(opened, read):
    hours = pd.date_range("2025-01-01", periods=8760, freq="h")
    text = table([f"{t:%m/%d}  {t.hour + 1:02}:00:00" for t in hours], values=list(hours.month * 100 + hours.day))
    assert read(text, time={"start": "2024-02-28", "duration": "3d", "step": "1d"}) == pytest.approx([228, 228, 301])
    assert read(text, time={"start": "2030-12-31 23:00", "duration": "2h"}) == [1231, 101]
    # It keeps winter time, so in summer its day starts at 01:00 on the local clock.
    assert read(text, time={"start": "2025-07-04 00:00", "duration": "2h", "zone": "America/New_York"}) == [703, 704]
    assert opened(text).timeline.steps == 8760


def test_a_file_with_no_year_takes_that_of_a_dated_one(opened, tmp_path):
    (tmp_path / "price.csv").write_text(table(["2019-02-13 00:00", "2019-02-13 01:00"]))
    scenario = opened(table(["02/13 00:00", "02/13 01:00"]), more={"grid.buy_price.file": str(tmp_path / "price.csv")})
    assert scenario.timeline.span_text() == "2019-02-13 00:00 to 2019-02-13 02:00"
