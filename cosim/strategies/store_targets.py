"""The charge that a store is kept on course for, where no plan reaches that far."""

from __future__ import annotations

import math

from cosim.physics.resources import Store
from cosim.scenario.fields import TICKS_PER_HOUR
from cosim.strategies.observation import Observation


def has_target(store: Store, on_grid: bool) -> bool:
    return store.final_kwh is not None or store.visits is not None or (on_grid and store.reserve_kwh > 0)


def highest_on_course_kw(store: Store, observation: Observation, on_grid: bool, spare_kw: float = math.inf) -> float:
    """The highest power that leaves a store on course for its reserve and its final charge.

    `spare_kw` is what the other sources could now give beyond the load, which is taken to last.
    A vehicle gets what is due as soon as it can, since without a plan nothing says that there will be power later.
    """
    report, visit = observation.reports[store.name], store.visit_at(observation.step)
    left_h = (observation.timeline.end_tick - observation.tick) / TICKS_PER_HOUR - observation.hours
    # With no floor under the rate, a moment without spare power would freeze the store for the whole run.
    rate_kw = min(store.charge_limit_kw, max(spare_kw, store.charge_limit_kw / 20))
    final_kwh = needed_for_final_kwh(store, left_h, rate_kw)
    target_kwh = max(store.reserve_kwh * on_grid, final_kwh, visit.due_kwh if visit else 0)
    cap_kw = store.power_to_reach_kw(report.energy_kwh, target_kwh, observation.hours)
    return min(max(cap_kw, report.low_kw), report.high_kw)


def needed_for_final_kwh(store: Store, left_h: float, rate_kw: float) -> float:
    """The least charge from which the final one can still be reached in `left_h`, charging at `rate_kw`."""
    if store.final_kwh is None:
        return 0.0
    if store.idle_on_grid:
        return store.final_kwh
    kept = store.kept(left_h)
    short_kwh = store.final_kwh - store.charge_efficiency * rate_kw * left_h * max(kept, 0.5)
    return min(short_kwh / kept, store.max_kwh) if short_kwh > 0 and kept > 0 else 0.0
