"""The chance-constrained reserve in the window's program.

Given what the fallible sources can give, the constraint is a floor under the firm power: `needed_kw`. That floor falls
by 0 to 1 kW for each further kW that they can give, which yields two rows that always hold, and cuts for the rest.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.program import Program, ProgramBuilder, Term, indices
from cosim.physics.chance import Cover
from cosim.physics.system import Island, System
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.registry import requirements
from cosim.strategies.cover import covers_of
from cosim.strategies.exact.part import Frame, Rank
from cosim.strategies.exact.problem import Problem, Requirement
from cosim.strategies.exact.ready import Ready, ready_columns
from cosim.strategies.observation import Observation, Window

_ALLOWED_KW = TOLERANCE_KW / 2
_DROPPING_ROUNDS = 8
"""After these, cuts are only added, so that the search ends."""


class Check(NamedTuple):
    """x[firm] + x[short] ≥ needed_kw(cover, x[amounts], target), for one island in one slot."""

    slot: int
    cover: Cover
    amounts: IntArray
    firm: int
    short: int
    target: float
    """The confidence asked for, or the highest that the island's ratings allow."""
    sources: list[Ready]
    """The fallible ones."""


class _Cut(NamedTuple):
    """firm + short + credits · amounts ≥ floor_kw."""

    credits: FloatArray
    floor_kw: float


class _Block:
    """The columns and the two standing rows of one island, over the slots in which it exists."""

    def __init__(self, frame: Frame, problem: Problem, island: Island, slots: IntArray, ready: dict[str, Ready]):
        builder, count = frame.builder, len(slots)
        self._covers = covers = covers_of(frame.system, island)
        self._slots, self._confidence = slots, frame.system.settings.reserve.confidence or 0.0
        self._machines_kw = sum(machine.max_kw for machine in (*island.units, *island.stores))
        self._fallible = [ready[source.name] for source in covers.fallible]
        firm = [ready[source.name] for source in covers.firm]
        self._most_kw = np.array([one.most_kw[slots] for one in self._fallible]).reshape(-1, count).T
        self._most_firm_kw = sum((one.most_kw[slots] for one in firm), np.zeros(count))
        self._amounts = np.array([indices(one.ready)[slots] for one in self._fallible], np.int64).reshape(-1, count).T
        self._firm, self._short = builder.columns(count, -math.inf), builder.columns(count)
        frame.tier(Rank.RESERVE, self._short, frame.layout.hours[slots] * (1 + 1e-4 * frame.sooner[slots]))
        lost = problem.balance.lost.get(island.areas[0])
        taken = [] if lost is None else [Term(lost, -1).at(slots)]
        if island.grid is not None:  # or power would be imported and dumped, to count as reserve
            taken += [
                Term(problem.balance.dumped[a], -1).at(slots) for a in island.areas if a in problem.balance.dumped
            ]
        builder.rows(count, [*(Term(one.ready).at(slots) for one in firm), *taken, Term(self._firm, -1)], 0, 0)
        held = [Term(self._firm), Term(self._short)]
        self._at_most = builder.rows(count, held)
        self._at_none = builder.rows(count, [*held, *(Term(columns) for columns in self._amounts.T)])

    def update(self, program: Program, window: Window, steps: IntArray) -> list[Check]:
        from cosim.physics import kernels

        covers, checks = self._covers, []
        forecasts_kw = np.array([window.forecast(*key) for key in covers.profiled]).T
        for row, slot in enumerate(self._slots.tolist()):
            cover = covers.at(int(steps[slot]), forecasts_kw[slot])
            # An unlimited source needs no more than to cover every state alone.
            plenty_kw = 2 * (np.abs(cover.load_kw).max() + 10 * cover.sigma_kw.max()) + self._machines_kw
            most_kw = np.where(np.isinf(self._most_kw[row]), plenty_kw, self._most_kw[row])
            target = min(self._confidence, kernels.confidence(cover, most_kw, self._most_firm_kw[row] + _ALLOWED_KW))
            target -= 1e-6 * (target < self._confidence)
            for rows, amounts_kw in ((self._at_most, most_kw), (self._at_none, np.zeros(len(most_kw)))):
                floor_kw = kernels.needed_kw(cover, amounts_kw, target) if target > 0 else -math.inf
                program.row_lower[rows.start + row] = floor_kw
            if self._fallible and target > 0:
                columns = self._amounts[row].copy(), self._firm.start + row, self._short.start + row
                checks.append(Check(slot, cover, *columns, target, self._fallible))
        return checks


