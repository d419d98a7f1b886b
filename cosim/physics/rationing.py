"""Compiled rules that serve an island's critical load for as long as they can. Importing this module imports numba.

Time is continuous: powers hold until a step ends, a tank or a store runs out, or a store reaches its level.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.compiled import compiled, kernel_part
from cosim.physics.tolerance import NOISE_KW, TOLERANCE_KW

NOTHING, FOR_PEAKS, ALL, ALL_REFILLED = range(4)
_EMPTY, _CLOSE_H, _SHORTEST_TURN_H = 1e-9, 2e-5, 1e-4
_MOST_CYCLES, _MOST_STRETCHES, _MOST_SHIFTS = 40, 2000, 60


class Rule(NamedTuple):
    keep: int
    """The charge that the stores give up only after the tanks. The tanks refill `FOR_PEAKS` and `ALL_REFILLED`."""
    cycles: bool
    """Whether a unit that has to burn from a tank also charges the stores."""
    evens_out: int
    """What goes first. 0: the most frugal. 1: what would last longest. 2: likewise, tanks and stores as one."""
    spared: int = -1
    """A source with a tank that is used only as a last resort."""
    peaks: int = -1
    """The row of `Site.drawn_per_h` to keep charge for, if there is any peak."""


RULES = [Rule(keep, cycles, 0) for keep in (FOR_PEAKS, NOTHING, ALL, ALL_REFILLED) for cycles in (False, True)]
RULES = [rule for rule in RULES if not (rule.cycles and rule.keep >= ALL)]
RULES += [Rule(FOR_PEAKS, False, 1), Rule(FOR_PEAKS, False, 2), Rule(ALL_REFILLED, False, 1)]


class Site(NamedTuple):
    need_kw: FloatArray
    """By step and area."""
    varying_kw: FloatArray
    """By step: what each of the first sources can give. The others can always give their `max_kw`."""
    drawn_per_h: FloatArray
    """Rows by step: the share of the stores' room that load beyond the units takes or, if negative, they refill."""
    factors: FloatArray
    """By limited line and area."""
    limits_kw: FloatArray
    step_h: float


class Sources(NamedTuple):
    """A value for each source. Its stock is fuel, or kWh above `floor_kwh`."""

    area: IntArray
    max_kw: FloatArray
    min_kw: FloatArray
    charge_kw: FloatArray
    charge_efficiency: FloatArray
    floor_kwh: FloatArray
    room_kwh: FloatArray
    decay_per_h: FloatArray
    use_per_h: FloatArray
    """A row of the stock that it uses at evenly spaced outputs from `min_kw` to `max_kw`."""
    first_store: int


@compiled
def longest_h(
    site: Site,
    sources: Sources,
    rules: IntArray,
    stocks: FloatArray,
    steps: IntArray,
    first_h: FloatArray,
    duration_h: float,
) -> FloatArray:
    """The best of the rules, for each row of `stocks`. Each starts `first_h` before the end of its step."""
    best_h = np.zeros(len(steps))
    held = np.zeros(int(duration_h / site.step_h) + 3)
    for row in range(len(steps)):
        for number in range(len(rules)):
            # What to keep for peaks depends on how long the island is to last, so that aim is searched for.
            aim_h = beyond_h = duration_h
            tries = 0
            while best_h[row] < duration_h:
                lasted_h = _lasts_h(
                    site, sources, rules[number], stocks[row], steps[row], first_h[row], aim_h, duration_h, held
                )
                best_h[row], tries = max(best_h[row], lasted_h), tries + 1
                if lasted_h < aim_h - 1e-9:
                    beyond_h = aim_h
                if rules[number, 4] < 0 or beyond_h <= best_h[row] + 2 * _CLOSE_H:
                    break
                aim_h = best_h[row] + _CLOSE_H if tries == 1 else (best_h[row] + beyond_h) / 2
    return best_h


