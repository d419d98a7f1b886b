"""The forms that a series takes in a scenario, and the field types that accept them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import Field, PlainValidator

from cosim.arrays import FloatArray
from cosim.errors import suggestion
from cosim.scenario.fields import LARGEST_NUMBER, KeyPath, duration_text, ticks
from cosim.scenario.file_series import FileSeries
from cosim.scenario.inputs import Inputs
from cosim.scenario.quantity import POWER, PRICE, SIGNED_POWER, SPEED, Quantity
from cosim.scenario.samples import Samples
from cosim.scenario.spec_time import TimeSpec
from cosim.scenario.tariff import DailySeries

Form = float | FloatArray | DailySeries | Samples
"""A series once its file is read: a constant, one value a step, a daily pattern, or samples to resample."""


@dataclass(frozen=True, eq=False)
class Series:
    """A value for every interval, as the scenario gives it. `Scenario.profiles` holds the resolved arrays."""

    given: Any
    quantity: Quantity

    def read(self, key: KeyPath, time: TimeSpec, inputs: Inputs) -> Form:
        if isinstance(self.given, FileSeries):
            from cosim.scenario.file_samples import file_samples  # Arrow's readers load only if there is a file

            return file_samples(self.given, key, self.quantity, time, inputs)
        if isinstance(self.given, pd.Series):
            return _dated_samples(self.given, time)
        form: Form = self.given
        return form


def _dated_samples(series: pd.Series[float], time: TimeSpec) -> Samples:
    index = pd.DatetimeIndex(series.index)
    if index.hasnans or not 1800 <= index.min().year <= index.max().year <= 2200:
        raise ValueError("has an index with a missing time, or one outside the years 1800 to 2200")
    if index.tz is None:
        try:
            index = index.tz_localize(time.zone, ambiguous="infer")
        except Exception as error:  # the type depends on the pandas version
            raise ValueError(f"has an index that does not fit the clock in {time.zone}: {error}") from None
    starts_ms = index.tz_convert(None).to_numpy().astype("datetime64[ms]").astype(np.int64)
    gaps_ms = np.diff(starts_ms) if len(index) > 1 else np.array([ticks(time.step)])
    if gaps_ms.min() <= 0:
        raise ValueError(f"has an index that does not rise at {index[int(gaps_ms.argmin()) + 1]}; sort it")
    if gaps_ms.min() != gaps_ms.max():
        step = duration_text(int(gaps_ms.min()))
        raise ValueError(f"has a step of {step}, but a gap after {index[int(gaps_ms.argmax())]}; fill it")
    return Samples(np.append(starts_ms, starts_ms[-1] + gaps_ms[0]), np.asarray(series, np.float64), True, "the Series")


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and abs(value) <= LARGEST_NUMBER  # type: ignore[operator]


def _values(given: Any) -> FloatArray:
    numeric = isinstance(given, np.ndarray) and given.ndim == 1 and given.dtype.kind in "iuf"
    if numeric and np.ma.is_masked(given):
        given = np.where(np.ma.getmaskarray(given), np.nan, given)
    if not (numeric and bool(np.all(np.abs(given) <= LARGEST_NUMBER))):
        for position, value in enumerate(given, 1):
            if not _is_number(value):
                raise ValueError(f"but its value number {position} is {str(value)[:40]}, not a finite number")
    if len(given) == 0:
        raise ValueError("but needs one value for each step")
    return np.array(given, dtype=np.float64)


def _time_index(index: pd.Index[Any]) -> pd.DatetimeIndex | None:
    """The index as times, if that is what it holds. Taking such a Series by position would lose its step."""
    if isinstance(index, pd.DatetimeIndex):
        return index
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp()
    if index.inferred_type in ("datetime", "date"):
        return pd.DatetimeIndex(pd.to_datetime(index, utc=getattr(index[0], "tzinfo", None) is not None))
    if isinstance(index, pd.TimedeltaIndex) or (isinstance(index[0], str) and re.search(r"\d[-/.:]\d", index[0])):
        raise ValueError("but its index must be a DatetimeIndex; convert it, or pass .to_numpy()")
    return None


def _parse(given: Any) -> Any:
    if _is_number(given):
        return float(given)
    if isinstance(given, pd.Series):
        values, index = _values(given.to_numpy()), _time_index(given.index)
        return values if index is None else pd.Series(values, index)
    if isinstance(given, pd.DataFrame):
        raise ValueError("but must be one column of it, as in table['load']")
    if isinstance(given, list | tuple) or (isinstance(given, np.ndarray) and given.ndim > 0):
        return _values(given)
    if isinstance(given, Mapping):
        # The form is told by any of its keys, so that a misspelt one is reported as such.
        for form in (DailySeries, FileSeries):
            if (form.model_fields.keys() - {"scale"}) & given.keys():
                return form.model_validate(given)
        hint = suggestion(next(iter(given), ""), ["daily", "file"])
        raise ValueError(f"but needs the key `daily` or `file`; {hint}")
    raise ValueError("but must be a finite number, a list of numbers, {daily: ...} or {file: ...}")


def series_of(quantity: Quantity) -> PlainValidator:
    """The annotation that makes a spec's field a series: `Annotated[Series, series_of(quantity)]`."""
    return PlainValidator(
        lambda given: Series(_parse(given), quantity),
        json_schema_input_type=float | list[float] | DailySeries | FileSeries,
    )


def constant(value: float) -> Any:
    """A series field's default."""
    return Field(default=value, validate_default=True)


PowerSeries = Annotated[Series, series_of(POWER)]
SignedPowerSeries = Annotated[Series, series_of(SIGNED_POWER)]
PriceSeries = Annotated[Series, series_of(PRICE)]
SpeedSeries = Annotated[Series, series_of(SPEED)]
