"""The LP whose optimum no plan can undercut."""

from __future__ import annotations

import highspy
import numpy as np
from scipy import sparse

from cosim.arrays import FloatArray
from cosim.errors import RunError
from cosim.optimize.highs import new_highs
from cosim.studies.expand.choices import Choices
from cosim.studies.expand.transport import Transport

_MOST_CUTS = 150


class Relaxation:
    """Its first columns are the transport network's variables, then whether each route gains links.

    The rest are the flows of the mean state, which by Jensen's inequality serves no less than the mean of the states.
    Tangents of the true mean are added as they are needed.
    """

    def __init__(self, choices: Choices, transport: Transport, room: FloatArray) -> None:
        self._transport, routes = transport, len(room)
        flows, self._variables = transport.gain.shape
        self.size = size = self._variables + routes
        self.cost = np.concatenate([choices.link_cost, *choices.site_cost, choices.fixed_cost])
        self.upper = np.concatenate([room, np.ones(size - routes)])
        self._kw = choices.link.max_kw if routes else 1.0
        self._money = float(self.cost.max()) or 1.0
        mass = max(transport.weight.sum(), 1e-300)
        mean = transport.weight @ transport.level / mass / self._kw
        gain = np.pad(mean[:, None] * transport.gain, ((0, 0), (0, routes)))
        links, opened = np.eye(routes, size), np.eye(routes, size, self._variables)
        cluster_of = np.repeat(np.arange(len(choices.sites)), [len(sites) for sites in choices.sites])
        placed = np.pad(np.eye(len(choices.sites))[:, cluster_of], ((0, 0), (routes, routes)))
        two_way = np.arange(flows) >= transport.first_line
        served = (np.arange(flows) < transport.loads)[None, :]
        blocks = [
            (links - room[:, None] * opened, None, -np.inf, 0),
            (links - opened, None, 0, np.inf),
            (placed, None, 1, 1),
            (None, transport.matrix, 0, 0),
            (-gain, np.eye(flows), -np.inf, mean * transport.size),
            (-gain[two_way], -np.eye(flows)[two_way], -np.inf, (mean * transport.size)[two_way]),
            (None, served, transport.needed_kw / mass / self._kw, np.inf),
        ]
        rows, lows, highs = [], [], []
        for left, right, low, high in blocks:
            count = len(right if left is None else left)  # type: ignore[arg-type]
            rows.append(np.zeros((count, size + flows)))
            rows[-1][:, :size], rows[-1][:, size:] = 0 if left is None else left, 0 if right is None else right
            lows.append(np.full(count, low, dtype=float))
            highs.append(np.full(count, high, dtype=float))
        self._first_cut = sum(map(len, rows))
        self._highs = new_highs(
            sparse.csr_array(np.vstack(rows)),
            (np.append(np.zeros(size), np.where(two_way, -np.inf, 0)), np.append(self.upper, np.full(flows, np.inf))),
            (np.concatenate(lows), np.concatenate(highs)),
            np.append(self.cost / self._money, np.zeros(flows)),
        )
        self._highs.setOptionValue("presolve", "off")
        self._columns = np.arange(size, dtype=np.int32)

    def solve(self, lower: FloatArray, upper: FloatArray) -> FloatArray | None:
        """The cheapest point within these bounds, or None if there is none."""
        highs, status = self._highs, highspy.HighsModelStatus
        highs.changeColsBounds(self.size, self._columns, lower, upper)
        for _ in range(2):
            highs.run()
            if highs.getModelStatus() == status.kOptimal:
                return np.asarray(np.clip(highs.getSolution().col_value[: self.size], lower, upper))
            if highs.getModelStatus() in (status.kInfeasible, status.kUnboundedOrInfeasible):
                return None
            highs.clearSolver()
        raise RunError(f"HiGHS stopped with: {highs.modelStatusToString(highs.getModelStatus())}")

    def cut(self, x: FloatArray) -> bool:
        """Rule out the last solution `x` if even the transport network would miss the target there."""
        highs, point = self._highs, x[: self._variables]
        constant, slopes = self._transport.tangent(point)
        scale = max(slopes.max(), 1e-6 * self._kw)
        slopes, needed = slopes / scale, (self._transport.needed_kw - constant) / scale
        if slopes @ point > needed - 1e-5:
            return False
        if highs.getNumRow() > self._first_cut + _MOST_CUTS:
            slack = np.flatnonzero(np.array(highs.getSolution().row_dual[self._first_cut :]) == 0)[: _MOST_CUTS // 3]
            highs.deleteRows(len(slack), (self._first_cut + slack).astype(np.int32))
        # A slope too small for the solver is replaced by the most that it could give.
        kept = slopes > 1e-8
        needed -= float(slopes[~kept] @ self.upper[: self._variables][~kept])
        highs.addRow(needed, np.inf, int(kept.sum()), np.flatnonzero(kept).astype(np.int32), slopes[kept])
        return True
