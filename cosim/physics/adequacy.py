"""The probabilities of outage states, and the load that a capacity table fails to serve."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.physics.tolerance import TOLERANCE_KW


class TooManyStatesError(Exception):
    """More states than may be held."""


def outage_counts(count: int, rate: float) -> FloatArray:
    """The binomial probability that 0, 1, ... of `count` identical parts are out. Parts that never fail give [1]."""
    if rate == 0:
        return np.ones(1)
    out = np.arange(count + 1)
    log_ways = np.append(0, np.cumsum(np.log((count - out[:-1]) / out[1:])))
    probability: FloatArray = np.exp(log_ways + out * math.log(rate) + (count - out) * math.log1p(-rate))
    return probability / float(probability.sum())


@dataclass(frozen=True)
class CapacityTable:
    """The distribution of the capacity that is in service, by rising level."""

    level_kw: FloatArray
    probability: FloatArray
    groups: tuple[tuple[str, ...], ...]
    """The names of identical sources that can fail."""
    out: FloatArray
    """By level and group: the probability of that level with a given member of the group out."""

    def shortfall(self, load_kw: FloatArray) -> tuple[FloatArray, FloatArray]:
        """For each load: the expected power not served, and the probability that capacity is strictly below it."""
        below = np.searchsorted(self.level_kw, load_kw - TOLERANCE_KW)
        chance = np.append(0, np.cumsum(self.probability))[below]
        served_kw = np.append(0, np.cumsum(self.probability * self.level_kw))[below]
        return np.maximum(chance * load_kw - served_kw, 0), chance

    def unserved_kwh(self, load_kw: FloatArray, hours: FloatArray) -> FloatArray:
        """For each level: the energy that it leaves unserved, of loads that last `hours`."""
        order = np.argsort(-load_kw)
        above = np.searchsorted(-load_kw[order], -self.level_kw - TOLERANCE_KW)
        energy_kwh, span_h = (np.append(0, np.cumsum(values[order]))[above] for values in (load_kw * hours, hours))
        return np.asarray(np.maximum(energy_kwh - self.level_kw * span_h, 0))


def capacity_table(sources: Sequence[tuple[str, float, float]], enough_kw: float, most_cells: int) -> CapacityTable:
    """Convolve sources, each a name, a capacity and an outage rate. Levels above `enough_kw` merge into it."""
    alike: dict[tuple[float, float], list[str]] = defaultdict(list)
    for name, capacity_kw, rate in sources:
        if rate:
            alike[min(capacity_kw, enough_kw), rate].append(name)
    level_kw = np.array([min(enough_kw, sum(capacity_kw for _, capacity_kw, rate in sources if not rate))], dtype=float)
    mass = np.ones((1, 1))
    for (capacity_kw, rate), names in alike.items():
        chances = outage_counts(len(names), rate)
        counts = np.flatnonzero(chances > 1e-300)
        sums_kw = np.minimum(level_kw + capacity_kw * (len(names) - counts[:, None]), enough_kw)
        level_kw, place = np.unique(sums_kw.round(7), return_inverse=True)
        if len(level_kw) * (len(alike) + 1) > most_cells:
            raise TooManyStatesError
        before, mass = mass, np.zeros((len(level_kw), mass.shape[1] + 1))
        for count, places in zip(counts, place.reshape(sums_kw.shape), strict=True):
            np.add.at(mass, places, chances[count] * np.column_stack([before, before[:, 0] * count / len(names)]))
    return CapacityTable(level_kw, mass[:, 0].copy(), tuple(map(tuple, alike.values())), mass[:, 1:])


def likely_states(chances: Sequence[FloatArray], floor: float, most: int) -> tuple[IntArray, FloatArray]:
    """Every joint state of independent parts whose probability is at least `floor`, the likeliest first.

    `chances` holds the probabilities of each part's own states. Returns each part's state by joint state, and the
    probability of each joint state.
    """
    best_rest = np.append(np.cumprod([part.max() for part in chances][::-1])[::-1], 1)[1:]
    probability, steps = np.ones(1), []
    for part, rest in zip(chances, best_rest, strict=True):
        order = np.argsort(-part, kind="stable")
        counts = np.searchsorted(-part[order], -max(floor, 1e-300) / rest / probability, side="right")
        if counts.sum() > most:
            raise TooManyStatesError
        parent = np.repeat(np.arange(len(probability)), counts)
        own = order[np.arange(len(parent)) - (np.cumsum(counts) - counts)[parent]]
        probability = probability[parent] * part[own]
        steps.append((parent, own))
    rows = ranked = np.argsort(-probability, kind="stable")
    states = np.empty((len(rows), len(chances)), dtype=np.int64)
    for column, (parent, own) in reversed(list(enumerate(steps))):
        states[:, column], rows = own[rows], parent[rows]
    return states, probability[ranked]
