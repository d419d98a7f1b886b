"""The compiled frequency transient of an island. Importing this module imports numba.

With x the fall in frequency per unit, M = 2 Σ H·S, and D the load damping in kW per unit:

    M · dx/dt = lost − Σ ΔP − D · x
    response_s · dΔP/dt = K · x − ΔP,   ΔP held within the machine's room, without wind-up
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cosim.arrays import BoolArray, FloatArray
from cosim.compiled import compiled, kernel_part
from cosim.physics.tolerance import NOISE_KW, TOLERANCE_KW

_MOST_STEPS = 1_000_000
_SETTLED = 1e-7
"""Per unit: once the frequency can pass its extremes so far by no more than this, the transient is over."""


class Governors(NamedTuple):
    """A value for each machine, or a row of them for each instant."""

    gain_kw: FloatArray
    down_kw: FloatArray
    up_kw: FloatArray
    response_s: FloatArray


class Stages(NamedTuple):
    fall: FloatArray
    delay_s: FloatArray
    loads: BoolArray
    """Whether each stage (row) disconnects each load (column)."""


class Swings(NamedTuple):
    """What became of each instant. Falls are per unit, and a frequency that runs away is given as a fall of ±1."""

    settled: FloatArray
    """NaN where there is no steady state."""
    deepest: FloatArray
    shallowest: FloatArray
    steepest_per_s: FloatArray
    trip_s: FloatArray
    """When each stage tripped; infinite if it did not."""
    served_kw: FloatArray
    """Each load, after shedding."""
    peak_kw: FloatArray
    """The most that each machine gave on the way down to the nadir."""
    trace: FloatArray
    """Rows of time and fall, for the last instant, as far as there is room; the rest are NaN."""


def swings(
    lost_kw: FloatArray,
    inertia_kw_s: FloatArray,
    governors: Governors,
    served_kw: FloatArray,
    damping: float,
    stages: Stages,
    trace_s: float = 0,
) -> Swings:
    """Simulate each instant until nothing new can happen, and for a trace at least for `trace_s`."""
    count = len(lost_kw)
    out = Swings(
        *(np.zeros(count) for _ in range(4)),
        np.full((count, len(stages.fall)), math.inf),
        np.array(served_kw, dtype=np.float64, order="C"),
        np.zeros(governors.gain_kw.shape),
        np.full((4000 if trace_s else 0, 2), math.nan),
    )  # type: ignore[call-arg, unused-ignore]
    lost_kw, inertia_kw_s, gain_kw, down_kw, up_kw, response_s = (
        np.array(values, dtype=np.float64, order="C") for values in (lost_kw, inertia_kw_s, *governors)
    )
    stages = Stages(stages.fall.astype(np.float64), stages.delay_s.astype(np.float64), stages.loads)
    # A governor faster than a millisecond is as good as instant, and would only shorten the steps.
    response_s = np.maximum(response_s, 1e-3)
    _simulate_all(
        lost_kw, inertia_kw_s, gain_kw, down_kw, up_kw, response_s, float(damping), stages, float(trace_s), out
    )
    return out


@compiled
def _simulate_all(
    lost_kw: FloatArray,
    inertia_kw_s: FloatArray,
    gain_kw: FloatArray,
    down_kw: FloatArray,
    up_kw: FloatArray,
    response_s: FloatArray,
    damping: float,
    stages: Stages,
    trace_s: float,
    out: Swings,
) -> None:
    for row in range(len(lost_kw)):
        governors = Governors(gain_kw[row], down_kw[row], up_kw[row], response_s)
        _simulate(row, lost_kw[row], inertia_kw_s[row], governors, damping, stages, trace_s, out)


@kernel_part
def _simulate(
    row: int,
    lost_kw: float,
    inertia: float,
    lasting: Governors,
    damping: float,
    stages: Stages,
    trace_s: float,
    out: Swings,
) -> None:
    # A battery that gives more than it can sustain falls back in minutes: in the steady state, not in the swing.
    units = Governors(lasting.gain_kw, lasting.down_kw.copy(), lasting.up_kw.copy(), lasting.response_s)
    for i in range(len(units.gain_kw)):
        units.down_kw[i], units.up_kw[i] = min(units.down_kw[i], 0.0), max(units.up_kw[i], 0.0)
    served_kw, trip_s, peak_kw = out.served_kw[row], out.trip_s[row], out.peak_kw[row]
    shares_kw, work, due_s = np.zeros(len(units.gain_kw)), np.zeros((2, len(units.gain_kw))), trip_s.copy()
    damping_kw = damping * served_kw.sum()
    target = _settled_fall(lost_kw, damping_kw, units)
    time_s = fall = deepest = shallowest = steepest = 0.0
    traced = 0
    if inertia == 0 and abs(lost_kw) > TOLERANCE_KW:
        deepest, shallowest, steepest = 1.0 * (lost_kw > 0), -1.0 * (lost_kw < 0), math.inf
    for _ in range(_MOST_STEPS if inertia > 0 else 0):
        next_due_s, next_stage = math.inf, math.inf
        for stage in range(len(due_s)):
            if trip_s[stage] < math.inf:
                continue
            due_s[stage] = min(due_s[stage], time_s + stages.delay_s[stage]) if fall > stages.fall[stage] else math.inf
            if due_s[stage] > time_s + 1e-12:
                next_due_s, next_stage = min(next_due_s, due_s[stage]), min(next_stage, stages.fall[stage])
                continue
            trip_s[stage] = time_s
            for load in range(len(served_kw)):
                if stages.loads[stage, load]:
                    lost_kw -= served_kw[load]
                    served_kw[load] = 0.0
            damping_kw = damping * served_kw.sum()
            target = _settled_fall(lost_kw, damping_kw, units)
        rate = (lost_kw - shares_kw.sum() - damping_kw * fall) / inertia
        steepest = max(steepest, abs(rate))
        spacing_s = max(trace_s, time_s) / 500
        if traced < len(out.trace) and (traced == 0 or time_s >= out.trace[traced - 1, 0] + spacing_s):
            out.trace[traced, 0], out.trace[traced, 1] = time_s, fall
            traced += 1
        if abs(fall) >= 1:
            break
        if time_s >= trace_s and next_due_s == math.inf:
            if math.isnan(target):
                if lost_kw < 0 or next_stage == math.inf:
                    break
            else:
                reach, stirring_kw = _reach(fall, target, inertia, shares_kw, units)
                within = target + reach <= deepest + _SETTLED and target - reach >= shallowest - _SETTLED
                at_rest = max(stirring_kw, abs(rate) * inertia) <= TOLERANCE_KW and target <= next_stage
                if at_rest or (within and target + reach <= next_stage):
                    break
        step_s = min(_step_s(fall, rate, inertia, damping_kw, shares_kw, units, stages.fall), next_due_s - time_s)
        falling = rate > 0 and fall >= deepest
        fall = _advance(step_s, fall, lost_kw, inertia, damping_kw, shares_kw, units, work)
        time_s += step_s
        deepest, shallowest = max(deepest, fall), min(shallowest, fall)
        for i in range(len(shares_kw) if falling else 0):
            peak_kw[i] = max(peak_kw[i], shares_kw[i])
    out.settled[row] = settled = _settled_fall(lost_kw, damping_kw, lasting)
    if math.isnan(settled):
        settled = 1.0 if lost_kw > _response_kw(0.0, 0.0, lasting) else -1.0
    out.deepest[row], out.shallowest[row] = min(max(deepest, settled), 1.0), max(min(shallowest, settled), -1.0)
    out.steepest_per_s[row] = steepest


@kernel_part
def _response_kw(fall: float, damping_kw: float, units: Governors) -> float:
    total_kw = damping_kw * fall
    for i in range(len(units.gain_kw)):
        total_kw += min(max(units.gain_kw[i] * fall, units.down_kw[i]), units.up_kw[i])
    return total_kw


@kernel_part
def _settled_fall(lost_kw: float, damping_kw: float, units: Governors) -> float:
    """The least fall at which saturating droop and damping make up the loss. NaN if there is none."""
    sign = 1.0 if lost_kw >= _response_kw(0.0, damping_kw, units) else -1.0
    most_kw = sign * _response_kw(sign, damping_kw, units)
    if sign * lost_kw > most_kw + TOLERANCE_KW:
        return math.nan
    wanted_kw = min(sign * lost_kw, most_kw) * (1 - 1e-14) - NOISE_KW
    low, high = 0.0, 1.0
    for _ in range(50):
        middle = (low + high) / 2
        if sign * _response_kw(sign * middle, damping_kw, units) >= wanted_kw:
            high = middle
        else:
            low = middle
    return sign * low


@kernel_part
def _slope_kw_per_s(i: int, fall: float, share_kw: float, units: Governors) -> float:
    push_kw = units.gain_kw[i] * fall - share_kw
    held = share_kw >= units.up_kw[i] if push_kw > 0 else share_kw <= units.down_kw[i]
    return 0.0 if held else push_kw / units.response_s[i]


@kernel_part
def _reach(fall: float, target: float, inertia: float, shares_kw: FloatArray, units: Governors) -> tuple[float, float]:
    """How far the fall can ever be from `target` again, and how hard the governors still push.

    M·(x − x*)² + Σ response_s·(ΔP − ΔP*)² / K never grows, with or without saturation.
    """
    energy, stirring_kw = inertia * (fall - target) ** 2, 0.0
    for i in range(len(shares_kw)):
        if units.gain_kw[i] > 0:
            settled_kw = min(max(units.gain_kw[i] * target, units.down_kw[i]), units.up_kw[i])
            energy += units.response_s[i] * (shares_kw[i] - settled_kw) ** 2 / units.gain_kw[i]
            stirring_kw += abs(_slope_kw_per_s(i, fall, shares_kw[i], units)) * units.response_s[i]
    return math.sqrt(energy / inertia), stirring_kw


@kernel_part
def _step_s(
    fall: float,
    rate: float,
    inertia: float,
    damping_kw: float,
    shares_kw: FloatArray,
    units: Governors,
    thresholds: FloatArray,
) -> float:
    """A step that follows the fastest mode, and ends at a limit, at a threshold or where the swing turns."""
    fastest, stiffness, bend = damping_kw / inertia, 0.0, -damping_kw * rate / inertia
    event_s, held_s = math.inf, 0.002 / max(abs(rate), 2e-9)
    for i in range(len(shares_kw)):
        if units.gain_kw[i] == 0 or units.up_kw[i] == units.down_kw[i]:
            continue
        fastest = max(fastest, 0.5 / units.response_s[i])
        stiffness += units.gain_kw[i] / units.response_s[i]
        slope = _slope_kw_per_s(i, fall, shares_kw[i], units)
        bend -= slope / inertia
        if slope != 0:
            held_s = 0.0
            event_s = min(event_s, ((units.up_kw[i] if slope > 0 else units.down_kw[i]) - shares_kw[i]) / slope)
        elif (rate > 0 and shares_kw[i] < units.up_kw[i]) or (rate < 0 and shares_kw[i] > units.down_kw[i]):
            held_s = min(held_s, abs((fall - shares_kw[i] / units.gain_kw[i]) / rate))
    for threshold in thresholds:
        if rate != 0 and (threshold - fall) * rate >= 0:
            event_s = min(event_s, (threshold - fall) / rate)
    if rate * bend < 0:
        event_s = min(event_s, -rate / bend)
    usual_s = 0.15 / max(fastest, math.sqrt(stiffness / inertia), 1.0)
    # While every machine is held at a limit the frequency only drifts, for minutes if the deficit is small.
    drift_s = held_s if damping_kw == 0 else min(held_s, 0.15 * inertia / damping_kw)
    return min(max(usual_s, drift_s), max(event_s, 1e-3 * usual_s))


@kernel_part
def _advance(
    step_s: float,
    fall: float,
    lost_kw: float,
    inertia: float,
    damping_kw: float,
    shares_kw: FloatArray,
    units: Governors,
    work: FloatArray,
) -> float:
    """One step of the classical Runge-Kutta method. Moves `shares_kw` on, and returns the new fall."""
    rate = mean_rate = 0.0
    for stage in range(4):
        ahead_s = 0.0 if stage == 0 else step_s if stage == 3 else step_s / 2
        weight = 1 / 3 if 0 < stage < 3 else 1 / 6
        trial, given_kw = fall + ahead_s * rate, 0.0
        for i in range(len(shares_kw)):
            share_kw = min(max(shares_kw[i] + ahead_s * work[0, i], units.down_kw[i]), units.up_kw[i])
            given_kw += share_kw
            # A limit that is only met within this step must not flatten the way up to it.
            held = share_kw == shares_kw[i] and _slope_kw_per_s(i, trial, share_kw, units) == 0
            work[0, i] = 0.0 if held else (units.gain_kw[i] * trial - share_kw) / units.response_s[i]
            work[1, i] = weight * work[0, i] + (work[1, i] if stage else 0.0)
        rate = (lost_kw - given_kw - damping_kw * trial) / inertia
        mean_rate += weight * rate
    for i in range(len(shares_kw)):
        shares_kw[i] = min(max(shares_kw[i] + step_s * work[1, i], units.down_kw[i]), units.up_kw[i])
    return fall + step_s * mean_rate
