"""Finds which columns say when a row is, and puts them together."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.errors import ScenarioError
from cosim.scenario.decoding import folded
from cosim.scenario.quantity import without_unit
from cosim.scenario.tables.dates import DateHints, Stamps, day_numbers, read_stamps, refuse_rows
from cosim.scenario.tables.grid import distinct, quoted
from cosim.scenario.tables.numbers import read_numbers
from cosim.scenario.tables.spelling import DAY_MS, HOUR_MS, TIMES, ZONE_TITLES, Date, Kind, full_year, offset_ms
from cosim.scenario.tables.table import Column, Table

_PARTS = {
    "year": r"year|yr|yyyy|jahr|année|annee|año|anno",
    "month": r"month|mon?|monat|mois|mes|mese",
    "day": r"day|dy|dd|day of month|tag|jour|d[ií]a|giorno",
    "doy": r"doy|day of (?:the )?year|julian day",
    "hour": r"hours?|hr|hh|he|hour ?(?:ending|beginning|of (?:the )?(?:day|year))|stunde|heure|hora|ora|uur",
    "minute": r"minutes?|min|mi|minuto",
    "period": r"(?:settlement ?|trading ?|delivery ?)?(?:period|interval)(?: id| number)?|half ?hour|hh period|periodo",
}
_TIME_WORDS = r"time(?! ?zone)|date(?!n)|stamp|epoch|unix|zeit|datum|fecha|\b(?:ts|t|utc|start|end|dt|at)\b"
_END_WORDS = r"\b(?:end|ending|ends|to|until|bis|ende|fin|he)\b|end(?:time|date)|(?:time|interval|period|hour)end"
_COMPACT = r"(?:19[5-9]|2[01]\d)\d(?:0[1-9]|1[0-2])[0-3]\d(?:[0-2]\d(?:[0-5]\d){0,2})?"
_EXCEL_EPOCH_DAYS = 25_569
_COUNTER_MS = {"s|sec|seconds?": 1000, "min|minutes?": 60_000, "h|hr|hours?|stunde|heure|hora": HOUR_MS}


def _words(column: Column) -> str:
    return folded(re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", column.title))


def time_columns(table: Table, named: Sequence[str], taken: Sequence[Column]) -> dict[str, Column]:
    """The columns that make up a row's time, by role. Those that are `taken` have another use."""
    columns = [table.column(name, "time_column") for name in named] or [c for c in table.columns if c not in taken]
    roles: dict[str, Column] = {}
    for column in columns:
        title = without_unit(_words(column))
        role = next((role for role, pattern in _PARTS.items() if re.fullmatch(pattern, title)), None)
        if role and column.kind is Kind.NUMBER:
            roles.setdefault(role, column)
    stamps, dates, clocks = ([c for c in columns if c.kind is kind] for kind in (Kind.STAMP, Kind.DATE, Kind.CLOCK))
    if not stamps and not dates:
        stamps = [c for c in columns if c not in roles.values() and _is_numeric_time(table, c, bool(named))]
    stamps = [c for c in stamps if c.cells[0] != c.cells[-1]] or ([] if dates and clocks else stamps)
    counters = [c for c in columns if c.kind is Kind.NUMBER and c not in stamps and (named or _is_counter(c))]
    if (stamps or dates) and not clocks and not {"hour", "period"} & roles.keys():
        for column in counters[:1]:
            if named or re.fullmatch("time|zeit|uhrzeit", _words(column)):
                roles["hour"] = column
    within_day = clocks or "hour" in roles or "period" in roles
    if stamps and within_day and not dates and _is_daily(stamps[0]):
        stamps, dates = [], stamps
    if stamps:
        return _start_and_end(stamps, "stamp")
    if dates:
        roles = {role: roles[role] for role in ("hour", "minute", "period") if role in roles}
        varied = [c for c in dates if c.cells[0] != c.cells[-1]]
        span = _start_and_end(varied or dates, "date")
        roles["date"] = span["date"]
        days = roles["date"].cells[:50].to_pylist()
        if len(set(days)) == len(days) > 3 and not named:  # a row a day, in which "hours" or "min" is a reading
            roles = {"date": roles["date"]}
        if len(roles) == 1 and not clocks:
            roles = span
    elif not {"month", "day"} <= roles.keys() and "doy" not in roles:
        roles = {role: roles[role] for role in ("day", "hour", "minute") if role in roles}
        if not clocks and "hour" not in roles:
            counters = [column for column in counters if named or _rises(column)]
            return {"counter": counters[0]} if counters and len(table.columns) > 1 else {}
    if clocks:
        roles = {role: c for role, c in roles.items() if role not in ("hour", "minute", "period")}
        roles |= _start_and_end(clocks, "clock")
    return roles