@kernel_part
def _lasts_h(
    site: Site,
    sources: Sources,
    rule: IntArray,
    initial: FloatArray,
    step: int,
    left_h: float,
    aim_h: float,
    duration_h: float,
    held: FloatArray,
) -> float:
    """`held` is room to work in: the share of its room that a store should hold at the end of each step from now."""
    # Arrays are taken out of their tuples once: in the loop, each access would count references.
    need_kw, varying_kw, drawn_per_h, factors, limits_kw, step_h = site
    area, max_kw, min_kw, charge_kw, efficiency, floor_kwh, room_kwh, decay_per_h, use_per_h, first_store = sources
    keep, cycles, evens_out, spared, peaks = rule[0], rule[1], rule[2], rule[3], rule[4]
    count, areas, has_limits, last = len(initial), need_kw.shape[1], len(limits_kw) > 0, use_per_h.shape[1] - 1
    offered_kw, given_kw, falls_per_h, rank = np.zeros(count), np.zeros(count), np.zeros(count), np.zeros(count)
    order, short_kw, flows_kw = np.arange(count), np.zeros(areas), np.zeros(len(limits_kw))
    stock = initial.copy()
    needed = 0.0
    for ahead in range(len(held) - 1 if peaks >= 0 else -1, -1, -1):
        held[ahead] = needed
        within_h = min(max(aim_h - left_h - (ahead - 1) * step_h, 0.0), step_h)
        needed = min(max(needed + drawn_per_h[peaks, (step + ahead) % len(need_kw)] * within_h, 0.0), 1.0)
    time_h, stretches, ahead = 0.0, 0, 0
    while time_h < duration_h - 1e-12 and stretches < _MOST_STRETCHES:
        level, sinks_per_h = 1.0 if keep >= ALL else 0.0, 0.0
        if peaks >= 0:
            sinks_per_h = max(drawn_per_h[peaks, step], 0.0) * (time_h < aim_h)
            level = held[ahead] + sinks_per_h * min(left_h, aim_h - time_h)
        lacking_kw = 0.0
        for i in range(count):
            offered_kw[i] = (varying_kw[step, i] if i < varying_kw.shape[1] else max_kw[i]) * (stock[i] > _EMPTY)
            given_kw[i], rank[i] = 0.0, 1.0
            if i < areas:
                short_kw[i], rank[i] = need_kw[step, i], 0.0
                lacking_kw += short_kw[i]
            elif stock[i] < math.inf:
                rank[i] = 3.0 if i < first_store else 2.0 if stock[i] > level * room_kwh[i] + _EMPTY else 4.0
                rank[i] += (evens_out == 2 and rank[i] == 2) + 2 * (i == spared)
                rate = use_per_h[i, last]
                rank[i] += rate / (rate + (max(stock[i], 0.0) if evens_out else max_kw[i]) + _EMPTY) / 2
        for place in range(1, count):
            while place and rank[order[place - 1]] > rank[order[place]]:
                order[place - 1], order[place] = order[place], order[place - 1]
                place -= 1
        if has_limits:
            lacking_kw = route(order, area, offered_kw, given_kw, short_kw, flows_kw, factors, limits_kw)
        else:
            for place in range(count):
                given_kw[order[place]] = min(offered_kw[order[place]], lacking_kw)
                lacking_kw -= given_kw[order[place]]
        if lacking_kw > TOLERANCE_KW:
            return time_h
        # A unit burns for its minimum output anyway, so what it has over spares the other stocks.
        for i in range(areas, first_store):
            for place in range(count - 1 if NOISE_KW < given_kw[i] < min_kw[i] else -1, -1, -1):
                other = order[place]
                spared_kw = min(min_kw[i] - given_kw[i], given_kw[other] - min_kw[other])
                if spared_kw > 0 and stock[other] < math.inf:
                    spared_kw = _carry(spared_kw, area[i], area[other], flows_kw, factors, limits_kw)
                    given_kw[i] += spared_kw
                    given_kw[other] -= spared_kw

        stretch_h = min(left_h, duration_h - time_h)
        for store in range(first_store, count):
            level_kwh, charged_kw = min(level, 1.0) * room_kwh[store], 0.0
            refills = stock[store] < level_kwh - _EMPTY and keep != ALL
            for place in range(count if given_kw[store] <= NOISE_KW and stock[store] < room_kwh[store] - _EMPTY else 0):
                i = order[place]
                running = given_kw[i] > NOISE_KW
                freely = stock[i] == math.inf or (refills and i != spared)
                freely = freely or (running and cycles and stretches < _MOST_CYCLES)
                if i < first_store and (freely or running):
                    spare_kw = (offered_kw[i] if freely else min_kw[i]) - given_kw[i]
                    sent_kw = max(min(spare_kw, charge_kw[store] - charged_kw), 0.0)
                    if has_limits:
                        sent_kw = _carry(sent_kw, area[i], area[store], flows_kw, factors, limits_kw)
                    given_kw[i] += sent_kw
                    charged_kw += sent_kw
            leak_kw = decay_per_h[store] * (stock[store] + floor_kwh[store])
            falls_per_h[store] = leak_kw - charged_kw * efficiency[store]
            if falls_per_h[store] < -NOISE_KW:
                target_kwh = level_kwh if refills else room_kwh[store]
                stretch_h = min(stretch_h, (stock[store] - target_kwh) / falls_per_h[store])
        for i in range(areas, count):
            falls_per_h[i] *= i >= first_store
            if given_kw[i] > NOISE_KW and stock[i] < math.inf:
                position = last * max(given_kw[i] - min_kw[i], 0.0) / max(max_kw[i] - min_kw[i], NOISE_KW)
                below = min(int(position), last - 1)
                low, high = use_per_h[i, below], use_per_h[i, below + 1]
                falls_per_h[i] += low + (high - low) * (position - below)
                lasts_h = stock[i] / max(falls_per_h[i], 1e-300)
                free_kwh, nears_kw = stock[i] - level * room_kwh[i], falls_per_h[i] - sinks_per_h * room_kwh[i]
                if free_kwh > _EMPTY and nears_kw > NOISE_KW:
                    stretch_h = min(stretch_h, free_kwh / nears_kw)
                # Sources that even out take ever shorter turns, so that they run dry together.
                turn_h = max(lasts_h / 8, _SHORTEST_TURN_H) if evens_out else math.inf
                stretch_h = min(stretch_h, lasts_h, turn_h)
        for i in range(areas, count):
            stock[i] = max(stock[i] - falls_per_h[i] * stretch_h, -floor_kwh[i])
        time_h, left_h, stretches = time_h + stretch_h, left_h - stretch_h, stretches + 1
        if left_h <= 1e-12:
            step, left_h, stretches, ahead = (step + 1) % len(need_kw), step_h, 0, ahead + 1
    return duration_h if stretches < _MOST_STRETCHES else time_h


