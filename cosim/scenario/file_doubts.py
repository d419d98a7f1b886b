"""Warnings for a column that can be read, but perhaps not as it was meant."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from cosim.arrays import FloatArray
from cosim.scenario.file_series import FileSeries
from cosim.scenario.quantity import Quantity, Unit, unit_in, unit_named
from cosim.scenario.tables.grid import quoted
from cosim.scenario.tables.spacing import Intervals
from cosim.scenario.tables.spelling import HOUR_MS
from cosim.scenario.tables.table import Column

_POWER_WORDS = r"(?i)power|load|demand|output|leistung|puissance|\bin\b|^p[ _]"
_ENERGY_WORDS = r"(?i)energ|consum|usage|verbrauch|verbruik|consommation"
_NO_POWER = r"[(\[](?:%|p\.?u\.?|k?A|k?V|°[CF]|Hz|m3|m³|k?W/m\^?[2²])[)\]]"


def unit_doubts(subject: str, spec: FileSeries, column: Column, quantity: Quantity, found: Intervals) -> Iterator[str]:
    """For a column that names no unit, and so is taken to be in the key's own."""
    if spec.scale != 1:
        return
    read = f"{subject} is read in {quantity.unit}"
    hourly = (found.ends_ms - found.starts_ms == HOUR_MS).all()
    for remark in found.table.remarks:
        # A note with a number in it gives a rating or a total.
        unit = None if re.search(r"\d ?[kMG]?W|[\d.]$", remark) else unit_in(remark, quantity)
        if unit and unit.fits(quantity) and (unit.factor != 1 or (unit.base == "kWh" and not hourly)):
            yield f"{read}, but a note says {quoted(remark)}; set `unit` to what it holds"
            return
    if quantity.unit == "kW" and (other := re.search(_NO_POWER, column.title)):
        yield f"{read}, but is marked {other[0]}; set `scale` to convert it, or `unit: kW` to confirm"
    elif quantity.unit == "kW" and not hourly and re.search(_ENERGY_WORDS, column.title):
        yield f"{read}; set `unit: kWh` if it is the energy of each row, else `unit: kW`"


def column_doubts(
    subject: str, spec: FileSeries, column: Column, unit: Unit, unit_source: str, values: FloatArray, found: Intervals
) -> Iterator[str]:
    values = values[~np.isnan(values)]
    if unit_source != "`unit`" and unit.factor != 1 and np.isclose(spec.scale, unit.factor):
        yield (
            f"{subject} is converted from {unit.name} and then multiplied by `scale: {spec.scale:g}`, so it is "
            "converted twice; remove `scale`, or set `unit` to confirm both"
        )
    if (
        unit_source == "the header"
        and re.search(r"(?i)[ _]w$", column.title)
        and not re.search(_POWER_WORDS, column.title)
    ):
        yield f"{subject} is read as watts, for the W in its name; set `unit: W` to confirm that, or `unit: kW`"
    if spec.column is None and len(found.table.columns) == 1 and not all(map(unit_named, column.labels)):
        yield f"{subject} stands right below {quoted(column.labels[0])}; if it is the header, set `column` to it"
    rises = np.diff(values)
    if spec.unit is None and len(values) >= 24 and rises.min() >= 0 and np.mean(rises > 0) > 0.4 and unit.base == "kWh":
        yield f"{subject} never falls, like a meter's running total, but is read as energy per row; give its rises"
    rest = values[:-1].sum()
    if not found.times and len(values) > 10 and rest and abs(values[-1] - rest) < 1e-4 * abs(rest):
        yield f"{subject} ends with the sum of its other rows; if that is a total, remove it or label it Total"
