"""What makes time order matter, and what a reader must know before trusting a reliability figure."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from cosim.physics.network import Line
from cosim.physics.resources import Machine, Resource, Store, Supply, Unit
from cosim.physics.system import System, of_shape
from cosim.report.words import percent
from cosim.scenario.scenario import Scenario
from cosim.scenario.spec_planning import UNBUILT


def listed(parts: Sequence[Resource | Line]) -> str:
    names = [part.name for part in parts]
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def parts_of(system: System) -> list[Resource | Line]:
    return [*of_shape(system.resources.values(), Resource), *system.lines]


def stores_of(system: System) -> list[Store]:
    """The batteries that can give anything."""
    stores = of_shape(system.resources.values(), Store)
    return [store for store in stores if store.max_kw > 0 and store.max_kwh > store.min_kwh and store.visits is None]


def never_repaired(system: System) -> list[Resource | Line]:
    """The parts that can fail, with nothing to say for how long."""
    return [part for part in parts_of(system) if part.forced_outage_rate and part.mean_repair_h is None]


def tanks_of(scenario: Scenario, system: System) -> list[Unit]:
    """The units whose fuel could run out within the run."""
    hours = scenario.timeline.steps * scenario.timeline.step_h
    units = [unit for unit in of_shape(system.resources.values(), Unit) if not unit.heat_led]
    return [unit for unit in units if unit.tank < math.inf and unit.fuel.at(unit.max_kw) * hours > unit.tank]


def unmodelled_notes(system: System) -> Iterator[str]:
    """Keys that lower what can be served in a run, and that adequacy leaves out."""
    settings = system.settings
    blocks = {
        "losses": settings.losses,
        "network": settings.network,
        "ems.max_renewable_share": settings.ems.max_renewable_share,
    }
    for key, block in blocks.items():
        if block is not None:
            yield f"{key} is not counted in reliability, so the true figures can be worse"
    if led := [one for one in of_shape(system.resources.values(), Unit) if one.heat_led and one.tank < math.inf]:
        yield f"the fuel of {listed(led)} is taken as unlimited in reliability, so the true figures can be worse"
    if chargers := [store for store in of_shape(system.resources.values(), Store) if store.visits is not None]:
        yield f"the vehicles at {listed(chargers)} count neither as load nor as backup in reliability"


def caveats(scenario: Scenario, system: System, *, sequential: bool, reserve_only: bool) -> Iterator[str]:
    resources, grid = system.resources.values(), system.grid
    stores, tanks = stores_of(system), tanks_of(scenario, system)
    if grid is not None and not grid.forced_outage_rate:
        yield (
            "grid.forced_outage_rate is 0, so the grid never fails at random and these figures say little about the "
            "backup; set it, with grid.mean_repair"
        )
    if perfect := [unit for unit in of_shape(resources, Unit) if not unit.forced_outage_rate]:
        yield f"forced_outage_rate is 0 for {listed(perfect)}, so no random failure is counted there"
    yield from unmodelled_notes(system)
    if scenario.spec.expansion is not None:
        yield UNBUILT
    if (stores or of_shape(resources, Supply)) and not any(one.droop for one in of_shape(resources, Machine)):
        yield "no device can form a grid, yet renewables and batteries are counted without one; see `cosim island`"
    if not sequential:
        if stores:
            yield f"this method leaves out {listed(stores)}; monte_carlo counts batteries"
        if tanks:
            yield f"this method takes the fuel of {listed(tanks)} as unlimited, so the true figures can be worse"
        return
    if (stores or tanks) and (lasting := never_repaired(system)):
        yield (
            f"mean_repair is missing for {listed(lasting)}, so an outage is taken to last the whole span, which "
            "understates what a battery or a tank can bridge; add it, as in mean_repair: 8h"
        )
    if idling := [unit for unit in tanks if not unit.committable and unit.fuel.at(unit.min_kw) > 0]:
        yield f"{listed(idling)}: always on, so the tank drains with no load; a standby unit needs committable: true"
    for store in stores if grid is not None and not reserve_only else ():
        if not store.idle_on_grid and store.floor_kwh(on_grid=True) < store.max_kwh:
            floor = percent(store.soc(store.floor_kwh(on_grid=True)))
            yield (
                f"{store.name} is taken to be kept full, but the EMS may run it down to {floor} % before the grid "
                "fails; the option charge=reserve counts only on that"
            )
