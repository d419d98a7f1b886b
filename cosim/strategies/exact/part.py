"""The pieces that a window's program is assembled from, and the order of its priorities."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.program import Program, ProgramBuilder, Term
from cosim.physics.system import System
from cosim.strategies.observation import Layout, Observation, Window

NUDGE_PER_KWH = 1e-6
"""The size of the costs that settle ties. They are far below any real price, and are never reported."""

ON_PLAN = 1e-6
"""How far, in kW, kWh or units of fuel, a state may be from the plan for the plan to stand."""


class Rank(IntEnum):
    """What comes before cost, most important first. From `RESERVE` on, no load is shed for it."""

    OUTSIDE_SETPOINT = 0
    HEAT_LED = 3
    LOSSES = 5
    CRITICAL_LOAD = 10
    SCHEDULE = 20
    RESERVE = 40
    BACKUP_CHARGE = 50
    FINAL_CHARGE = 60
    LOCAL_FIRST = 70


@dataclass(frozen=True)
class Frame:
    """What every part is built from."""

    system: System
    layout: Layout
    builder: ProgramBuilder
    months: IntArray
    """The calendar month of each slot, counted from the first; all zero without a demand charge."""
    below_floor: frozenset[str]
    """The stores that start well below their floor."""
    pinned: bool

    @property
    def slots(self) -> int:
        return len(self.layout.ticks)

    @property
    def sooner(self) -> FloatArray:
        """Falls from 1 towards 0 over the window. The first slot is certain and the rest only forecast."""
        return 1 - np.arange(self.slots, dtype=np.float64) / self.slots

    def tier(self, rank: Rank, columns: slice | IntArray, weights: float | FloatArray = 1.0) -> None:
        self.builder.tier(rank, columns, weights, yields=rank >= Rank.RESERVE)


class Part:
    """Some columns and rows. They are built once for a layout, and given new bounds and costs for each window."""

    def update(self, program: Program, observation: Observation, window: Window) -> None:
        """Write the state and the forecasts into the program."""

    def read(self, program: Program, x: FloatArray, slot: int, setpoints: dict[str, float]) -> None:
        """Add the setpoints of one slot of a solution."""

    def on_plan(self, x: FloatArray, slot: int, observation: Observation) -> bool:
        """Whether the state at the start of `slot` is as the solution expected."""
        return True


class ResourcePart(Part):
    """The part of one device, or of the grid."""

    power: list[Term]
    """Its kW in each slot, positive into the microgrid."""
