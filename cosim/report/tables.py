"""Tables as CSV or Parquet, and back again without loss."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import Any

import pandas as pd

# A spreadsheet takes a cell that starts so for a formula. The apostrophe is here so that guarding can be undone.
_FORMULA = re.compile(r"['=+\-@\t\r]")


def _guarded(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unguarded(value: object) -> object:
    return value.removeprefix("'") if isinstance(value, str) else value


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    return table.reset_index(drop=not any(table.index.names))


def table_layout(table: pd.DataFrame) -> dict[str, Any]:
    """What CSV cannot hold: which columns are the index, and the type of each that is not a float."""
    types = {}
    for name, column in _flat(table).items():
        if isinstance(column.dtype, pd.DatetimeTZDtype):
            types[str(name)] = f"time {column.dtype.tz}"
        elif column.dtype != "float64":
            kind = pd.api.types.infer_dtype(column, skipna=True)
            types[str(name)] = kind if kind in ("boolean", "integer") else "text"
    return {"index": [name for name in table.index.names if name], "types": types}


def table_bytes(table: pd.DataFrame, suffix: str) -> bytes:
    if suffix == ".parquet":
        return table.to_parquet()
    flat = _flat(table)
    for name in [name for name, column in flat.items() if column.dtype.kind == "O"]:
        flat[name] = flat[name].map(_guarded)
    return flat.rename(columns=_guarded).to_csv(index=False, lineterminator="\n").encode()  # type: ignore[arg-type, unused-ignore]


def read_table(path: Path, layout: dict[str, Any]) -> pd.DataFrame:
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    types: dict[str, str] = layout["types"]
    table = pd.read_csv(
        io.BytesIO(path.read_bytes()),
        dtype={str(_guarded(name)): str for name in types},
        float_precision="round_trip",
        keep_default_na=False,
        na_values=[""],
    ).rename(columns=_unguarded)  # type: ignore[arg-type, unused-ignore]
    for name, kind in types.items():
        column = table[name]
        if kind.startswith("time "):
            times = pd.to_datetime(column, utc=True, format="ISO8601")
            table[name] = times.dt.tz_convert(kind.removeprefix("time ")).dt.as_unit("ms")
        elif kind == "boolean":
            table[name] = column.map({"True": True, "False": False})
        elif kind == "integer":
            table[name] = pd.to_numeric(column)
        else:
            table[name] = column.map(_unguarded)
    return table.set_index(layout["index"]) if layout["index"] else table
