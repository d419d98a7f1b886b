"""Excel workbooks and Parquet files."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cosim.errors import ScenarioError, suggestion
from cosim.scenario.decoding import folded
from cosim.scenario.limits import MAX_FILE_BYTES, MAX_PACKING_RATIO
from cosim.scenario.tables.grid import Cells, Grid, check_size, grid_of

_SMALL_BYTES = 10_000_000
_THREE_DECIMALS = r"^(-?\d{1,3}\.\d{3})$"
"""A stored number that is spelt so gets a fourth decimal, or its point could pass for a thousands mark."""


def read_workbook(name: str, content: bytes, sheet: str | None) -> dict[str, Grid]:
    """The visible sheets by title, or the one that is asked for."""
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                raise ScenarioError(f"{name} is an archive, but not an Excel workbook; unpack it, or save it as xlsx")
            unpacked = sum(entry.file_size for entry in archive.infolist())
        _check_unpacked(name, unpacked, min(MAX_FILE_BYTES, max(_SMALL_BYTES, MAX_PACKING_RATIO * len(content))))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
            chosen = [
                page
                for page in book.worksheets
                if (folded(page.title) == folded(sheet) if sheet else page.sheet_state == "visible")
            ]
            if not chosen:
                raise ScenarioError(f'{name} has no sheet "{sheet}"; {suggestion(sheet, book.sheetnames)}')
            return {page.title: _sheet_grid(name, page) for page in chosen}
    except (ScenarioError, MemoryError):
        raise
    except Exception as error:  # the zip, XML and workbook layers each have errors of their own
        raise ScenarioError(f"{name} is a damaged workbook ({error}); save it again from the spreadsheet") from None


def _check_unpacked(name: str, size: int, limit: int) -> None:
    if size > limit:
        raise ScenarioError(f"{name} unpacks to {size / 1e6:,.0f} MB, past the limit of {limit / 1e6:,.0f} MB; use CSV")


def _sheet_grid(name: str, sheet: Any) -> Grid:
    sheet.reset_dimensions()  # some programs state them wrongly, which would cut rows off
    rows: list[list[str]] = []
    widest = 1
    for row in sheet.iter_rows(values_only=True):
        widest = max(widest, len(row))
        check_size(name, len(rows) + 1, widest)
        rows.append([_cell_text(value) for value in row])
    grid = grid_of(name, f'workbook, sheet "{sheet.title}"', rows, range(1, len(rows) + 1))
    grid.widths[:] = len(grid.columns)
    return grid


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return re.sub(_THREE_DECIMALS, r"\g<1>0", repr(value))
    if isinstance(value, time):
        value = datetime.combine(date.min, value) - datetime.min
    elif isinstance(value, datetime) and (value.year, value.month, value.day) in ((1900, 1, 1), (1904, 1, 2)):
        value = value - datetime(value.year, value.month, value.day) + timedelta(days=1)  # how 24:00 is stored
    # Times are stored as fractions of a day, and formulas that add them up drift by milliseconds.
    if isinstance(value, timedelta):
        minutes, second = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"
    if isinstance(value, datetime):
        return (value + timedelta(milliseconds=500)).isoformat(" ", "seconds")
    return "" if value is None else str(value)


def read_parquet(name: str, content: bytes) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_size(name, about.num_rows, about.num_columns)
        unpacked = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
        _check_unpacked(name, unpacked, MAX_FILE_BYTES)
        table = file.read(use_threads=False)
        columns = [
            pa.concat_arrays([pa.array([re.sub(r"^__index_level_\d+__$", "index", title)]), _texts(column)])
            for title, column in zip(table.column_names, table.columns, strict=True)
            if not pa.types.is_nested(column.type)
        ]
    except ScenarioError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise ScenarioError(f"{name} is a damaged Parquet file ({error})") from None
    count = table.num_rows + 1
    return Grid(name, "Parquet", columns, np.arange(count), np.full(count, len(columns)))


def _texts(column: Any) -> Cells:
    column = column.combine_chunks()
    if pa.types.is_timestamp(column.type):
        texts = column.cast(pa.timestamp("ms"), safe=False).cast(pa.string())
        texts = pc.binary_join_element_wise(texts, "Z", "") if column.type.tz else texts
    else:
        texts = column.cast(pa.string())
        if pa.types.is_floating(column.type) or pa.types.is_decimal(column.type):
            texts = pc.replace_substring_regex(texts, _THREE_DECIMALS, r"\10")
    texts.validate(full=True)
    return texts.fill_null("")
