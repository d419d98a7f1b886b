"""Lays out a program for a swarm: which rows are mended in which order, by which moves, and how a point is scored.

Within a stage the rows that few columns bear on come first, then the equalities that tie them all together, and last
the rows that helpers mend. On a tree of nested sums, such as a radial network, that order never gets stuck.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from cosim.arrays import BoolArray, FloatArray, IntArray
from cosim.optimize.mending import (
    BEND,
    CHARGE,
    EFFECT,
    FOLLOW,
    LIMIT,
    MEND,
    MENDER,
    MOVE,
    PLACE,
    PRODUCT,
    QUOTIENT,
    STEP,
    UNTANGLE,
    Space,
)
from cosim.optimize.program import Program
from cosim.optimize.roles import Axes, Entries, Moves, Role, Roles, joined

# The levels of reluctance. Above these come the tiers that yield, guarded columns, held ones, and the other tiers.
_READILY, _YIELDING_LEAD, _EASED, _ALLOWED = range(4)
_SEGMENTS = 6
"""Mended by price, a square cost rises in this many parts."""
_CLOSINGS = 5
"""How often an equality is closed again after a quotient in it has changed."""
# The phases of a stage.
_FOLLOW, _SWITCH, _PLACE, _EARLY, _CLOSE, _UNTANGLE, _CLOSE_AGAIN = range(7)
_DERIVE = _CLOSE_AGAIN + 2 * _CLOSINGS
_LATE = _DERIVE + 1


class Terms(NamedTuple):
    """How a point is judged."""

    yielding: bool = True
    """Whether the tiers that yield count at all."""
    guarded_limit: float = math.inf
    """Beyond this sum, the guarded columns rank above the tiers that yield."""
    penalty: float | None = None
    """If given, equalities between leads are not closed: each unit of mismatch costs this much."""


def space_of(program: Program, roles: Roles, axes: Axes, terms: Terms) -> Space:
    return _Layout(program, roles, terms).space(axes)


def _table(dtype: np.dtype[Any], count: int, **fields: Any) -> Any:
    table = np.zeros(count, dtype)
    for name, values in fields.items():
        table[name] = values
    return table


class _Layout:
    def __init__(self, program: Program, roles: Roles, terms: Terms) -> None:
        self.program, self.roles, self.terms = program, roles, terms
        self.moves = moves = Moves(program, roles)
        self.width, self.size = moves.width, len(moves.lower)
        self.lead = moves.role == Role.LEAD
        self.whole = self._marked(program.integer)
        self.partner = np.full(self.width, -1)
        # Where a column is in several pairs, the first one stands.
        self.partner[program.exclusive.T.ravel()[::-1]] = program.exclusive[::-1].T.ravel()[::-1]
        self._rank_tiers()
        self._sort_rows()

    def _marked(self, columns: IntArray) -> BoolArray:
        marks = np.zeros(self.width, dtype=bool)
        marks[columns] = True
        return marks

    def _padded(self, values: Any, fill: Any = 0) -> Any:
        """The roles know only the columns that the program had before it was widened."""
        padded = np.empty(self.width, values.dtype)
        padded[:], padded[: len(values)] = fill, values
        return padded

    def _rank_tiers(self) -> None:
        tiers = self.program.tiers
        yielding = sum(tier.yields for tier in tiers)
        self.guard_level, self.held_level = _ALLOWED + yielding + 1, _ALLOWED + yielding + 2
        self.top, self.ranks = _ALLOWED + len(tiers) + 3, len(tiers) + 3
        self.guard_rank = 1 + len(tiers) - yielding
        self.level, self.rank = np.zeros((2, self.width), dtype=np.int64)
        self.weight = np.zeros(self.width)
        for number, tier in enumerate(tiers):
            if self.terms.yielding or not tier.yields:
                level = self.top - 1 - number - 2 * tier.yields
                self.level[tier.columns] = np.where(self.lead[tier.columns] & tier.yields, _YIELDING_LEAD, level)
                self.rank[tier.columns], self.weight[tier.columns] = 1 + number + tier.yields, tier.weights
        dear = self._marked(self.program.guarded) & ~self._padded(self.roles.thrifty)
        self.reluctance = np.where(dear, self.guard_level, self.level + _EASED * self._padded(self.roles.spare))
        if self.terms.guarded_limit < math.inf:
            self.rank[self.program.guarded], self.weight[self.program.guarded] = self.guard_rank, 1

    def _sort_rows(self) -> None:
        """Find the phase and order of each row, counting the bounds of state columns as rows, and how soft it is."""
        moves, size = self.moves, self.size
        lower, upper, role = moves.lower, moves.upper, moves.role
        is_row = np.isfinite(lower) | np.isfinite(upper)
        is_row[: self.width] &= role == Role.STATE
        is_row[moves.definitions.row] = False
        self.on_rows = on_rows = moves.effects.where(is_row[moves.effects.row])
        row, column, rate = on_rows

        def having(chosen: BoolArray) -> Any:
            return np.bincount(row[chosen], minlength=size)

        helper = (role == Role.HELPER) | (role == Role.ALLOWANCE)
        helps = helper[column] & np.where(rate > 0, np.isfinite(lower)[row], np.isfinite(upper)[row])
        self.helps = helps = helps & (moves.stage[column] <= moves.stage[row])
        # A helper that excludes another column, with no tier to make it the worse choice, only excuses its row.
        excuse = (self.partner >= 0) & (self.level == 0)
        softens = helps & ((self.level > 0) | excuse | (role == Role.ALLOWANCE))[column]
        self.softness = np.full(size, self.top)
        np.minimum.at(self.softness, row[softens], np.maximum(self.level[column[softens]], _ALLOWED))
        self.ranked = having(softens & ~excuse[column]) > 0
        reach = np.abs(rate) * (upper - lower)[column]
        sides = (softens & (rate > 0), softens & (rate < 0))
        self.below, self.above = (np.bincount(row[side], reach[side], minlength=size) for side in sides)
        self.exclusive_help = having(softens & (self.partner >= 0)[column]) > 0
        self.soft = self.softness < self.top
        self.helped = having(helps) > 0

        self.own = self.lead[column] & (moves.stage[column] == moves.stage[row])
        support = having(self.own)
        closing = (lower == upper) & ~self.helped & (support > 0)
        derived = having((role == Role.DERIVED)[column]) > 0
        derived[: self.width] = False
        late = (having(helps & ~softens & ~self.whole[column]) > 0) | (derived & ~closing)
        self.phase = np.where(late, _LATE, np.where(closing, _CLOSE, _EARLY))
        # A state's bounds follow its column's own rows, and come before a row that a 0/1 helper can excuse.
        breadth = support + 0.5 * (np.arange(size) < self.width) + 3 * (having(helps & self.whole[column]) > 0)
        banded = np.isfinite(upper - lower) & (np.arange(size) >= self.width) & ~self.helped & ~late
        self.tangled = banded & self.roles.tangled
        breadth[self.tangled] += size
        rows = np.flatnonzero(having(np.ones(len(row), dtype=bool)))
        self.rows = rows[np.lexsort([breadth[rows], self.phase[rows], moves.stage[rows]])]
        self.order = np.full(size, size)
        self.order[: self.width][role <= Role.LEAD] = -1
        self.order[self.rows] = np.arange(len(rows))

    def space(self, axes: Axes) -> Space:
        program, moves = self.program, self.moves
        x = np.clip(self._padded(self.roles.rest), program.lower, program.upper)
        rest: Any = np.bincount(moves.matrix.row, moves.matrix.value * x[moves.matrix.column], minlength=self.size + 1)
        rest[: self.width], rest[-1] = x, 1
        reach = np.abs(program.upper[self.lead])
        self._products: list[Any] = [_table(PRODUCT, 0)]
        self._shapes: list[float] = []
        self._menders: list[Any] = []
        blocks = [*self._placings(axes), *self._mendings(), *self._derivings()]
        phases = np.concatenate([np.broadcast_to(phase, len(steps)) for phase, steps in blocks])
        steps = np.concatenate([steps.view(np.int64) for _, steps in blocks]).view(STEP)
        steps = steps[np.lexsort([phases, moves.stage[steps["target"]]])]
        return Space(
            axes.low,
            axes.high,
            rest,
            self._padded(self.roles.held),
            steps,
            *self._moves(),
            np.concatenate([part.view(np.int64) for part in self._menders]).view(MENDER),
            np.concatenate([part.view(np.int64) for part in self._products]).view(PRODUCT),
            np.array(self._shapes, dtype=np.float64),
            *self._scoring(rest),
            np.where(np.arange(self.ranks) == self.guard_rank, self.terms.guarded_limit, 0.0),
            1e-9 + 1e-13 * float(reach[np.isfinite(reach)].max(initial=0)),
            self.roles.turns is not None,
        )

    def _moves(self) -> tuple[Any, Any]:
        effects = self.moves.effects
        row, column, rate = effects.where(np.lexsort([self.order[effects.row], effects.column]))
        ends = np.searchsorted(column, np.arange(self.width + 1))
        moves = _table(MOVE, self.width, first=ends[:-1], last=ends[1:], partner=self.partner, whole=self.whole)
        moves["level"] = self.reluctance
        excludes_help = self._marked(self.program.exclusive[1])[column] & self.exclusive_help[row]
        return moves, _table(
            EFFECT,
            len(row),
            target=row,
            order=self.order[row],
            level=self.softness[row],
            rate=rate,
            inverse=1 / np.abs(rate),
            lower=self.moves.lower[row],
            upper=self.moves.upper[row],
            below=np.where(excludes_help, 0, self.below[row]),
            above=np.where(excludes_help, 0, self.above[row]),
        )

    def _placings(self, axes: Axes) -> Iterator[tuple[Any, Any]]:
        moves = self.moves
        row, column, pivot = moves.definitions
        steps = _table(STEP, len(row), kind=FOLLOW, target=column, source=row, lower=-np.inf, upper=np.inf)
        steps["scale"], steps["mark"] = 1 / pivot, moves.lower[row]
        yield _FOLLOW, steps
        for sign, ours, other in ((1, axes.plus, axes.minus), (-1, axes.minus, axes.plus)):
            source = np.flatnonzero(moves.free[ours] & (self.level[ours] == 0) & ((sign > 0) | (ours != other)))
            column = ours[source]
            steps = _table(STEP, len(source), kind=PLACE, target=column, source=source, middle=other[source])
            steps["scale"], steps["mark"] = sign, axes.release[source]
            steps["lower"], steps["upper"] = moves.lower[column], moves.upper[column]
            yield np.where(self.whole[column], _SWITCH, _PLACE), steps

    def _mendings(self) -> Iterator[tuple[Any, Any]]:
        moves, rows = self.moves, self.rows
        phase = self.phase[rows]
        self._closings = self._steps(rows[phase <= _CLOSE - (self.terms.penalty is not None)], self._lead_menders())
        self._closings["level"] = self.softness[self._closings["target"]]
        yield self.phase[self._closings["target"]], self._closings

        if self.roles.tangled:
            steps = self._closings[self.phase[self._closings["target"]] == _CLOSE]
            tangled, stage = rows[self.tangled[rows]], moves.stage[steps["target"]]
            first, last = (np.searchsorted(moves.stage[tangled], stage, side) for side in ("left", "right"))
            steps["kind"], steps["level"] = UNTANGLE, self.guard_level
            steps["order"], steps["source"] = self.order[tangled[first]], last - first
            yield _UNTANGLE, steps

        row, column, rate = helpers = self.on_rows.where(self.helps)
        menders = _table(MENDER, len(row), column=column, sign=1, inverse=1 / np.abs(rate), stop=np.inf)
        turn = [np.abs(self.program.cost[column] / rate), self.level[column], self.program.soft[column]]
        steps = self._steps(rows[self.helped[rows]], (helpers, menders, turn))
        steps["level"] = 1
        steps["order"] = np.searchsorted(moves.stage[rows], moves.stage[steps["target"]], "right")
        yield _LATE, steps

    def _steps(self, rows: IntArray, choices: tuple[Entries, Any, list[Any]]) -> Any:
        """A step for each row. `choices` has the moves as they bear on the rows, as menders, and their sort keys."""
        entries, menders, keys = choices
        side = 2 * entries.row + (entries.value < 0)
        order = np.lexsort([*keys, side])
        first, middle, last = sum(map(len, self._menders)) + np.searchsorted(side[order], 2 * rows + [[0], [1], [2]])
        self._menders.append(menders[order])
        steps = _table(STEP, len(rows), kind=MEND, target=rows, first=first, middle=middle, last=last)
        steps["order"], steps["lower"], steps["upper"] = (
            self.order[rows],
            self.moves.lower[rows],
            self.moves.upper[rows],
        )
        return steps[last > first]

    def _lead_menders(self) -> tuple[Entries, Any, list[Any]]:
        program, roles, moves = self.program, self.roles, self.moves
        own = self.on_rows.where(self.own)
        price = self._padded(roles.price)
        # A switch makes way for its column, even where it carries none of it.
        opened = own.where(program.switch[own.column] >= 0)
        opened = Entries(opened.row, program.switch[opened.column], opened.value)
        bearing = self.phase[opened.row] == _CLOSE
        wide = np.bincount(own.row[~self.whole[own.column]], minlength=self.size)[opened.row] > 1
        opened = opened.where((bearing | wide) & moves.free[opened.column])
        if len(opened.row):
            direct = np.isin(own.row << 32 | own.column, opened.row << 32 | opened.column)
            gated = own.where(direct)
            hint = Entries(opened.row, opened.column, 1e-6 * opened.value)
            signs = joined(gated, hint).summed()
            own = joined(own.where(~direct), Entries(signs.row, signs.column, np.sign(signs.value)))
        row, column, rate = joined(own, Entries(own.row, own.column, -own.value))
        sign = np.repeat([1.0, -1.0], len(own.row))
        guarded, spare = self._marked(program.guarded), self._padded(roles.spare)
        level = np.where(sign > 0, self.reluctance[column], _READILY)
        soft = self.soft[row]
        held_level = np.maximum(
            level, np.where(soft | ((sign < 0) & self._padded(roles.eased)[column]), _EASED, self.held_level)
        )
        stop = np.full(len(row), np.inf)
        if roles.turns is None:
            turn = sign * price[column] / np.abs(rate)
        else:
            turn = np.where(sign > 0, self._padded(roles.turns[0])[column], self._padded(roles.turns[1])[column])
        reluctant = (guarded | spare | (self.level > 0))[column]
        turn = np.where(reluctant & (sign < 0), -1e30 * (1 + self.level[column] + 1e-6 * price[column]), turn)
        turn = np.where(spare[column] & (sign > 0), 1e30, turn)
        usable = ~(self.whole[column] & (sign < 0) & (self.phase[row] == _CLOSE))
        usable &= ~(soft & guarded[column] & (sign > 0) & (self.softness[row] < self.guard_level))
        usable &= ~soft | self.ranked[row] | ((sign < 0) & self._marked(program.exclusive[1])[column])
        pick = np.flatnonzero(usable)
        if roles.turns is None:
            curved = pick[(program.square[column[pick]] > 0) & (sign[pick] > 0)]
            pick = np.concatenate([np.setdiff1d(pick, curved, assume_unique=True), np.tile(curved, _SEGMENTS)])
        row, column, rate = Entries(row, column, rate).where(pick)
        sign, turn, stop = sign[pick], turn[pick], stop[pick]
        if roles.turns is None and len(curved):
            parts = slice(len(pick) - _SEGMENTS * len(curved), None)
            low, high = program.lower[column[parts]], program.upper[column[parts]]
            number = np.repeat(np.arange(_SEGMENTS), len(curved))
            stop[parts] = low + (high - low) * (number + 1) / _SEGMENTS
            middle = stop[parts] - (high - low) / (2 * _SEGMENTS)
            stop[-len(curved) :] = np.inf
            turn[parts] += 2 * program.square[column[parts]] * middle / np.abs(rate[parts])
        menders = _table(MENDER, len(row), column=column, level=level[pick], held_level=held_level[pick], sign=sign)
        menders["inverse"], menders["stop"] = 1 / np.abs(rate), stop
        return Entries(row, column, rate), menders, [turn]

    def _derivings(self) -> Iterator[tuple[Any, Any]]:
        moves = self.moves
        for bend in self.program.bends:
            first = len(self._shapes)
            self._shapes += bend.shape.packed.tolist()  # type: ignore[attr-defined]
            steps = _table(STEP, len(bend.x), kind=BEND, target=bend.y, source=bend.x, middle=bend.on)
            steps["first"], steps["last"], steps["upper"] = first, len(self._shapes), np.inf
            yield _DERIVE, steps
        if not self.roles.quotients:
            return
        steps, end = _table(STEP, len(self.roles.quotients), kind=QUOTIENT), 0
        for step, (column, *sums) in zip(steps, self.roles.quotients, strict=True):
            step["target"], step["first"] = column, end
            for key, (left, right, factor) in zip(("middle", "last"), sums, strict=True):
                left, right = left % (self.size + 1), right % (self.size + 1)
                self._products.append(_table(PRODUCT, len(left), left=left, right=right, factor=factor))
                step[key] = end = end + len(left)
        steps["lower"], steps["upper"] = moves.lower[steps["target"]], moves.upper[steps["target"]]
        row, moved, _ = self.on_rows
        fed = (self.phase[row] == _CLOSE) & self._marked(steps["target"])[moved]
        inside = np.isin(steps["target"], moved[fed])
        closings = self._closings[np.isin(self._closings["target"], row[fed])]
        for number in range(_CLOSINGS):
            yield _CLOSE_AGAIN + 2 * number, steps[inside]
            yield _CLOSE_AGAIN + 2 * number + 1, closings
        yield _DERIVE, steps[~inside]

    def _scoring(self, rest: FloatArray) -> tuple[Any, Any]:
        program, moves, terms, last = self.program, self.moves, self.terms, self.ranks - 1
        cost = program.cost + program.nudge
        priced = np.flatnonzero(moves.free & ((cost != 0) | (program.square != 0)))
        fixed_cost = program.value(rest[: self.width] * ~moves.free)
        charges = _table(CHARGE, len(priced) + 1, target=np.append(priced, self.size))
        charges["weight"], charges["square"][:-1] = np.append(cost[priced], fixed_cost), program.square[priced]
        rows, ranked = self.rows, np.flatnonzero(moves.free & (self.rank > 0))
        limits = _table(LIMIT, len(rows) + len(ranked), target=np.append(rows, ranked), weight=1, lower=-np.inf)
        of_rows, of_columns = limits[: len(rows)], limits[len(rows) :]
        of_rows["lower"], of_rows["upper"] = moves.lower[rows], moves.upper[rows]
        of_columns["upper"], of_columns["rank"] = moves.lower[ranked], self.rank[ranked]
        of_columns["weight"] = self.weight[ranked]
        if terms.penalty is not None:
            closing = self.phase[rows] == _CLOSE
            of_rows["rank"][closing], of_rows["weight"][closing] = last, terms.penalty
        return charges, limits