@requirements.register("spinning reserve")
class ChancePart(Requirement):
    """Exact where each fallible source gives all or nothing.

    Where one can give any amount, the cuts are tangents to a floor that need not be convex. The plan then still meets
    the confidence, but is only known to be a local optimum.
    """

    @classmethod
    def wanted(cls, system: System) -> bool:
        return system.settings.reserve.confidence is not None

    def __init__(self, frame: Frame, problem: Problem) -> None:
        system = frame.system
        islands = [
            (island, slots)
            for down, slots in frame.layout.slots_by_outage.items()
            for island in system.islands(down)
            if island.demands
        ]
        covers = [covers_of(system, island) for island, _ in islands]
        names = sorted({source.name for one in covers for source in (*one.firm, *one.fallible)})
        self._ready = {name: ready_columns(frame, system.resources[name], problem.parts[name]) for name in names}
        self._blocks = [_Block(frame, problem, island, slots, self._ready) for island, slots in islands]
        self.checks: list[Check] = []
        """Where something can fail. Elsewhere the program's own rows say it all."""

    def update(self, program: Program, observation: Observation, window: Window) -> None:
        for one in self._ready.values():
            one.update(program, observation, window)
        steps = indices(window.steps)
        self.checks = [check for block in self._blocks for check in block.update(program, window, steps)]
        self._cuts: list[list[_Cut]] = [[] for _ in self.checks]
        self._rounds = 0
        self.exact = all(one.exact for one in self._ready.values())

    def extend(self, builder: ProgramBuilder) -> None:
        entries = [(check, cut) for check, cuts in zip(self.checks, self._cuts, strict=True) for cut in cuts]
        if entries:
            rows = np.repeat(np.arange(len(entries)), [len(check.amounts) for check, _ in entries])
            amounts = np.concatenate([check.amounts for check, _ in entries])
            terms = [
                Term(np.array([check.firm for check, _ in entries])),
                Term(np.array([check.short for check, _ in entries])),
                Term(amounts, np.concatenate([cut.credits for _, cut in entries]), rows),
            ]
            builder.rows(len(entries), terms, lower=[cut.floor_kw for _, cut in entries])

    def refine(self, program: Program, x: FloatArray) -> bool:
        self._rounds += 1
        return any([self._refine(check, cuts, x) for check, cuts in zip(self.checks, self._cuts, strict=True)])  # noqa: C419

    def _refine(self, check: Check, cuts: list[_Cut], x: FloatArray) -> bool:
        from cosim.physics import kernels

        amounts_kw = np.array([source.true_kw(x, check.slot) for source in check.sources])
        held_kw = x.item(check.firm) + x.item(check.short)
        met = kernels.confidence(check.cover, amounts_kw, held_kw + _ALLOWED_KW) >= check.target - 1e-12
        may_drop = bool(cuts) and self._rounds <= _DROPPING_ROUNDS
        if met and not may_drop:
            return False
        needed_kw = kernels.needed_kw(check.cover, amounts_kw, check.target)
        kept = [
            cut for cut in cuts if not may_drop or cut.floor_kw - cut.credits @ amounts_kw <= needed_kw + _ALLOWED_KW
        ]
        if met and len(kept) == len(cuts):
            return False
        # For a source that is on or off, these are the credits that no other choice can prove wrong.
        switched = np.array([source.all_or_nothing for source in check.sources])
        credits = np.where(switched, amounts_kw == 0, kernels.credits(check.cover, amounts_kw, needed_kw))
        self.exact = self.exact and bool(switched.all())
        cuts[:] = [*kept, _Cut(credits, needed_kw + float(credits @ amounts_kw))]
        return True