def refuse_rival_times(table: Table, stamps: Column, values: Column) -> None:
    """Where tables stand side by side, each has its own times."""
    between = table.columns[table.columns.index(stamps) + 1 : table.columns.index(values)]
    for before, rival in pairwise(between):
        if before.kind is not Kind.NUMBER or rival.kind is not Kind.STAMP or rival.cells.equals(stamps.cells):
            continue
        if not re.search(_END_WORDS, _words(rival)) and _zone_in(rival) == _zone_in(stamps):
            numbers = (f"{table.columns.index(c) + 1} ({c.title})" for c in (stamps, rival))
            raise ScenarioError(
                f"{table.place(0)}: column {quoted(values.title)} follows two columns with different times; "
                f"set `time_column` to {' or '.join(numbers)}"
            )


def calendar_column(table: Table) -> Column | None:
    """A column that gives each row a day, week or month of its own, without making a date."""
    for column in table.columns if len(table.columns) > 1 else ():
        titled = re.fullmatch(f"{_PARTS['month']}|{_PARTS['day']}|week|weekday|woche", _words(column))
        first = column.cells[:7].to_pylist()
        if titled and len(set(first)) == len(first) > 1:
            return column
    return None


def _is_counter(column: Column) -> bool:
    units = "|".join(_COUNTER_MS)
    pattern = rf"(?:elapsed )?(?:time|t|zeit|uhrzeit|step|time ?step|index|{units})(?: (?:{units}))?"
    return bool(re.fullmatch(pattern, without_unit(_words(column))))


def _rises(column: Column) -> bool:
    """Whether the first numbers go one way, as a column "T" of temperatures does not."""
    counts = [_leading_number(text) for text in column.cells[:20].to_pylist()]
    return counts in (sorted(counts), sorted(counts, reverse=True))


def _zone_column(table: Table) -> FloatArray | None:
    """The offset from UTC of each row, if a column gives it."""
    for column in table.columns:
        if re.fullmatch(ZONE_TITLES, _words(column)):
            texts, codes = distinct(column.cells)
            offsets = np.array([offset_ms(text) for text in texts], dtype=np.float64)
            return None if np.isnan(offsets).any() else offsets[codes]
    return None


def _is_daily(column: Column) -> bool:
    """Whether a column of stamps holds only dates, as a spreadsheet's do."""
    midnight = r"\d{1,8}(?:[.,]0*)?|.*[ T](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? AM)"
    return all(re.fullmatch(midnight, text) for text in column.cells[:200].to_pylist())


def _start_and_end(columns: list[Column], role: str) -> dict[str, Column]:
    ends = [c for c in columns if re.search(_END_WORDS, _words(c))]
    starts = [c for c in columns if c not in ends]
    # Of two columns for one instant, the one in UTC has no repeated hour.
    first = max(starts or ends, key=lambda c: bool(re.search(r"utc|gmt", _words(c))))
    same_clock = [c for c in ends if _zone_in(c) == _zone_in(first)]
    return {role: first, "end": same_clock[0]} if starts and same_clock else {role: first}


