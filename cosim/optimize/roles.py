"""What a swarm has to be told about a program's columns, and what follows from it for their moves."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from cosim.arrays import BoolArray, FloatArray, IntArray
from cosim.optimize.program import Program

ONE = -1
"""In a product, the factor 1 in place of a column."""

Products = tuple[IntArray, IntArray, FloatArray]
"""Σ factor · x[left] · x[right], as left, right and factor."""


class Role(IntEnum):
    HELPER = 0
    """Rises from its lower bound as far as a row needs, once all else in its stage is settled."""
    LEAD = 1
    """Placed by a particle, or moved to mend a row."""
    STATE = 2
    """Defined by an equality row."""
    DERIVED = 3
    """Given by a bend or a quotient."""
    ALLOWANCE = 4
    """A helper that rises only where no lead can readily spare it. A particle may place it."""


class Quotient(NamedTuple):
    """x[column] = dividend / divisor, within the column's bounds."""

    column: int
    dividend: Products
    divisor: Products = (np.array([ONE]), np.array([ONE]), np.ones(1))


class Axes(NamedTuple):
    """The coordinates of a position. Each is x[plus] − x[minus], or x[plus] alone where `minus` is the same column."""

    plus: IntArray
    minus: IntArray
    low: FloatArray
    high: FloatArray
    release: FloatArray
    """From here up, its columns are held: they move only as a last resort."""


@dataclass
class Roles:
    role: IntArray
    stage: IntArray
    """Stages are settled one after another. −1: that of the first row that the column is in."""
    rest: FloatArray
    """Where each column is until it is placed or moved."""
    held: BoolArray
    eased: BoolArray
    """The columns that, even when held, fall before a spare or a guarded one rises."""
    spare: BoolArray
    """The leads that rise only when the others cannot mend a row."""
    thrifty: BoolArray
    """The guarded columns that are cheap enough to take their turn with the others."""
    price: FloatArray
    """For one unit of each column. Without `turns`, the cheapest move mends a row."""
    turns: FloatArray | None = None
    """A row for rising and one for falling: the lowest number moves first."""
    rationed: list[slice] = field(default_factory=list)
    """The columns that, when held, never rise to close an equality."""
    tangled: bool = False
    """Whether the rows with two bounds cut across one another, as the lines of a mesh do."""
    carried: list[tuple[IntArray, IntArray, float]] = field(default_factory=list)
    """Columns, the columns that move with them, and by how much for each unit."""
    quotients: list[Quotient] = field(default_factory=list)


class Entries(NamedTuple):
    """A sparse matrix. A window is so small that SciPy's overhead would be most of the work."""

    row: IntArray
    column: IntArray
    value: FloatArray

    def where(self, chosen: BoolArray | IntArray) -> Entries:
        return Entries(self.row[chosen], self.column[chosen], self.value[chosen])

    def times(self, other: Entries) -> Entries:
        """The product, with its terms not yet added up."""
        order = np.argsort(self.column, kind="stable")
        first, last = (np.searchsorted(self.column[order], other.row, side) for side in ("left", "right"))
        counts = last - first
        theirs = np.repeat(np.arange(len(counts)), counts)
        ours = order[np.arange(len(theirs)) + (last - np.cumsum(counts))[theirs]]
        return Entries(self.row[ours], other.column[theirs], self.value[ours] * other.value[theirs])

    def summed(self) -> Entries:
        """With one entry for each place, and none where the terms cancel."""
        places, place = np.unique(self.row << 32 | self.column, return_inverse=True)
        total, size = np.bincount(place, self.value), np.bincount(place, np.abs(self.value))
        return Entries(places >> 32, places & (2**32 - 1), total.astype(np.float64)).where(np.abs(total) > 1e-12 * size)


def joined(*parts: Entries) -> Entries:
    rows, columns, values = zip(*parts, strict=True)
    return Entries(np.concatenate(rows), np.concatenate(columns), np.concatenate(values))


class Moves:
    """What moving each column does to the state: to itself, to the columns that follow it and to the rows."""

    def __init__(self, program: Program, roles: Roles) -> None:
        self.width = width = len(program.cost)
        matrix = program.matrix
        self.lower = np.concatenate([program.lower, program.row_lower])
        self.upper = np.concatenate([program.upper, program.row_upper])
        self.free = program.lower < program.upper
        columns = np.repeat(np.arange(width), np.diff(matrix.indptr))
        self.matrix = Entries(width + matrix.indices.astype(np.int64), columns, matrix.data)
        """The rows, numbered as in the state."""
        self.role = np.zeros(width, dtype=np.int64)
        self.role[: len(roles.role)] = roles.role
        self.role[(self.role == Role.HELPER) & np.isneginf(program.lower)] = Role.STATE
        self.stage = self._stages(roles)
        """Of each column and row."""
        self.definitions = self._definitions()
        """The equality row of each state column."""
        self.directions = self._directions(roles)
        self.effects = joined(self.directions, self.matrix.times(self.directions)).summed()

    def _stages(self, roles: Roles) -> IntArray:
        stage = np.full(len(self.lower), -1)
        stage[: len(roles.stage)] = roles.stage
        rows, columns, _ = self.matrix
        while True:
            np.maximum.at(stage, rows, stage[columns])
            found = (stage[columns] < 0) & (stage[rows] >= 0)
            if not found.any():
                return stage.clip(min=0)
            stage[columns[found]] = stage.max()
            np.minimum.at(stage, columns[found], stage[rows[found]])

    def _definitions(self) -> Entries:
        rows, columns, _ = self.matrix
        states = (self.role == Role.STATE) & self.free
        found = self.matrix.where(
            states[columns] & (self.lower == self.upper)[rows] & (self.stage[rows] == self.stage[columns])
        )
        # A row may use a state that an earlier row defines, so each state takes the first row it is in.
        order = np.lexsort([found.row, found.column])
        return found.where(order[np.unique(found.column[order], return_index=True)[1]])

    def _directions(self, roles: Roles) -> Entries:
        state, pivot = np.full(len(self.lower), -1), np.ones(len(self.lower))
        state[self.definitions.row], pivot[self.definitions.row] = self.definitions.column, self.definitions.value
        rows, columns, values = self.matrix
        defined = (state[rows] >= 0) & (state[rows] != columns) & (self.stage[rows] == self.stage[columns])
        follows = joined(
            Entries(state[rows], columns, -values / pivot[rows]).where(defined),
            *(Entries(carried, by, np.full(len(by), ratio)) for by, carried, ratio in roles.carried if ratio),
        )
        follows = follows.where(self.free[follows.row])
        free = np.flatnonzero(self.free)
        powers = [Entries(free, free, np.ones(len(free)))]
        while len(powers[-1].row):
            powers.append(follows.times(powers[-1]))
        return joined(*powers)
