"""The discrete swarm and the phasor discrete swarm of Bae and Kim."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from cosim.arrays import IntArray
from cosim.studies.partition.feeder import Feeder

PARTICLES, ITERATIONS = 20, 100
_PULL, _FIRST_WEIGHT, _LAST_WEIGHT = 2.0, 0.9, 0.4


def sectors(phasors: Any, counts: IntArray) -> IntArray:
    """Equation 19: the sector, from 0, in which each angle lies when the circle is cut into `counts`."""
    return np.asarray(np.minimum(np.angle(phasors) / (2 * np.pi) % 1 * counts, counts - 1), dtype=np.int64)


def moved(position: Any, velocity: Any, pull: Any, weight: float, counts: IntArray) -> tuple[Any, Any]:
    """The next position and velocity: of phasors by Equations 15 to 18, else by Equations 8, 11 and 13."""
    if np.iscomplexobj(position):
        velocity = velocity + pull
        return (_FIRST_WEIGHT + _LAST_WEIGHT - weight) * np.exp(1j * np.angle(position + velocity)), velocity
    velocity = weight * velocity + pull
    return np.clip(np.rint(position + velocity), 0, counts - 1), velocity


def fly(feeder: Feeder, rng: np.random.Generator, particles: int, iterations: int, *, phasor: bool) -> Iterator[float]:
    """Yields the best cost at the start and after each iteration.

    A component chooses among its device's allowed anchors. Of two splits, the one that lacks fewer loads is better.
    """
    allowed = feeder.allowed[:, feeder.free]
    counts, options = allowed.sum(axis=0), np.argsort(~allowed, axis=0, kind="stable")
    shape, split = (particles, len(counts)), feeder.best.copy()

    def judge(point: Any) -> tuple[int, float]:
        split[feeder.free] = options[sectors(point, counts) if phasor else point.astype(int), np.arange(len(counts))]
        return feeder.judge(split)

    position: Any
    velocity: Any
    if phasor:
        position, velocity = _LAST_WEIGHT * np.exp(2j * np.pi * rng.random((2, *shape)))
    else:
        position, velocity = rng.integers(counts, size=shape).astype(float), rng.uniform(-1, 1, shape) * (counts - 1)
    feeder.search.rounds = 0, iterations
    own_best, own_rank = position.copy(), [judge(point) for point in position]
    yield feeder.best_cost
    for iteration in range(1, iterations + 1):
        feeder.search.rounds = iteration, iterations
        weight = _FIRST_WEIGHT - (_FIRST_WEIGHT - _LAST_WEIGHT) * iteration / iterations
        own_pull, group_pull = _PULL * rng.random((2, *shape))
        pull = own_pull * (own_best - position) + group_pull * (own_best[own_rank.index(min(own_rank))] - position)
        position, velocity = moved(position, velocity, pull, weight, counts)
        for particle, point in enumerate(position):
            if (rank := judge(point)) < own_rank[particle]:
                own_best[particle], own_rank[particle] = point, rank
        yield feeder.best_cost