def _is_numeric_time(table: Table, column: Column, named: bool) -> bool:
    if column.kind is not Kind.NUMBER:
        return False
    hinted = named or bool(re.search(_TIME_WORDS, _words(column)))
    if not hinted and (column is not table.columns[0] or len(table.columns) == 1):
        return False
    try:
        values = np.array([float(text.replace(",", ".")) for text in column.cells[:50].to_pylist() if text])
    except ValueError:
        return hinted and _numeric_style(_leading_number(column.cells[0])) is not None
    if not len(values) or _numeric_style(values[0]) is None:
        return False
    if hinted:
        return bool(values[0] > 1e6 or np.ptp(values) < 1600)  # else, seconds that count up
    steps = np.abs(np.diff(values))
    even = len(steps) > 0 and np.ptp(steps) < 0.01 * steps.min()
    # Under a header that says nothing of time, 45000, 45001 may well be readings.
    return bool(even and (values[0] > 1e8 or steps[0] < 1 or (steps[0] == 1 and not table.has_header)))


def _leading_number(cell: object) -> float:
    match = re.match(r"[0-9]+", str(cell))
    return float(match[0]) if match else 0.0


def _numeric_style(value: float) -> tuple[str, float] | None:
    """What a number of this size is as a time, and the milliseconds in one."""
    if 20_000 <= value < 80_000:
        return "Excel dates", DAY_MS
    if re.fullmatch(_COMPACT, f"{value:.0f}"):
        return "compact", 0
    for ms in (1000, 1, 1e-3, 1e-6):
        if 3e11 <= value * ms < 4e12:
            return "Unix time", ms
    return None


def read_times(table: Table, roles: dict[str, Column], hints: DateHints) -> Stamps:
    if "counter" in roles:
        return _counted(table, roles["counter"])
    if "stamp" in roles:
        stamps = _read_any(table, roles["stamp"], hints)
    else:
        stamps = _time_of_day(table, roles, hints)
        if "date" in roles:
            days = _read_any(table, roles["date"], hints)
            stamps.wall_ms = stamps.wall_ms + days.wall_ms
            stamps.style, stamps.lacks = days.style, days.lacks
        elif "doy" in roles and not {"month", "day"} <= roles.keys():
            years = _part(table, roles["year"], 1800, 2200, "a year") if "year" in roles else hints.start.year
            firsts = (np.asarray(years, np.int64) - 1970).astype("datetime64[Y]").astype("datetime64[ms]")
            days_ms = (_part(table, roles["doy"], 1, 366, "a day of the year").astype(np.int64) - 1) * DAY_MS
            stamps.wall_ms = stamps.wall_ms + firsts.astype(np.int64) + days_ms
            stamps.style, stamps.lacks = "days of the year", "" if "year" in roles else "year"
        elif "month" in roles:
            stamps.wall_ms = stamps.wall_ms + _days_of_parts(table, roles, hints) * DAY_MS
            stamps.style, stamps.lacks = "in parts", "" if "year" in roles else "year"
        else:
            _add_days(table, roles, stamps, hints)
    main = next(roles[role] for role in ("stamp", "clock", "hour", "period", "date", "day", "doy") if role in roles)
    if "end" in roles:
        ends, starts = (_read_any(table, column, hints).wall_ms for column in (roles["end"], main))
        lengths = (ends - starts - 1) % DAY_MS + 1 if main.kind is Kind.CLOCK else ends - starts
        stamps.last_length_ms = None if main.kind is Kind.CLOCK else _last_of_chain(starts, lengths)
        # An end date may be the last day or the next, so it gives a length only where the next row tells which.
        if np.median(lengths) > 0 and (main.kind is not Kind.DATE or stamps.last_length_ms):
            stamps.length_ms = int(np.median(lengths))
    elif re.search(_END_WORDS, _words(main)) and stamps.length_ms is None:
        stamps.marks = "end"
    if stamps.offset_ms is None:
        stamps.offset_ms = _zone_column(table)
    stamps.zone = stamps.zone or next(filter(None, map(_zone_in, roles.values())), None)
    return stamps


