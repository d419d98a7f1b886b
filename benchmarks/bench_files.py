"""Loading a meter's one-minute readings, against pandas.read_csv when it is told the format."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

import cosim
from benchmarks.harness import Row, best_of, peak_mb, same_work

_YEAR = 525_600
_ISO, _GERMAN = ("%Y-%m-%d %H:%M", ",", "."), ("%d.%m.%Y %H:%M", ";", ",")


def _write(path: Path, count: int, date_format: str, separator: str, decimal: str) -> Path:
    minutes = np.datetime64("2015-01-01", "s") + 60 * np.arange(count)
    kw = pa.array(np.random.default_rng(0).uniform(100, 900, count).round(2)).cast(pa.string())
    stamps = pc.strftime(pa.array(minutes), date_format)
    lines = pc.binary_join_element_wise(stamps, pc.replace_substring(kw, ".", decimal), separator)
    path.write_text("\n".join([f"time{separator}load_kw", *lines.to_pylist()]))
    return path


def _scenario(path: Path) -> dict[str, object]:
    return {"time": {"step": "1min"}, "devices": {"site": {"kind": "load", "demand_kw": {"file": str(path)}}}}


def _load(path: Path) -> float:
    return float(cosim.load(_scenario(path)).profiles["site"]["demand_kw"].sum())


def _against_pandas(label: str, path: Path, date_format: str, separator: str, decimal: str) -> Row:
    def peer() -> float:
        table = pd.read_csv(path, sep=separator, decimal=decimal, parse_dates=["time"], date_format=date_format)
        assert table["time"].dtype.kind == "M", "pandas must have read the dates too"
        return float(table["load_kw"].sum())

    (ours_s, ours), (peer_s, theirs) = best_of(3, lambda: _load(path)), best_of(3, peer)
    same_work(label, ours, theirs, 1e-12)
    measured = f"{ours_s:.2f} s; read_csv {peer_s:.2f} s"
    return Row(f"Load a year of one-minute readings, {label}", measured, ours_s / peer_s, "× read_csv", at_most=3)


def _alone(path: Path, warm_up: Path) -> tuple[float, float]:
    """The CPU seconds and peak MB of one load in a fresh process, the best of two.

    In one process, a short file would be loaded into memory left from the time before, and a long one would not.
    """
    seconds = path.with_suffix(".seconds")
    code = (
        f"import pathlib, time, cosim; cosim.load({_scenario(warm_up)!r}); start = time.process_time()\n"
        f"cosim.load({_scenario(path)!r})\n"
        f"pathlib.Path({str(seconds)!r}).write_text(str(time.process_time() - start))"
    )
    peaks_mb, times_s = zip(*((peak_mb(code), float(seconds.read_text())) for _ in range(2)), strict=True)
    return min(times_s), min(peaks_mb)


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tiny, year, decade = (_write(folder / f"{count}.csv", count, *_ISO) for count in (500, _YEAR, 10 * _YEAR))
        yield _against_pandas("ISO dates", year, *_ISO)
        yield _against_pandas("day first with decimal commas", _write(folder / "de.csv", _YEAR, *_GERMAN), *_GERMAN)
        (_, base_mb), (year_s, year_mb), (decade_s, decade_mb) = (_alone(path, tiny) for path in (tiny, year, decade))
        yield Row("Ten times the rows: time", f"{decade_s:.2f} s; {year_s:.2f} s", decade_s / year_s, "×", at_most=12)
        year_mb, decade_mb = year_mb - base_mb, decade_mb - base_mb
        measured = f"{decade_mb:,.0f} MB; {year_mb:,.0f} MB, above the libraries' {base_mb:,.0f} MB"
        yield Row("Ten times the rows: memory", measured, decade_mb / year_mb, "×", at_most=12)
