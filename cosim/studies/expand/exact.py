"""Branch and bound. Bounds come from the transport network; every plan is judged on the DC network."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator

import numpy as np

from cosim.arrays import FloatArray
from cosim.studies.expand.choices import Plan
from cosim.studies.expand.incumbent import SAME_COST, Incumbent
from cosim.studies.expand.relaxation import Relaxation
from cosim.studies.expand.transport import Transport

_WHOLE = 1e-6
_ROOT_CUTS = 50
_Box = tuple[FloatArray, FloatArray]


class BranchAndBound:
    """The box with the lowest bound is taken first, so that bound holds for every plan whenever the search stops."""

    def __init__(self, best: Incumbent, transport: Transport) -> None:
        self._best, choices = best, best.choices
        # A route that costs more than the best plan by itself is no use: that bounds the routes without a limit.
        room = np.minimum(choices.room, np.floor(best.cost / choices.link_cost + _WHOLE))
        self._lp = Relaxation(choices, transport, room)
        self._routes = len(room)
        self._site_ends = self._routes + np.cumsum([0, *map(len, choices.sites)])
        self._order = itertools.count()
        self._bound = float(sum(map(min, choices.site_cost)))
        self._open = [(self._bound, next(self._order), np.zeros(self._lp.size), self._lp.upper)]
        self._dived: set[tuple[int, ...]] = set()

    @property
    def lower_bound(self) -> float:
        bound = min(self._bound, self._best.assessor.undecided_cost)
        return self._best.cost if self._is_beaten(bound) else bound

    def _is_beaten(self, bound: float) -> bool:
        return bound >= self._best.cost * (1 - SAME_COST)

    def root_bound(self) -> float:
        """A bound without any branching, to set beside a swarm's plan."""
        _, _, lower, upper = self._open[0]
        for _ in range(_ROOT_CUTS):
            x = self._lp.solve(lower, upper)
            if x is None:
                break
            self._bound = max(self._bound, float(self._lp.cost @ x))
            if not self._lp.cut(x):
                break
        return self.lower_bound

    def run(self) -> None:
        self.root_bound()
        for node in itertools.count():
            if not self._open or self._is_beaten(self._open[0][0]):
                self._bound = np.inf
                return
            bound, _, lower, upper = heapq.heappop(self._open)
            self._bound = max(self._bound, bound)
            x = self._solve(lower, upper, 1)
            if x is None:
                continue
            bound = max(self._bound, float(self._lp.cost @ x))
            if node % 100 == 0 or node & (node - 1) == 0:
                self._dive(x, lower, upper, again=node % 400 == 0)
            for box in self._branches(x, lower, upper):
                heapq.heappush(self._open, (bound, next(self._order), *box))

    def _solve(self, lower: FloatArray, upper: FloatArray, cuts: int) -> FloatArray | None:
        """The relaxation's optimum after some cuts, or None if the box holds nothing better than the best plan."""
        for done in itertools.count():
            self._best.search.check()
            x = self._lp.solve(lower, upper)
            if x is None or self._is_beaten(float(self._lp.cost @ x)):
                return None
            is_whole = np.abs(x - x.round()).max() <= _WHOLE
            if (done >= cuts and not is_whole) or not self._lp.cut(x):
                break
        return x

    def _plan(self, x: FloatArray) -> Plan:
        sites = (int(x[start:end].argmax()) for start, end in itertools.pairwise(self._site_ends))
        return Plan(tuple(x[: self._routes].tolist()), tuple(sites))

    def _dive(self, x: FloatArray, lower: FloatArray, upper: FloatArray, *, again: bool) -> None:
        """Look for a good plan: settle the sites, round up route by route, then mend and trim what comes out."""
        sites, lower = self._plan(x).sites, lower.copy()
        if sites in self._dived and not again:
            return
        self._dived.add(sites)
        lower[self._site_ends[:-1] + np.array(sites, dtype=np.int64)] = 1
        last = None
        while (point := self._solve(lower, upper, _ROOT_CUTS if last is None else 3)) is not None:
            last, fraction = point, (point[: self._routes] + _WHOLE) % 1
            if fraction.max(initial=0) < 0.5:
                break
            lower[fraction.argmax()] = np.ceil(point[fraction.argmax()])
        plan = None if last is None else self._best.rounded(self._plan(last))
        if plan is not None and self._best.choices.cost(plan) < 1.1 * self._best.cost:
            self._best.descend(plan)

    def _branches(self, x: FloatArray, lower: FloatArray, upper: FloatArray) -> Iterator[_Box]:
        whole, first_site, end_site = x.round() + 0.0, self._site_ends[0], self._site_ends[-1]
        distance = np.abs(x - whole)
        if distance.max() > _WHOLE:
            score = np.where(distance > _WHOLE, distance * (self._lp.cost / max(self._lp.cost.max(), 1e-300) + 1e-3), 0)
            # The sites shape the whole network, so they are settled first.
            score[first_site:end_site] = np.where(distance > _WHOLE, 1 + x, 0)[first_site:end_site]
            column = int(score.argmax())
            yield lower, _with(upper, column, np.floor(x[column]))
            yield _with(lower, column, np.ceil(x[column])), upper
        elif not self._best.accepts(self._plan(whole)):
            # Only this very plan is ruled out: one with fewer links may yet pass.
            for column in range(end_site):
                value = whole[column]
                if lower[column] < value:
                    yield lower, _with(upper, column, value - 1)
                if value < upper[column] and column < first_site:
                    yield _with(lower, column, value + 1), upper
                if value or column < first_site:
                    lower, upper = _with(lower, column, value), _with(upper, column, value)


def _with(values: FloatArray, column: int, value: float) -> FloatArray:
    changed = values.copy()
    changed[column] = value
    return changed
