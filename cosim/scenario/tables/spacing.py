"""The stretch of time that each row stands for."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass, field

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.errors import ScenarioError
from cosim.scenario.fields import duration_text
from cosim.scenario.tables import zones
from cosim.scenario.tables.dates import Stamps
from cosim.scenario.tables.grid import quoted
from cosim.scenario.tables.spelling import DAY_MS, HOUR_MS, Kind, kind_of
from cosim.scenario.tables.table import Column, Table

_USUAL_STEPS_MS = 1000 * np.array([1, 2, 5, 10, 15, 20, 30, 60, 120, 180, 300, 360, 600, 900, 1200, 1800, 3600, 86_400])
_STEADY_ROWS = 24
"""So many rows at another step are a change of step; fewer are gaps."""


@dataclass(frozen=True)
class TimeKeys:
    """What the scenario says of a file's times."""

    zone: str | None
    stamp: str | None
    step_ms: int | None
    run_zone: str
    run_step_ms: int


@dataclass
class Intervals:
    """In order of time. Rows that give the same time follow one another."""

    table: Table
    times: list[Column]
    rows: IntArray
    starts_ms: IntArray
    ends_ms: IntArray
    zone: str = "UTC"
    """The clock on which messages tell the time."""
    lacks: str = ""
    stamp: str = "start"
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def written(self, row: int) -> str:
        return " ".join(str(column.cells[row]) for column in self.times)

    def when(self, instant_ms: int) -> str:
        if self.lacks == "start":
            return f"{duration_text(int(instant_ms))} after the start"
        wall = zones.wall_times(np.array([instant_ms]), self.zone)[0].astype("datetime64[ms]")
        text = str(wall).replace("T", " ").removesuffix(".000")
        return (text if len(text) > 19 else text.removesuffix(":00"))[5 if self.lacks == "year" else 0 :]


def undated_intervals(table: Table, keys: TimeKeys) -> Intervals:
    step_ms, rows = keys.step_ms or keys.run_step_ms, np.arange(len(table.lines))
    if step_ms * len(rows) > 200 * 366 * DAY_MS:
        raise ScenarioError(
            f"{table.name} would last more than 200 years at {duration_text(step_ms)} a row; set `step`"
        )
    note = f"no times: a row every {duration_text(step_ms)} from the start of the run"
    return Intervals(table, [], rows, rows * step_ms, (rows + 1) * step_ms, lacks="start", notes=[note])


def dated_intervals(table: Table, times: list[Column], stamps: Stamps, keys: TimeKeys) -> Intervals:
    rows = np.arange(len(table.lines))
    wall_ms = stamps.wall_ms if stamps.elapsed_ms is None else stamps.wall_ms + stamps.elapsed_ms
    newest_first = np.sign(np.diff(wall_ms)).sum() < 0
    rows = rows[::-1] if newest_first else rows
    stamps = _with_closing_midnights(stamps, rows)
    zone = "UTC" if stamps.lacks == "start" else keys.zone or stamps.zone or keys.run_zone
    stamp = "start" if stamps.length_ms else keys.stamp or stamps.marks or "start"
    found = Intervals(table, times, rows, wall_ms, wall_ms, zone, stamps.lacks, stamp)
    unsettled = not keys.zone and not stamps.zone and stamps.offset_ms is None and stamps.lacks != "start"
    if unsettled and (said := zones.other_zone_named(table, times, zone, wall_ms[0])):
        found.warnings.append(f"{table.name} names the zone {quoted(said)}, but is read in {zone}; set its `zone`")
    if stamps.style == "count":
        stamps = _counts_as_times(found, stamps, keys)
    all_offset = stamps.offset_ms is not None and not np.isnan(stamps.offset_ms).any()
    if not _by_calendar(found, stamps, keys):
        marks_ms = _instants(found, stamps, keys)
        if (np.diff(marks_ms) < 0).any():
            order = np.argsort(marks_ms, kind="stable")
            found.rows, marks_ms = found.rows[order], marks_ms[order]
        _space(found, _without_jitter(found, marks_ms), stamps, keys)
    if stamps.lacks == "start":
        found.starts_ms, found.ends_ms = found.starts_ms - found.starts_ms[0], found.ends_ms - found.starts_ms[0]
    meaning = "each row names its interval" if stamps.length_ms else f"stamps mark the {stamp} of each interval"
    clock = "with UTC offsets" if all_offset else f"in {found.zone}"
    found.notes[:0] = [
        f"times from {', '.join(quoted(column.title) for column in times)}: {stamps.style}"
        + {"": f", {clock}", "start": ", from the start of the run"}.get(stamps.lacks, f", no {stamps.lacks}, {clock}")
        + (", newest first" if newest_first else ""),
        meaning,
    ]
    return found


