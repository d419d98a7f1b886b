"""The least change to a dispatch that balances an island within its line limits."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim.arrays import FloatArray
from cosim.optimize.program import ProgramBuilder, Term, indices
from cosim.optimize.solver import Solver
from cosim.physics.resources import Demand
from cosim.physics.system import Island


class Relief:
    """An LP that moves power, resource by resource, at a price for each kW. Load is shed only where nothing else helps.

    Rules use it where their merit order would overload a line, and so does settling.
    """

    def __init__(self, island: Island) -> None:
        self._island = island
        count, areas = len(island.resources), len(island.areas)
        self._area_of = [island.areas.index(resource.area) for resource in island.resources]
        builder = ProgramBuilder()
        self._start, self._up, self._down = (builder.columns(count) for _ in range(3))
        self._dump = builder.columns(areas)
        self._lost = builder.columns(1)
        for row, limit_kw in enumerate([0.0, *island.limits_kw]):
            factors = island.factors[row - 1] if row else np.ones(count)
            area_factors = island.area_factors[row - 1] if row else np.ones(areas)
            parts = [(self._start, factors), (self._up, factors), (self._down, -factors), (self._dump, -area_factors)]
            terms = [Term(columns, weights, np.zeros(len(weights), dtype=np.int64)) for columns, weights in parts]
            terms.append(Term(self._lost, -area_factors[0]))
            builder.rows(1, terms, -limit_kw, limit_kw)
        for column, resource in zip(indices(self._up), island.resources, strict=True):
            if isinstance(resource, Demand):
                builder.tier(int(not resource.critical), column, 1e-3 + resource.shed_cost_per_kwh)
        builder.tier(-1, unfed := builder.columns(1))
        self._losses = builder.rows(1, [Term(self._lost), Term(unfed)], 0, 0)
        self._solver = Solver(builder.build())

    def solve(
        self,
        power_kw: Sequence[float],
        ranges_kw: Sequence[tuple[float, float]],
        prices: Sequence[tuple[float, float]],
        loss_kw: float = 0.0,
    ) -> tuple[FloatArray, FloatArray]:
        """The new power of each resource, and what each area dumps. `prices` are for moving down and up."""
        program = self._solver.program
        low_kw, high_kw = np.array(ranges_kw).T
        program.lower[self._start] = program.upper[self._start] = power_kw
        program.upper[self._up] = np.maximum(high_kw - power_kw, 0)
        program.upper[self._down] = np.maximum(power_kw - low_kw, 0)
        program.cost[self._down], program.cost[self._up] = np.array(prices).T
        program.row_lower[self._losses] = program.row_upper[self._losses] = loss_kw
        # Only what cannot be turned down is dumped, and where it arises: a load bank is no way to steer a flow.
        program.upper[self._dump] = np.bincount(self._area_of, np.maximum(low_kw, 0), len(self._island.areas))
        program.cost[self._dump] = 100 * np.max(prices)
        x = self._solver.solve().x
        return np.clip(power_kw + x[self._up] - x[self._down], low_kw, high_kw), np.maximum(x[self._dump], 0)
