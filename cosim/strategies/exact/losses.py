"""Network losses in the window's program, held from below by their tangents."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.program import Program, ProgramBuilder, Term, indices
from cosim.physics.losses import LossModel, has_losses, loss_model
from cosim.physics.system import System
from cosim.registry import requirements
from cosim.strategies.exact.part import NUDGE_PER_KWH, Frame, Rank
from cosim.strategies.exact.problem import Problem, Requirement
from cosim.strategies.observation import Observation, Window

_MOST_ROUNDS = 60
"""What is still missing then is far too small to matter, and settling covers it."""


class Check(NamedTuple):
    """x[loss] + x[unfed] = model.loss_kw(x[power]), for one island in one slot."""

    slot: int
    model: LossModel
    power: IntArray
    loss: int
    unfed: int
    """Losses that nothing can feed, as in a dark island."""


class _Tangent(NamedTuple):
    gradient: FloatArray
    constant: float


@requirements.register("losses")
class LossPart(Requirement):
    """Where losses cost money and are convex, the tangents close in on the global optimum.

    Where a plan gains from losing more than the network does, as at a negative price, the losses are tied to their
    latest tangent instead, which finds a local optimum.
    """

    @classmethod
    def wanted(cls, system: System) -> bool:
        return has_losses(system)

    def __init__(self, frame: Frame, problem: Problem) -> None:
        system, builder = frame.system, frame.builder
        self.checks: list[Check] = []
        islands = [
            (island, slots, model)
            for down, slots in frame.layout.slots_by_outage.items()
            for island in system.islands(down)
            if (model := loss_model(system, island)) is not None
        ]
        lost = problem.balance.lost
        for area in dict.fromkeys(island.areas[0] for island, _, _ in islands):
            upper_kw = np.zeros(frame.slots)
            upper_kw[np.concatenate([slots for island, slots, _ in islands if island.areas[0] == area])] = math.inf
            # Dearer than dumping and curtailing, so that a surplus is not passed off as losses.
            lost[area] = builder.columns(frame.slots, 0, upper_kw, nudge=40 * NUDGE_PER_KWH * frame.layout.hours)
            problem.balance.area_power[area].append(Term(lost[area], -1))
        # A tangent from a distant point can promise power from the network that nothing could take.
        self._spare = indices(builder.columns(sum(len(slots) for _, slots, _ in islands)))
        if islands:
            frame.tier(Rank.LOSSES, self._spare)
        for island, slots, model in islands:
            power = np.array([indices(builder.columns(len(slots), -math.inf)) for _ in island.resources])
            for resource, columns in zip(island.resources, power, strict=True):
                builder.rows(len(slots), [*problem.balance.power([resource], slots), Term(columns, -1)], 0, 0)
            unfed = builder.columns(len(slots))
            frame.tier(Rank.LOSSES, unfed)
            self.checks += [
                Check(slot, model, power[:, row].copy(), lost[island.areas[0]].start + slot, unfed.start + row)
                for row, slot in enumerate(slots.tolist())
            ]

    def update(self, program: Program, observation: Observation, window: Window) -> None:
        self._tangents: list[list[_Tangent]] = [[] for _ in self.checks]
        self._tied: set[int] = set()
        self._rounds = 0
        self.exact = all(check.model.convex for check in self.checks)
        program.lower[[check.loss for check in self.checks]] = 0

    def extend(self, builder: ProgramBuilder) -> None:
        entries = [(number, one) for number, tangents in enumerate(self._tangents) for one in tangents]
        if entries:
            checks = [self.checks[number] for number, _ in entries]
            rows = np.repeat(np.arange(len(checks)), [len(check.power) for check in checks])
            gradients = np.concatenate([one.gradient for _, one in entries])
            terms = [
                Term(np.array([check.loss for check in checks])),
                Term(np.array([check.unfed for check in checks])),
                Term(self._spare[[number for number, _ in entries]], -1),
                Term(np.concatenate([check.power for check in checks]), -gradients, rows),
            ]
            upper = [one.constant if number in self._tied else math.inf for number, one in entries]
            builder.rows(len(checks), terms, [one.constant for _, one in entries], upper)

    def refine(self, program: Program, x: FloatArray) -> bool:
        self._rounds += 1
        if self._rounds > _MOST_ROUNDS:
            return False
        return any([self._refine(number, program, x) for number in range(len(self.checks))])  # noqa: C419

    def _refine(self, number: int, program: Program, x: FloatArray) -> bool:
        check = self.checks[number]
        power_kw, planned_kw = x[check.power], x[check.loss] + x[check.unfed]
        true_kw, allowed_kw = check.model.loss_kw(power_kw), 10 * check.model.accuracy_kw + 1e-6
        if abs(true_kw - planned_kw) <= allowed_kw:
            return False
        gradient = check.model.around(power_kw).gradient(power_kw) * (true_kw > 0)
        before = self._tangents[number]
        # A tangent that lies above the losses here shows that they are not convex, and has to go.
        kept = [one for one in before if one.gradient @ power_kw + one.constant <= true_kw + allowed_kw]
        if number in self._tied:
            kept = []
        elif planned_kw > true_kw and len(kept) == len(before):
            # This point may be far from any that balances, so start again from no losses.
            self._tied.add(number)
            program.lower[check.loss], self.exact = -math.inf, False
            kept, gradient, true_kw = [], 0 * gradient, 0.0
        self._tangents[number] = [*kept, _Tangent(gradient, true_kw - float(gradient @ power_kw))]
        return True