def _with_closing_midnights(stamps: Stamps, rows: IntArray) -> Stamps:
    """00:00 that follows 23:45 under the same date, and is followed by the next day, stands for 24:00."""
    wall_ms = stamps.wall_ms[rows]
    back = np.flatnonzero(wall_ms[1:] < wall_ms[:-1]) + 1
    if not len(back) or stamps.elapsed_ms is not None:
        return stamps
    moved_ms, after_ms = wall_ms[back] + DAY_MS, np.append(wall_ms, np.iinfo(np.int64).max)[back + 1]
    on_beat = moved_ms - wall_ms[back - 1] == _usual(np.diff(wall_ms))
    closing = back[(moved_ms % DAY_MS == 0) & on_beat & (after_ms > moved_ms)]
    if not len(closing):
        return stamps
    mended_ms = stamps.wall_ms.copy()
    mended_ms[rows[closing]] += DAY_MS
    never_opens = len(closing) == np.count_nonzero(wall_ms % DAY_MS == 0)
    return dataclasses.replace(stamps, wall_ms=mended_ms, marks="end" if never_opens else stamps.marks)


def _usual(steps_ms: np.ndarray) -> int | None:
    """The commonest positive step, or the shortest if that is not rare and the others are gaps of whole rows."""
    if len(steps_ms) and steps_ms[0] > 0 and (steps_ms == steps_ms[0]).all():
        return int(steps_ms[0])
    values, counts = np.unique(steps_ms[steps_ms > 0], return_counts=True)
    if not len(values):
        return None
    gapped = 10 * counts[0] >= counts.sum() and not (values % values[0]).any()
    return int(values[0 if gapped else counts.argmax()])


def _counts_as_times(found: Intervals, stamps: Stamps, keys: TimeKeys) -> Stamps:
    rise = _usual(np.diff(np.sort(stamps.wall_ms))) or 1000
    if rise != 1000 and keys.step_ms is None:
        raise ScenarioError(
            f"{found.table.name}: column {quoted(found.times[0].title)} rises by {rise / 1000:g} a row, "
            "in a unit that it does not name; set `step` to the length of a row"
        )
    wall_ms = np.round((stamps.wall_ms - stamps.wall_ms.min()) / rise * (keys.step_ms or keys.run_step_ms))
    return dataclasses.replace(stamps, wall_ms=np.minimum(wall_ms, 7e12).astype(np.int64))