def _last_of_chain(starts_ms: IntArray, lengths_ms: IntArray) -> int | None:
    """The latest row's length, if rows of unequal length follow on from one another, as bills do."""
    # One hour more is a clock change, which the zone must account for.
    if len(starts_ms) < 2 or lengths_ms.min() <= 0 or np.isin(lengths_ms - lengths_ms.min(), (0, HOUR_MS)).all():
        return None
    order = np.argsort(starts_ms)
    slack_ms = np.diff(starts_ms[order]) - lengths_ms[order][:-1]  # an end may name the last second, minute or day
    chained = slack_ms[0] in (0, 1000, 60_000, DAY_MS) and (slack_ms == slack_ms[0]).all()
    return int(lengths_ms[order[-1]] + slack_ms[0]) if chained else None


def _zone_in(column: Column) -> str | None:
    text = folded(" ".join([column.title, *column.labels[:1]]).replace("_", " "))
    if re.search(r"\b(?:cet|cest|mez|mesz)\b", text):
        return "Europe/Berlin"
    match = re.search(r"(?:utc|gmt)\b( ?[+-]\d\d?(?::?\d\d)?)?", text)
    return None if not match or offset_ms(match[0]) is None else "UTC" + (match[1] or "").strip()


def _read_any(table: Table, column: Column, hints: DateHints) -> Stamps:
    if column.kind in TIMES:
        return read_stamps(table, column, hints)
    style, unit_ms = _numeric_style(_leading_number(column.cells[0])) or ("", 0)
    if not unit_ms:
        return read_stamps(table, column, hints)
    if unit_ms < 1:  # more digits than a number in a scenario may have
        texts = column.cells.to_pylist()
        values = np.array([float(text) * unit_ms if re.fullmatch("[0-9]{12,19}", text) else np.nan for text in texts])
    else:
        values = read_numbers(table, column, None).values * unit_ms
    if style == "Excel dates":
        values = np.round(values / 1000) * 1000 - _EXCEL_EPOCH_DAYS * DAY_MS
    refuse_rows(table, column, ~((values > -2e12) & (values < 7e12)), "a time like the others")
    return Stamps(np.round(values).astype(np.int64), style, np.zeros(len(values)) if style == "Unix time" else None)


def _part(table: Table, column: Column, low: int, high: float, what: str) -> FloatArray:
    values = read_numbers(table, column, None).values
    refuse_rows(table, column, ~((values >= low) & (values <= high)), what)
    return values


