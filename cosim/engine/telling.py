"""The event log's account of a surprise, from the droop sharing to the new dispatch."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING

from cosim.engine.records import Journal
from cosim.physics.aftermath import BLACKOUT, CAUSES, CRITICAL_SHED, SECURE, Aftermath
from cosim.physics.resources import Demand, Resource
from cosim.physics.system import of_shape
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.scenario.fields import TICKS_PER_HOUR, duration_text, ticks
from cosim.scenario.spec_frequency import FrequencySpec

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid

_MOST_NAMED = 6


def tell_aftermath(journal: Journal, tick: int, outcome: Aftermath, limits: FrequencySpec) -> None:
    """For the first instant of `outcome`."""
    shock, verdict = outcome.shock, int(outcome.cause[0])
    note, island = partial(journal.note, tick), ", ".join(shock.island.areas)
    cause, lost_kw, headroom_kw = list(CAUSES)[verdict], float(shock.lost_kw[0]), float(shock.margin_kw[0].sum())
    change = f"{abs(lost_kw):,.1f} kW of {'supply' if lost_kw >= 0 else 'demand'}"
    if verdict != BLACKOUT:
        shares_kw = {one.name: kw for one, kw in zip(shock.machines, outcome.shares_kw[0].tolist(), strict=True)}
        columns = {f"{name}.share_kw": kw for name, kw in shares_kw.items()}
        detail = f"The island loses {change}. Droop moves {_listed(shares_kw, '+')}."
        note("droop_sharing", island, detail, lost_kw=lost_kw, **columns)
        _tell_transient(journal, tick, island, outcome, limits)
    result = "The island is secure." if verdict == SECURE else f"The island is not secure: {CAUSES[cause]}."
    detail = f"There is room for {headroom_kw:,.1f} kW, against the {change} lost. {result}"
    note("reserve_check", island, detail, lost_kw=lost_kw, headroom_kw=headroom_kw, cause=cause)
    if verdict < CRITICAL_SHED:
        dark = f"is dark for {duration_text(ticks(limits.restart))}" if limits.restart else "restarts at once"
        served_kw = float(shock.served_kw[0].sum())
        note("collapse", island, f"The island collapses under {served_kw:,.1f} kW, and {dark}.", cause=cause)


def _tell_transient(journal: Journal, tick: int, island: str, outcome: Aftermath, limits: FrequencySpec) -> None:
    rocof, extreme_hz, steady_hz = (
        float(values[0]) for values in (outcome.rocof_hz_per_s, outcome.extreme_hz, outcome.steady_hz)
    )
    course = (
        "and does not settle"
        if math.isnan(steady_hz)
        else f"reaches {extreme_hz:.3f} Hz, and settles at {steady_hz:.3f} Hz"
    )
    detail = f"The frequency moves at {rocof:.3f} Hz/s, {course}."
    journal.note(tick, "transient", island, detail, rocof_hz_per_s=rocof, extreme_hz=extreme_hz, steady_hz=steady_hz)
    left_kw = {load.name: kw for load, kw in zip(outcome.shock.island.demands, outcome.shed_kw[0], strict=True)}
    for after_s, stage in sorted(zip(outcome.trip_s[0].tolist(), limits.shedding, strict=True), key=lambda one: one[0]):
        shed_kw = {name: float(left_kw.pop(name)) for name in stage.loads if after_s < math.inf and name in left_kw}
        if shed_kw:
            detail = f"After {after_s:.3f} s, the stage at {stage.below_hz:g} Hz sheds {_listed(shed_kw)}."
            journal.note(tick, "load_shedding", island, detail, after_s=after_s, shed_kw=sum(shed_kw.values()))


def tell_dispatch(model: Microgrid, hours: float) -> None:
    """For the stretch of `hours` that has just ended."""
    supply_kw, unserved_kw = {}, 0.0
    for resource in of_shape(model.system.resources.values(), Resource):
        agent = model.devices[resource.name]
        if isinstance(resource, Demand):
            unserved_kw += agent.profiles["demand_kw"].item(model.interval) + agent.power_kw
        else:
            supply_kw[agent.name] = agent.power_kw
    detail = f"The EMS dispatches {_listed(supply_kw)}, with {unserved_kw:,.1f} kW unserved."
    tick = model.clock.now - round(hours * TICKS_PER_HOUR)
    model.journal.note(tick, "redispatch", "ems", detail, supply_kw=sum(supply_kw.values()), shed_kw=unserved_kw)


def _listed(power_kw: Mapping[str, float], sign: str = "") -> str:
    """The largest few, as in "diesel 500.0 kW, battery 120.0 kW and 3 more"."""
    names = sorted((name for name, kw in power_kw.items() if abs(kw) > TOLERANCE_KW), key=lambda n: -abs(power_kw[n]))
    text = ", ".join(f"{name} {power_kw[name]:{sign},.1f} kW" for name in names[:_MOST_NAMED]) or "nothing"
    return text + (f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else "")