def _by_calendar(found: Intervals, stamps: Stamps, keys: TimeKeys) -> bool:
    """Space rows that are a day or a month each. Those differ in length, but not on the calendar."""
    if stamps.elapsed_ms is not None or stamps.lacks == "start" or (keys.step_ms or DAY_MS) != DAY_MS:
        return False
    wall_ms = stamps.wall_ms
    if stamps.offset_ms is not None:
        wall_ms = zones.wall_times(wall_ms - np.nan_to_num(stamps.offset_ms).astype(np.int64), found.zone)
    if len(wall_ms) < 2 or (wall_ms % DAY_MS).any() or found.stamp == "middle":
        return False
    order = np.argsort(wall_ms, kind="stable")
    days = (wall_ms[order] // DAY_MS).astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    if days[0] != days[-1] and (months.astype(days.dtype) == days).all():
        units, name = months, "a calendar month"
    elif _usual(np.diff(wall_ms[order])) == DAY_MS:
        units, name = days, "a calendar day"
    else:
        return False
    firsts = units - int(found.stamp == "end")
    found.rows = order
    found.starts_ms, found.ends_ms = (
        zones.instants(edges.astype("datetime64[ms]").astype(np.int64), found.zone, lenient=True).astype(np.int64)
        for edges in (firsts, firsts + 1)
    )
    found.notes.append(f"a row is {name}")
    return True


def _instants(found: Intervals, stamps: Stamps, keys: TimeKeys) -> IntArray:
    rows, table = found.rows, found.table
    wall_ms = stamps.wall_ms[rows]
    if stamps.labels and not keys.zone and not stamps.labels <= zones.abbreviations(found.zone, wall_ms[0]):
        raise ScenarioError(
            f"{table.place(0)}: the times are marked {', '.join(sorted(stamps.labels))}, which does not name one zone; "
            "set `zone`, as in America/Chicago or UTC-06:00"
        )
    if stamps.elapsed_ms is not None:
        return zones.instants(wall_ms, found.zone, lenient=True).astype(np.int64) + stamps.elapsed_ms[rows]
    if stamps.offset_ms is None and (fixed_ms := zones.fixed_offset_ms(found.zone)) is not None:
        return wall_ms - fixed_ms
    stated = np.full(len(rows), np.nan) if stamps.offset_ms is None else wall_ms - stamps.offset_ms[rows]
    if not np.isnan(stated).any():
        return stated.astype(np.int64)
    marks = np.where(np.isnan(stated), zones.instants(wall_ms, found.zone), stated)
    if zones.fixed_offset_ms(found.zone) is None and _breaks(marks):
        others = []
        if found.stamp == "end":  # the end may be written on the clock on which the interval began
            step_ms = keys.step_ms or _usual(np.diff(wall_ms)) or keys.run_step_ms
            others.append((zones.instants(wall_ms - step_ms, found.zone) + step_ms, found.zone))
        if stamps.lacks:  # with no year, a file cannot know on which days the clock changes
            winter = zones.standard_zone(found.zone, wall_ms[0])
            others.append((zones.instants(wall_ms, winter), winter))
        marks, found.zone = min([(marks, found.zone), *others], key=lambda pair: _breaks(pair[0]))
    skipped = np.isnan(marks)
    readings = [c for c in table.columns if c.kind is Kind.NUMBER and c not in found.times]
    for row in rows[skipped]:
        # A market may list the skipped hour, with nothing in it.
        if not skipped.all() and all(kind_of(str(c.cells[row])) is not Kind.NUMBER for c in readings):
            continue
        raise ScenarioError(
            f"{table.place(row)}: {quoted(found.written(row))} does not exist in {found.zone}, where the clock skips "
            f"it; if the file keeps winter time all year, set `zone: {zones.standard_zone(found.zone, wall_ms[0])}`, "
            "or `zone: UTC` if it is in UTC"
        )
    found.rows = rows[~skipped]
    return marks[~skipped].astype(np.int64)


def _breaks(marks: FloatArray) -> int:
    steps = np.diff(marks)
    return int(np.isnan(marks).sum() + (steps[1:] != steps[:-1]).sum())


def _without_jitter(found: Intervals, marks_ms: IntArray) -> IntArray:
    """A logger's 00:15:02 stands for 00:15, and the end stamp 00:59 for 01:00."""
    steps_ms = np.diff(marks_ms[:2000])
    if not (steps_ms > 0).any():
        return marks_ms
    step_ms = _nearest_usual(float(np.median(steps_ms[steps_ms > 0])))
    if not (marks_ms % step_ms).any():
        return marks_ms
    snapped_ms = (marks_ms + step_ms // 2) // step_ms * step_ms
    shifts_ms = np.abs(snapped_ms - marks_ms)
    if shifts_ms.max() > min(step_ms / 10, 120_000):
        return marks_ms
    found.notes.append(
        f"times are rounded to {duration_text(step_ms)}, by at most {duration_text(int(shifts_ms.max()))}"
    )
    return snapped_ms


def _nearest_usual(length_ms: float) -> int:
    return int(_USUAL_STEPS_MS[np.abs(np.log(_USUAL_STEPS_MS / length_ms)).argmin()])


def _space(found: Intervals, marks_ms: IntArray, stamps: Stamps, keys: TimeKeys) -> None:
    steps_ms = np.diff(marks_ms)
    usual_ms, stated_ms = _usual(steps_ms), stamps.length_ms
    if (
        stated_ms
        and any(stated_ms + last in _USUAL_STEPS_MS[7:] for last in (1, 1000, 60_000))
        and stated_ms != usual_ms
    ):
        stated_ms = _nearest_usual(stated_ms)  # 00:00 to 00:14 includes its last minute
    step_ms = keys.step_ms or min(filter(None, (usual_ms, stated_ms)), default=keys.run_step_ms)
    lengths_ms = np.full(len(marks_ms), step_ms)
    note = f"a row is {duration_text(step_ms)}"
    if keys.step_ms is None and stamps.last_length_ms:
        lengths_ms, note = np.append(steps_ms, stamps.last_length_ms), "rows differ in length"
    elif keys.step_ms is None and step_ms == usual_ms and (steps_ms != step_ms).any():
        lengths_ms = _local_steps(steps_ms, step_ms, found.stamp)
        for at in np.flatnonzero(np.diff(lengths_ms))[:1] + 1:
            before, after = (duration_text(int(length)) for length in lengths_ms[at - 1 : at + 1])
            note = f"a row is {before}, then {after}"
            found.warnings.append(
                f"{found.table.place(found.rows[at])}: the step changes from {before} to {after} at "
                f"{quoted(found.written(found.rows[at]))}; if rows are missing instead, set `step` and `fill`"
            )
    found.starts_ms = marks_ms - {"start": 0, "middle": lengths_ms // 2, "end": lengths_ms}[found.stamp]
    found.ends_ms = found.starts_ms + lengths_ms
    found.notes.append(note)
    if keys.stamp is None and found.stamp == "start" and not stamps.length_ms and stamps.lacks != "start":
        first, last = zones.wall_times(marks_ms[[0, -1]], found.zone) % DAY_MS
        if step_ms <= HOUR_MS and first == step_ms and last == 0:
            found.warnings.append(
                f"{found.table.name} runs from {found.when(marks_ms[0])} to {found.when(marks_ms[-1])}, as files do "
                "whose times mark the end of each interval; set `stamp: end` if so, else `stamp: start`"
            )


def _local_steps(steps_ms: IntArray, usual_ms: int, stamp: str) -> IntArray:
    """The length of each row, where a meter or a market changes its step part of the way through."""
    firsts = np.flatnonzero(np.diff(steps_ms, prepend=-1))
    steady = (np.diff(firsts, append=len(steps_ms)) >= _STEADY_ROWS) & (steps_ms[firsts] > 0)
    if not steady.any():
        return np.full(len(steps_ms) + 1, usual_ms)
    firsts = firsts[steady]
    latest = np.searchsorted(firsts, np.arange(len(steps_ms) + 1) - (stamp == "end"), side="right") - 1
    return steps_ms[firsts][np.maximum(latest, 0)]
