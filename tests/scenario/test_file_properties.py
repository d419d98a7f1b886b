"""One series in many dialects, and damaged input of every kind."""

import contextlib
import io
import random
import warnings

import numpy as np
import pandas as pd
import pytest

import cosim

DATES = ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d.%m.%y", "%Y/%m/%d", "%d %b %Y", "%Y%m%d"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]
ZONES = ["UTC", "Europe/Berlin", "America/New_York", "Australia/Adelaide", "Europe/London"]
EVES = ["2025-03-08", "2025-03-29", "2025-04-05", "2025-10-04", "2025-10-25", "2025-11-01", "2024-02-28", "2025-12-31"]


def dialect(rng):
    """A file's bytes, the keys that it needs, its zone, its first instant, and the true mean power in each hour."""
    zone, minutes = rng.choice(ZONES), rng.choice([15, 30, 60])
    hours = rng.choice([48, 72])
    edges = pd.date_range(rng.choice(EVES), periods=hours * 60 // minutes + 1, freq=f"{minutes}min", tz=zone)
    unit, per_kw = rng.choice([("kW", 1), ("MW", 1e-3), ("W", 1e3), ("kWh", minutes / 60), ("Wh", 1e3 * minutes / 60)])
    written = np.round([rng.uniform(500, 3000) * per_kw for _ in edges[1:]], 2)
    decimal, thousands = rng.choice([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")])
    numbers = [f"{value:,.2f}".translate({ord(","): thousands, ord("."): decimal}) for value in written]

    keys, date, clock = {}, rng.choice(DATES), rng.choice(CLOCKS)
    style = rng.choice(["one", "one", "two", "range", "offset", "unix", "excel"])
    if style != "range" and rng.random() < 0.4:
        keys["stamp"] = "end"
    stamps = edges[1:] if keys else edges[:-1]
    cells = {
        "one": lambda t: [t.strftime(f"{date} {clock}")],
        "two": lambda t: [t.strftime(date), t.strftime(clock)],
        "range": lambda t: [f"{t:{date} {clock}} - {t + pd.Timedelta(minutes=minutes):{clock}}"],
        "offset": lambda t: [t.isoformat()],
        "unix": lambda t: [str(int(t.timestamp()))],
        "excel": lambda t: [f"{(t.tz_localize(None) - pd.Timestamp('1899-12-30')) / pd.Timedelta(days=1):.6f}"],
    }[style]
    rows = [[*cells(stamp), number] for stamp, number in zip(stamps, numbers, strict=True)][:: rng.choice([1, -1])]
    header = [*(["Date", "Time"] if style == "two" else ["Timestamp"]), rng.choice(["Load", " LOAD "]) + f"({unit})"]
    if rng.random() < 0.3:
        rows = [[name, *row[:-1], value] for row in rows for name, value in (("Süd", row[-1]), ("Nord", "1"))]
        header, keys["where"] = ["Meter", *header], {"meter": "Süd"}
    rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(header)]))
    above = rng.choice([[], [["Zähler 7"], []], [["Rating:", "250"], ["From:", "2025-01-01"]]])
    below = rng.choice([[], [["Total", *[""] * (len(header) - 2), "12"]], [[], ["Exported by a meter, 2025"]]])
    separator = rng.choice(",;\t|")
    lines = [
        separator.join(f'"{cell}"' if separator in cell else cell for cell in row)
        for row in [*above, header, *rows, *below]
    ]
    content = rng.choice(["\n", "\r\n"]).join(lines).encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return content, keys, zone, edges[0], (written / per_kw).reshape(hours, -1).mean(axis=1)


@pytest.mark.parametrize("seed", range(60))
def test_every_dialect_gives_the_same_series(opened, seed):
    content, keys, zone, start, hourly_kw = dialect(random.Random(seed))
    scenario = opened(content, time={"zone": zone}, **keys, **({"column": "load"} if seed % 2 else {}))
    assert scenario.timeline.index[0] == start
    assert scenario.profiles["site"]["demand_kw"] == pytest.approx(hourly_kw, rel=1e-12)
    assert scenario.warnings == ()


