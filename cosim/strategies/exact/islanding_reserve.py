"""The islanding reserve: a dispatch that stays ready to lose the grid."""

from __future__ import annotations

from cosim import registry
from cosim.arrays import FloatArray
from cosim.optimize.program import Program, ProgramBuilder
from cosim.physics.shock import guarded_losses
from cosim.physics.system import System
from cosim.strategies.exact.contingency import Contingency
from cosim.strategies.exact.droop_rows import DroopRows
from cosim.strategies.exact.frequency_rows import FrequencyRows
from cosim.strategies.exact.part import Frame
from cosim.strategies.exact.problem import Problem, Requirement
from cosim.strategies.observation import Observation, Window

_MOST_ROUNDS = 12


@registry.requirements.register("islanding_reserve")
class IslandingReserve(Requirement):
    """For each loss that is guarded against, the rows of the settled state and, if asked for, of the transient."""

    @classmethod
    def wanted(cls, system: System) -> bool:
        return bool(guarded_losses(system, frozenset()))

    def __init__(self, frame: Frame, problem: Problem) -> None:
        self.rows: list[DroopRows] = []
        self._transients: list[FrequencyRows] = []
        self._round = 0
        for down in frame.layout.slots_by_outage:
            for island, lost in guarded_losses(frame.system, down):
                # With no machine left to form a grid, no dispatch is any readier than another.
                if any(machine.gain_kw and machine is not lost for machine in (*island.units, *island.stores)):
                    loss = Contingency(frame, problem, down, island, lost)
                    self.rows.append(DroopRows(frame.builder, problem, loss))
                    if frame.system.settings.reserve.frequency:
                        self._transients.append(FrequencyRows(frame.builder, loss))
        self._rows: list[DroopRows | FrequencyRows] = [*self.rows, *self._transients]

    def update(self, program: Program, observation: Observation, window: Window) -> None:
        self._round, self.exact = 0, not self._transients
        for rows in self._rows:
            rows.forget_cuts()

    def extend(self, builder: ProgramBuilder) -> None:
        for rows in self._rows:
            rows.add_cuts(builder)

    def refine(self, program: Program, x: FloatArray) -> bool:
        # A cut is exact while the running units and Σmax − load stand. Where they shift, steeper ones end the chase.
        self._round += 1
        caution = 1 + (self._round > 3) * 0.002 * 2.0**self._round
        changed = self._round <= _MOST_ROUNDS and any([rows.refine(x, caution) for rows in self._rows])  # noqa: C419
        self.exact = self.exact and not changed
        return changed
