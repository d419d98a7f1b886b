"""Agents on a graph agree on prices, each from its own costs and its neighbours' messages.

The problem is to minimise Σ f_i(p_i) with Σ a_i · p_i = 0, where each f_i is convex. The method is relaxed ADMM on its
dual: it needs no strictly convex costs, and an agent that misses a message just keeps the one before.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.compiled import compiled

_RELAXATION = 0.6
_ACCURACY = 1e-9
_LARGEST_CHANGE = 5.0
_PATIENCE = 20
"""Each wait between changes of ρ grows by this part of the rounds so far. Changing it at a fixed pace can cycle."""


class Costs(NamedTuple):
    """A row for each agent. Between `edges[k]` and `edges[k + 1]` its marginal cost is `prices[k] + slope · p`."""

    edges: FloatArray
    prices: FloatArray
    slopes: FloatArray
    weights: FloatArray
    """a_i: what one unit of p_i adds to each balance."""


class Outcome(NamedTuple):
    amounts: FloatArray
    prices: FloatArray
    """Each agent's own estimate of each balance's price."""
    rounds: int
    agreed: bool


def neighbour_pairs(count: int, *, chords: bool) -> IntArray:
    """A ring. With chords, each agent also talks to those 2, 4, 8, ... places away, so news spreads in few rounds."""
    strides = [2**power for power in range(count.bit_length()) if 2**power <= count // 2] if chords else [1]
    pairs = {tuple(sorted((one, (one + stride) % count))) for one in range(count) for stride in strides}
    return np.array(sorted(pairs), dtype=np.int64)


class Agreement:
    """Two or more agents. What they agreed on last is where they start the next time."""

    def __init__(self, pairs: IntArray, balances: int) -> None:
        self._owner, self._other = np.concatenate([pairs, pairs[:, ::-1]]).T.copy()
        self._degree = np.bincount(self._owner).astype(np.float64)
        self._flows = np.zeros((len(self._owner), balances))
        self._prices = np.zeros((len(self._degree), balances))
        self._epoch = 20 + 4 * len(self._degree) // int(self._degree.max()) ** 2

    def reach(
        self, costs: Costs, scales: tuple[float, float], loss: FloatArray, rounds: int, rng: np.random.Generator
    ) -> Outcome:
        """Talk until the prices agree and the balances hold, or for `rounds`.

        `scales` are a typical amount and a typical price. A message is lost with the larger `loss` of its two ends.
        """
        amount, price = scales
        amounts = np.zeros(len(self._degree))
        chances = np.maximum(loss[self._owner], loss[self._other])
        graph = self._owner, self._other, self._degree, chances
        used, agreed = _talk(
            *costs, *graph, self._flows, self._prices, amounts, amount, price, self._epoch, rounds, rng
        )
        return Outcome(amounts, self._prices.copy(), used, agreed)


@compiled
def _talk(
    edges: FloatArray,
    bid_prices: FloatArray,
    slopes: FloatArray,
    weights: FloatArray,
    owner: IntArray,
    other: IntArray,
    degree: FloatArray,
    chances: FloatArray,
    flows: FloatArray,
    prices: FloatArray,
    amounts: FloatArray,
    amount: float,
    price: float,
    epoch: int,
    rounds: int,
    rng: np.random.Generator,
) -> tuple[int, bool]:
    """Each end of a link keeps z = flow + ρ · price, where the flow is what its owner hands to that neighbour."""
    agents, balances = weights.shape
    ends = len(owner)
    first_rho = amount / price / ends
    rho = np.full(balances, first_rho)
    flows_before, prices_before = flows.copy(), prices.copy()
    z, heard, total = flows.copy(), flows.copy(), prices.copy()
    for end in range(ends):
        for b in range(balances):
            z[end, b] += rho[b] * prices[owner[end], b]
    epoch_end = epoch
    for done in range(1, rounds + 1):
        total[:] = 0.0
        for end in range(ends):
            for b in range(balances):
                total[owner[end], b] += z[end, b]
        for i in range(agents):
            offered = give = 0.0
            for b in range(balances):
                offered += weights[i, b] * total[i, b] / (rho[b] * degree[i])
                give += weights[i, b] ** 2 / (rho[b] * degree[i])
            amounts[i] = edges[i, 0]
            for k in range(bid_prices.shape[1]):
                wanted = (offered - bid_prices[i, k]) / (slopes[i] + give)
                amounts[i] += min(max(wanted, edges[i, k]), edges[i, k + 1]) - edges[i, k]
            for b in range(balances):
                prices[i, b] = (total[i, b] - weights[i, b] * amounts[i]) / (rho[b] * degree[i])

        agreed = True
        for b in range(balances):
            mismatch = 0.0
            for i in range(agents):
                mismatch += weights[i, b] * amounts[i]
                agreed = agreed and abs(prices[i, b] - prices[0, b]) <= _ACCURACY * (price + abs(prices[0, b]))
            agreed = agreed and abs(mismatch) <= _ACCURACY * amount
        if agreed or done == rounds or done >= epoch_end:
            for b in range(balances):
                flow_move = price_move = 1e-24 * amount**2
                for end in range(ends):
                    flows[end, b] = z[end, b] - rho[b] * prices[owner[end], b]
                    flow_move += (flows[end, b] - flows_before[end, b]) ** 2
                    price_move += (rho[b] * (prices[owner[end], b] - prices_before[owner[end], b])) ** 2
                # Between two flat costs only the flows creep, and across a gap in the merit order only the prices do.
                change = min(max((flow_move / price_move) ** 0.25, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE)
                rho[b] = min(max(rho[b] * change, 1e-6 * first_rho), 1e6 * first_rho)
                for end in range(ends):
                    z[end, b] = flows[end, b] + rho[b] * prices[owner[end], b]
            if agreed or done == rounds:
                return done, agreed
            flows_before, prices_before = flows.copy(), prices.copy()
            epoch_end = done + epoch + done // _PATIENCE

        for end in range(ends):
            lost = chances[end] > 0 and rng.random() < chances[end]
            for b in range(balances):
                message = 2 * rho[b] * prices[other[end], b] - z[(end + ends // 2) % ends, b]
                heard[end, b] = z[end, b] if lost else z[end, b] + _RELAXATION * (message - z[end, b])
        z, heard = heard, z
    return 0, False
