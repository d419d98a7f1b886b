"""How a swarm flies."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import FloatArray


class Tuning(NamedTuple):
    particles: int
    iterations: int
    velocity_limit: float
    first: tuple[float, float, float]
    """The inertia and the pulls towards a particle's own best and the swarm's, at the start."""
    last: tuple[float, float, float]

    @classmethod
    def of(cls, options: Any) -> Tuning:
        first, last = zip(options.inertia, options.cognitive, options.social, strict=True)
        return cls(options.particles, options.iterations, options.velocity_limit, first, last)

    def weights(self, iterations: int) -> FloatArray:
        """A row for each iteration k = 1 … n: first + (last − first) · k / n."""
        share = np.arange(1, iterations + 1)[:, None] / iterations
        return np.asarray(self.first + share * np.subtract(self.last, self.first))
