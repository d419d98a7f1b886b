"""DC power flow over the tie lines between areas."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import FloatArray


@dataclass(frozen=True)
class Line:
    name: str
    from_area: str
    to_area: str
    max_kw: float = math.inf
    reactance: float = 1
    forced_outage_rate: float = 0
    mean_repair_h: float | None = None


def connected_areas(areas: Sequence[str], lines: Sequence[Line]) -> list[tuple[str, ...]]:
    """The groups of areas that the lines join, each in the order of `areas`."""
    group = {area: {area} for area in areas}
    for line in lines:
        joined = group[line.from_area] | group[line.to_area]
        group.update(dict.fromkeys(joined, joined))
    return list(dict.fromkeys(tuple(other for other in areas if other in group[area]) for area in areas))


def shift_factors(areas: Sequence[str], lines: Sequence[Line]) -> FloatArray:
    """The flow on each line (row) per kW that an area (column) sends to the first area.

    The areas must be connected. For injections that sum to zero, flows = factors @ injections.
    """
    position = {area: number for number, area in enumerate(areas)}
    incidence = np.zeros((len(lines), len(areas)))
    for row, line in enumerate(lines):
        incidence[row, [position[line.from_area], position[line.to_area]]] = 1, -1
    weighted = incidence / np.array([line.reactance for line in lines])[:, None]
    factors = np.zeros_like(incidence)
    if lines:
        factors[:, 1:] = np.linalg.solve((incidence.T @ weighted)[1:, 1:], weighted[:, 1:].T).T
    # On a radial feeder every factor is exactly 0 or ±1, and rounding noise would fill an LP with tiny entries.
    whole = np.round(factors)
    return np.where(np.abs(factors - whole) < 1e-12, whole, factors)