def _time_of_day(table: Table, roles: dict[str, Column], hints: DateHints) -> Stamps:
    if "clock" in roles:
        return read_stamps(table, roles["clock"], hints)
    stamps = Stamps(np.zeros(len(table.lines), dtype=np.int64), "hours")
    if "hour" in roles:
        dated = bool({"date", "month", "doy"} & roles.keys())
        hours = _part(table, roles["hour"], 0, 1e6 if not dated else 8784, "an hour")
        if dated and 0 < hours.max() <= 1 and (hours % 1).any() and not re.match(_PARTS["hour"], _words(roles["hour"])):
            hours = np.round(hours * 86_400) / 3600  # a spreadsheet's share of the day
        elif dated and hours.max() > 25:
            if not (hours % 100 < 60).all() or hours.max() > 2400 or not ((hours == 0) | (hours >= 5)).all():
                refuse_rows(table, roles["hour"], hours > 25, "an hour of the day")
            hours = hours // 100 + hours % 100 / 60
        minutes = _part(table, roles["minute"], 0, 60, "a minute") if "minute" in roles else np.zeros(1)
        within_hour = "period" in roles and "minute" not in roles
        if within_hour:
            periods = _part(table, roles["period"], 1, 60, "the number of a period in the hour")
            minutes = (periods - 1) * 60 / periods.max()
        from_one = hours.min() >= 1 and (hours.max() >= 24 or bool(re.search(_END_WORDS, _words(roles["hour"]))))
        if from_one and (hours == np.round(hours)).all() and (within_hour or minutes.max() in (0, 60)):
            # Hour 1 is the day's first, whichever end of it the stamp is said to mark.
            hours, stamps.length_ms = hours - 1, HOUR_MS
            if minutes.min() < minutes.max():
                stamps.length_ms = round(np.diff(np.unique(minutes))[0] * 60_000)
            minutes = minutes - minutes.min()
        stamps.wall_ms = np.round(hours * HOUR_MS + minutes * 60_000).astype(np.int64)
        short_day = ((hours[:-1] == 22) & (hours[1:] == 0)).any()
        if dated and stamps.length_ms and (hours.max() == 24 or short_day):
            stamps.wall_ms, stamps.elapsed_ms = np.zeros_like(stamps.wall_ms), stamps.wall_ms
    elif "period" in roles:
        periods = _part(table, roles["period"], 1, 1500, "the number of a period in the day")
        per_day = min((24, 48, 96, 144, 288, 1440), key=lambda count: abs(count - periods.max()))
        if abs(per_day - periods.max()) > per_day / 24:
            raise ScenarioError(
                f"{table.name}: column {quoted(roles['period'].title)} counts up to {periods.max():g}, "
                "which does not tell how long a period is; give a whole day, or a column of times"
            )
        stamps.length_ms = DAY_MS // per_day
        stamps.elapsed_ms = (periods.astype(np.int64) - 1) * stamps.length_ms
    return stamps


def _days_of_parts(table: Table, roles: dict[str, Column], hints: DateHints) -> IntArray:
    month, day = _part(table, roles["month"], 1, 12, "a month"), _part(table, roles["day"], 1, 31, "a day")
    year = _part(table, roles["year"], 0, 2200, "a year") if "year" in roles else np.zeros(len(day))
    keys = (year * 10_000 + month * 100 + day).astype(np.int64)
    known = list(dict.fromkeys(keys.tolist()))
    dates = [Date(full_year(key // 10_000) if "year" in roles else None, key // 100 % 100, key % 100) for key in known]
    order = np.argsort(known)
    days = day_numbers(dates, hints.start)[order][np.searchsorted(np.sort(known), keys)]
    refuse_rows(table, roles["day"], ~(days > -62_000), "a day of that month and year")
    return days.astype(np.int64)


def _add_days(table: Table, roles: dict[str, Column], stamps: Stamps, hints: DateHints) -> None:
    """With no dates, the first row lies on the run's first day, and a day passes when the clock starts again."""
    if "day" in roles:
        days = _part(table, roles["day"], 0, 1e5, "the number of a day").astype(np.int64)
        days -= days.min()
    else:
        steps = np.diff(stamps.wall_ms, prepend=stamps.wall_ms[0])
        backwards = (steps < 0).sum() > (steps > 0).sum() + 1
        sign = -1 if backwards else 1
        days = sign * np.cumsum(sign * steps < -DAY_MS // 4, dtype=np.int64)
        days -= days.min()
    first_day = int(np.datetime64(hints.start, "D").astype(np.int64)) if "clock" in roles else 0
    stamps.wall_ms = stamps.wall_ms + (first_day + days) * DAY_MS
    stamps.lacks = "date" if "clock" in roles else "start"


def _counted(table: Table, column: Column) -> Stamps:
    """Time since the start. Without a unit, the caller takes one count for one row."""
    words = re.findall(r"[a-z]+", _words(column))
    unit_ms = next((ms for names, ms in _COUNTER_MS.items() if any(re.fullmatch(names, w) for w in words)), None)
    counts = _part(table, column, 0, 7e12 / (unit_ms or DAY_MS), "a count")
    return Stamps(
        np.round(counts * (unit_ms or 1000)).astype(np.int64), "elapsed" if unit_ms else "count", lacks="start"
    )