@compiled
def route(
    order: IntArray,
    area: IntArray,
    offered_kw: FloatArray,
    given_kw: FloatArray,
    short_kw: FloatArray,
    flows_kw: FloatArray,
    factors: FloatArray,
    limits_kw: FloatArray,
) -> float:
    """Serve the areas from the sources in turn, as far as the lines allow. Returns what is still lacking.

    On a radial feeder one pass serves all that can be served. In a mesh a full line may block a source that could
    help, so output is shifted to ease that line, and the pass is made again.
    """
    for line in range(len(flows_kw)):
        flows_kw[line] = 0.0
    areas, lacking_kw = len(short_kw), math.inf
    for _ in range(_MOST_SHIFTS):
        before_kw = lacking_kw
        for i in order:
            for onward in range(areas):
                to = (area[i] + onward) % areas
                wanted_kw = min(offered_kw[i] - given_kw[i], short_kw[to])
                sent_kw = _carry(wanted_kw, area[i], to, flows_kw, factors, limits_kw)
                given_kw[i] += sent_kw
                short_kw[to] -= sent_kw
        lacking_kw = short_kw.sum()
        if lacking_kw <= TOLERANCE_KW or lacking_kw > before_kw - NOISE_KW:
            break
        for line in range(len(flows_kw)):
            best, less, more = 1e-9, -1, -1
            for i in range(len(order) if abs(flows_kw[line]) >= limits_kw[line] - TOLERANCE_KW else 0):
                for j in order:
                    eased = (factors[line, area[i]] - factors[line, area[j]]) * math.copysign(1, flows_kw[line])
                    if eased > best and min(given_kw[i], offered_kw[j] - given_kw[j]) > TOLERANCE_KW:
                        best, less, more = eased, i, j
            if less >= 0:
                wanted_kw = min(given_kw[less], offered_kw[more] - given_kw[more], lacking_kw / best)
                shifted_kw = _carry(wanted_kw, area[more], area[less], flows_kw, factors, limits_kw)
                given_kw[less] -= shifted_kw
                given_kw[more] += shifted_kw
    return lacking_kw


@kernel_part
def _carry(
    wanted_kw: float, start: int, end: int, flows_kw: FloatArray, factors: FloatArray, limits_kw: FloatArray
) -> float:
    """Send what the lines can take from one area to another, and return it."""
    for line in range(len(flows_kw)):
        factor = factors[line, start] - factors[line, end]
        if abs(factor) > 1e-12:
            wanted_kw = min(wanted_kw, (math.copysign(limits_kw[line], factor) - flows_kw[line]) / factor)
    wanted_kw = max(wanted_kw, 0.0)
    for line in range(len(flows_kw)):
        flows_kw[line] += wanted_kw * (factors[line, start] - factors[line, end])
    return wanted_kw
