"""The outage states and forecast errors that a reserve has to cover."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cosim.arrays import BoolArray, FloatArray, IntArray
from cosim.physics.resources import Resource, Store, Unit

MOST_STATES = 2**15
_NEGLIGIBLE = 1e-12


class Cover(NamedTuple):
    """What may happen in one island and step. A row is an outage state."""

    up: FloatArray
    """1 or 0 for each fallible source that is dispatched (column)."""
    probability: FloatArray
    load_kw: FloatArray
    """The forecast load, less the forecast of the renewables that are up."""
    sigma_kw: FloatArray
    """The standard deviation of that."""
    errors_kw: FloatArray
    """For the Monte Carlo test, the sampled errors of `load_kw`: by state, and sorted within each. Else empty."""
    starts: IntArray
    """Where each state's samples begin, and last where they end."""


class Profile(NamedTuple):
    """Loads and renewables, one an entry."""

    load_kw: FloatArray
    """The forecast: below zero for a renewable."""
    relative_error: FloatArray
    fallible: IntArray
    """The entries that can fail. In an outage state, their columns follow those of the dispatched sources."""


def holds_no_reserve(source: Resource) -> bool:
    """Whether only its planned output counts: a unit that follows heat, or a vehicle that may leave."""
    return (isinstance(source, Unit) and source.heat_led) or (isinstance(source, Store) and source.visits is not None)


def unit_ready_kw(unit: Unit, output_kw: float, fuel: float, hours: float) -> float:
    """A running unit's output plus its reserve: the least of its headroom, a step's ramp and what its fuel allows."""
    ready_kw = min(unit.max_kw, output_kw + unit.ramp_kw_per_h * hours)
    return ready_kw if fuel == math.inf else max(output_kw, min(ready_kw, unit.fuelled_kw(fuel, hours)))


def store_ready_kw(store: Store, power_kw: float, above_floor_kwh: float, hours: float, sustain_h: float) -> float:
    """A store's output plus the headroom that it can hold for `sustain_h`. Its charging can always be stopped.

    The headroom comes from what the output leaves of `above_floor_kwh`, the charge as the step begins.
    """
    per_kwh, output_kw = store.discharge_efficiency, max(power_kw, 0.0)
    left_kwh = above_floor_kwh - output_kw * hours / per_kwh
    return min(store.max_kw, output_kw + max(left_kwh, 0.0) * per_kwh / sustain_h)


def outage_states(rates: Sequence[float]) -> tuple[BoolArray, FloatArray]:
    """Which sources are up in each state, and its probability. Only the likeliest `MOST_STATES` are kept."""
    up, probability = np.ones((1, 0), dtype=bool), np.ones(1)
    for rate in rates:
        up = np.column_stack([np.vstack([up, up]), np.repeat([True, False], len(up))])
        probability = np.append(probability * (1 - rate), probability * rate)
        kept = np.argsort(-probability, kind="stable")[:MOST_STATES]
        kept = kept[probability[kept] > _NEGLIGIBLE * probability.max()]
        up, probability = up[kept], probability[kept]
    return up, probability


def exact_cover(up: BoolArray, probability: FloatArray, profile: Profile) -> Cover:
    """In each state the errors are independent and normal, so their sum is normal."""
    dispatched = up.shape[1] - len(profile.fallible)
    present = _present(up, profile)
    sigma_kw = np.sqrt(present @ (profile.load_kw * profile.relative_error) ** 2)
    sources = np.ascontiguousarray(up[:, :dispatched], dtype=np.float64)
    return Cover(sources, probability, present @ profile.load_kw, sigma_kw, np.zeros(0), np.zeros(1, dtype=np.int64))


def sampled_cover(up: BoolArray, normals: FloatArray, profile: Profile) -> Cover:
    """The Monte Carlo test of Wu, Liu and Ding, from a row of outages and of standard normal errors for each sample.

    Grouping and sorting the samples turns a count over all of them into a binary search.
    """
    errors_kw = (normals * _present(up, profile)) @ (profile.load_kw * profile.relative_error)
    order = np.lexsort([errors_kw, *np.packbits(up, axis=1).T])
    up = up[order]
    starts = np.flatnonzero(np.concatenate([[True], (up[1:] != up[:-1]).any(axis=1), [True]])).astype(np.int64)
    cover = exact_cover(up[starts[:-1]], np.diff(starts) / len(up), profile)
    return cover._replace(errors_kw=errors_kw[order], starts=starts)


def _present(up: BoolArray, profile: Profile) -> FloatArray:
    present = np.ones((len(up), len(profile.load_kw)))
    present[:, profile.fallible] = up[:, up.shape[1] - len(profile.fallible) :]
    return present
