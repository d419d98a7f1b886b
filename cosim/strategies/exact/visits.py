"""What a store's vehicles add to its part: when they are there, what they bring and what they must leave with."""

from __future__ import annotations

import bisect
import math

import numpy as np

from cosim.optimize.program import Program, Term, indices
from cosim.physics.resources import Store
from cosim.strategies.exact.part import Frame, Rank
from cosim.strategies.observation import Observation, Window


class Visits:
    """Columns `start`, the energy as each slot begins, and `missed`.

    Visits slide through the window, so they are written into bounds alone, and one warm model serves every window.
    """

    def __init__(self, frame: Frame, store: Store, energy: slice, charge: slice, discharge: slice) -> None:
        builder, slots = frame.builder, frame.slots
        self._store, self._visits = store, store.visits or ()
        self._charge, self._discharge = charge, discharge
        self._in_service = frame.layout.in_service(store.name)
        self.start = builder.columns(slots)
        self._carried = builder.rows(slots, [Term(self.start), Term(indices(energy)[:-1], -1)])
        self._missed = builder.columns(slots, 0, 0)
        frame.tier(Rank.FINAL_CHARGE, self._missed)
        self._due = builder.rows(slots, [Term(indices(energy)[1:]), Term(self._missed)])

    def update(self, program: Program, observation: Observation, window: Window) -> None:
        store, steps = self._store, indices(window.steps)
        present, carried = np.zeros(len(steps), dtype=bool), np.zeros(len(steps), dtype=bool)
        start_kwh, due_kwh, cost = np.full(len(steps), store.min_kwh), np.zeros(len(steps)), np.zeros(len(steps))
        first = bisect.bisect_right(self._visits, steps[0], key=lambda visit: visit.end_step)
        last = bisect.bisect_right(self._visits, steps[-1], key=lambda visit: visit.first_step)
        for visit in self._visits[first:last]:
            begin, end = np.searchsorted(steps, (visit.first_step, visit.end_step))
            present[begin:end] = carried[begin + 1 : end] = True
            start_kwh[begin] = visit.arrival_kwh
            # A vehicle that stays beyond the window must be left able to finish by charging flat out.
            left_h = max(0, visit.end_step - steps[-1] - 1) * observation.timeline.step_h
            due_kwh[end - 1] = max(0.0, visit.due_kwh - store.charge_limit_kw * store.charge_efficiency * left_h)
            cost[end - 1] = 0 if left_h else store.missed_cost_per_kwh
        carried[0] = True
        program.lower[self.start] = np.where(carried, 0, start_kwh)
        program.upper[self.start] = np.where(carried, store.max_kwh, start_kwh)
        program.row_upper[self._carried] = np.where(carried, 0, math.inf)
        program.row_lower[self._carried] = np.where(carried, 0, -math.inf)
        program.row_lower[self._due] = program.upper[self._missed] = due_kwh
        program.cost[self._missed] = cost
        program.upper[self._charge] = store.charge_limit_kw * (present & self._in_service)
        program.upper[self._discharge] = store.max_kw * (present & self._in_service)
