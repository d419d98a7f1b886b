"""Text with commas, semicolons, tabs, bars or spaces between its cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from cosim.errors import ScenarioError
from cosim.scenario.tables.grid import Grid, check_size, grid_of
from cosim.scenario.tables.spelling import TIMES, Kind, kind_of

_NONE = "\x1f"
# Where two explain the text equally well, the earlier is taken.
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", _NONE: "", "  ": "spaces", " ": "spaces"}
_SAMPLE_LINES = 40
_VALUES = (Kind.NUMBER, *TIMES)


def read_delimited(name: str, text: str, encoding: str) -> Grid:
    text = text.rstrip("\n")
    count = text.count("\n") + 1
    check_size(name, count, 1)
    head = text[:200_000].split("\n", 3 * _SAMPLE_LINES)[: 3 * _SAMPLE_LINES]
    middle = text[len(text) // 2 :][:200_000].split("\n", _SAMPLE_LINES)[1:-1] if count > len(head) else []
    declared = re.fullmatch(r'"?sep=([\t;|,])"?[\t;|,]*', head[0].strip(" "))
    sample = [line[:2000] for line in head + middle]
    present = [mark for mark in _SEPARATORS if mark == _NONE or any(mark in line for line in sample)]
    separator = declared[1] if declared else max(present, key=lambda mark: _score(sample, mark))
    form = encoding + (f", separated by {_SEPARATORS[separator]}" if _SEPARATORS[separator] else "")
    if separator[0] == " ":
        text, middle, separator = _tabbed(text, separator), [_tabbed(line, separator) for line in middle], "\t"
    try:
        grid = None
        if middle and f'{separator} "' not in text:
            width = Counter(len(_split(line, separator)) for line in middle if line).most_common(1)
            grid = _read_quickly(name, form, text, separator, width[0][0] if width else 1, count)
        return grid or _read_carefully(name, form, text, separator)
    except csv.Error as error:
        raise ScenarioError(f"{name} is not a table ({error}); look for a quote that is never closed") from None


def _tabbed(text: str, spaces: str) -> str:
    return re.sub(f"{spaces}+", "\t", re.sub(r"(?m)^ +| +$", "", text))


def _split(line: str, separator: str) -> list[str]:
    if separator[0] == " ":
        line, separator = _tabbed(line, separator), "\t"
    if '"' not in line:
        return line.split(separator)
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True))


def _score(lines: list[str], separator: str) -> tuple[int, bool]:
    """How much of the text falls into numbers and times, and whether those rows are as wide as the one above them."""
    explained, widths, above = 0, set(), None
    for line in filter(str.strip, lines):
        cells = _split(line, separator)
        values = [cell for cell in cells[:30] if kind_of(cell.strip()) in _VALUES]
        # Splitting at spaces finds a number in any prose, and parts a date from its time.
        by_chance = separator[0] == " " and (len(values) < 2 or re.search(r"[;\t|]|\d,\S*[,:]|:\d\d,", line))
        if values and not by_chance:
            explained += sum(len(cell) + 1 for cell in values) + ("" in cells)
            widths |= {len(cells), above or len(cells)}
        above = len(cells)
    if separator[0] == " " and len(widths) > 2:
        explained //= 2
    return explained, len(widths) == 1


def _read_quickly(name: str, form: str, text: str, separator: str, width: int, count: int) -> Grid | None:
    """Read with Arrow, if every row is one line and nearly all have `width` cells."""
    check_size(name, count, width)
    odd: dict[int, str] = {}

    def set_aside(row: Any) -> str:
        odd[row.number] = row.text
        return "skip" if len(odd) < 10_000 else "error"

    names = [str(number) for number in range(width)]
    try:
        table = pa.csv.read_csv(
            pa.BufferReader(text.encode()),
            pa.csv.ReadOptions(column_names=names, use_threads=False, block_size=1 << 22),
            pa.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False, invalid_row_handler=set_aside),
            pa.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if table.num_rows + len(odd) != count:
        return None
    columns = [column.combine_chunks() for column in table.columns]
    lines, widths = np.arange(1, count + 1), np.full(count, width)
    if odd:
        rest = grid_of(name, form, [_split(line, separator) for line in odd.values()], list(odd))
        check_size(name, count, len(rest.columns))
        order = np.argsort(np.concatenate([np.delete(lines, rest.lines - 1), rest.lines]), kind="stable")
        columns += [pa.repeat("", table.num_rows)] * (len(rest.columns) - width)
        others = rest.columns + [pa.repeat("", len(odd))] * (width - len(rest.columns))
        columns = [pa.concat_arrays(pair).take(order) for pair in zip(columns, others, strict=True)]
        widths[rest.lines - 1] = rest.widths
    return Grid(name, form, columns, lines, widths, separator)


def _read_carefully(name: str, form: str, text: str, separator: str) -> Grid:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows, lines, line = [], [], 1
    for row in reader:
        if reader.line_num > line and any(_holds_a_row(cell, separator) for cell in row):
            raise ScenarioError(f"{name}:{line}: a quote opens here and is not closed, so it swallows the rows below")
        rows.append(row)
        lines.append(line)
        line = reader.line_num + 1
    return grid_of(name, form, rows, lines, separator)


def _holds_a_row(cell: str, separator: str) -> bool:
    lines = [line.split(separator) for line in cell.split("\n")[1:4]]
    enough = 1 if separator == _NONE else 2
    return any(sum(kind_of(part.strip()) in _VALUES for part in parts) >= enough for parts in lines)