SCRAPS = [*b'",;\n\t:-/.[]{}&*!|>#%@ 09e\0\xff']
WORDS = [
    b"nan",
    b"1e999",
    b"9" * 30,
    b"~",
    b"[]",
    b"{}",
    b"*a",
    b"&a ",
    b"!!binary ",
    b"<<: ",
    b"24:00",
    b"-1",
    b"true",
]


def damaged(content, rng):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1) if rng.random() < 0.6 else rng.randrange(min(len(content), 150) + 1)
        new = rng.choice([b"", bytes([rng.choice(SCRAPS)]), rng.choice(WORDS), content[at // 2 :][:40]])
        content = content[:at] + new + content[at + rng.choice([0, 1, 1, 5, 40, 10**6 * (rng.random() < 0.2)]) :]
    return content


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(13))
def test_a_damaged_table_is_read_or_refused(opened, seed):
    rng = random.Random(seed)
    content, keys, zone, *_ = dialect(rng)
    frame = pd.DataFrame({"load": [1.0, 2.0]}, pd.date_range("2025-01-01", periods=2, freq="h"))
    if seed % 10 == 0:
        frame.to_excel(stream := io.BytesIO())
        content, keys = stream.getvalue(), {}
    elif seed % 10 == 1:
        content, keys = frame.to_parquet(), {}
    elif seed % 10 == 2:
        content, keys = b"Month,Day,Hour,load\n1,1,22,5\n1,1,23,6\n1,1,24,7\n1,2,1,8\n", {}
    for _ in range(10):
        with contextlib.suppress(cosim.ScenarioError):
            fill = rng.choice([None, "interpolate"])
            scenario = opened(damaged(content, rng), time={"zone": zone}, fill=fill, **keys)
            assert np.isfinite(scenario.profiles["site"]["demand_kw"]).all()


SCENARIO = b"""version: 1
time: {start: 2025-03-30 00:00, step: 1h, zone: Europe/Berlin}
areas: [a, b]
lines: {tie: {from: a, to: b, max_kw: 50}}
grid: {buy_price: {daily: {"00:00": 0.1, "16:00": 0.3}, months: {jun-sep: {daily: {"00:00": 1}}}}}
ems: {strategy: optimal, horizon: 2h}
devices:
  site: &a {kind: load, area: b, demand_kw: [1, 2, 3]}
  meter: {kind: load, demand_kw: {file: meter.csv, column: load, unit: kW, where: {id: 1}}}
  diesel: {kind: generator, count: 2, max_kw: 5, fuel: {per_kwh: 0.3}}
  mill: {kind: wind, power_curve: [[3, 0], [12, 9]], wind_speed: 5}
events:
  - {kind: outage, target: diesel_1, at: 90min, duration: 1h}
"""
ODD = [
    *[
        None,
        True,
        -1,
        0,
        10**400,
        1e308,
        float("nan"),
        "",
        "x",
        "1e99",
        "\0",
        [],
        [[]],
        [None],
        {},
        {1: 2},
        {None: {}},
        b"x",
    ],
    *[{1}, 1j, np.array([]), np.ones((2, 2)), np.array(1.0), pd.Series(["a"]), pd.Series([], dtype=float)],
    *[pd.DataFrame({"a": [1]}), pd.NaT, object()],
]


@pytest.fixture
def site(tmp_path):
    (tmp_path / "meter.csv").write_text("id,load\n1,1\n1,2\n1,3")
    (tmp_path / "site.yaml").write_bytes(SCENARIO)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cosim.CosimWarning)
        yield tmp_path / "site.yaml"


@pytest.mark.parametrize("seed", range(6))
def test_a_damaged_scenario_is_read_or_refused(site, seed):
    rng = random.Random(seed)
    assert cosim.load(site).timeline.steps == 3
    for _ in range(15):
        site.write_bytes(damaged(SCENARIO, rng))
        with contextlib.suppress(cosim.ScenarioError):
            cosim.load(site)


def paths(data, prefix=""):
    for key, child in data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ():
        yield f"{prefix}{key}"
        yield from paths(child, f"{prefix}{key}.")


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_any_value_at_any_key_is_read_or_refused(site):
    scenario, rng = cosim.load(site), random.Random(0)
    for path in paths(scenario.document.data):
        for at in rng.sample(range(len(ODD)), 3):
            with contextlib.suppress(cosim.ScenarioError):
                assert cosim.load(scenario, {path: ODD[at]}).timeline.steps > 0
