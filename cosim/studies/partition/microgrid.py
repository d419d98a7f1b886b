"""Some of a scenario's devices as a scenario of their own: one bus, with its own copy of the grid connection."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from cosim.errors import CosimWarning
from cosim.physics.costs import Objective
from cosim.physics.resources import Store, Unit
from cosim.physics.system import System, of_shape
from cosim.scenario.device_entries import counted_names
from cosim.scenario.fields import duration_text
from cosim.scenario.scenario import Scenario
from cosim.scenario.spec_grid import GRID
from cosim.studies.plans import variant
from cosim.studies.simulate import RunResult, simulate

FORESIGHT = {"ems.strategy": "perfect_foresight", "communication": None}
"""The overrides under which a microgrid is costed."""


def entries_of(scenario: Scenario) -> dict[str, dict[str, Any]]:
    """Each device's keys as they were typed, with `count` expanded and no area."""
    entries: dict[str, dict[str, Any]] = {}
    for key, data in scenario.document.data["devices"].items():
        if data is not None:
            names = counted_names(str(key), int(data.get("count", 1)))
            entries |= {name: {k: v for k, v in data.items() if k not in ("count", "area")} for name in names}
    return entries


def microgrid(scenario: Scenario, members: Collection[str], overrides: Mapping[str, Any]) -> Scenario:
    """Whatever names a device of another microgrid, or a line, is left out."""
    data, timeline, entries = scenario.document.data, scenario.timeline, entries_of(scenario)

    def own(items: list[dict[str, Any]], key: str) -> list[dict[str, Any]]:
        """The items with only the members under `key`, less those that then name nothing."""
        kept = [{**one, key: [n for n in one[key] if str(n) in members]} if one.get(key) else one for one in items]
        return [one for one in kept if one.get(key) != []]

    # The series that set the run's span may all have gone to other microgrids.
    span = {"start": timeline.time_at(0).isoformat(" "), "duration": duration_text(timeline.end_tick)}
    changes: dict[str, Any] = {
        "devices": {name: entries[name] for name in sorted(members)},
        "time": {key: value for key, value in (data.get("time") or {}).items() if key != "end"} | span,
        **{key: None for key in ("areas", "lines") if key in data},
    }
    if scenario.spec.grid is not None:
        changes[GRID] = {key: value for key, value in data[GRID].items() if key != "area"}
    if scenario.spec.events:
        changes["events"] = [one for one in data["events"] if str(one.get("target") or GRID) in (GRID, *members)]
    if scenario.spec.frequency.lose in scenario.devices.keys() - set(members):
        changes["frequency.lose"] = "largest"
    if scenario.spec.frequency.shedding:
        changes["frequency.shedding"] = own(data["frequency"]["shedding"], "loads")
    if scenario.spec.communication is not None:
        links, outages = (data["communication"].get(key) for key in ("links", "outages"))
        changes["communication.links"] = {name: link for name, link in (links or {}).items() if str(name) in members}
        changes["communication.outages"] = own(outages or [], "devices")
    return variant(scenario, {**changes, **overrides})


def best_run(scenario: Scenario, members: Collection[str], overrides: Mapping[str, Any] | None = None) -> RunResult:
    """The microgrid under perfect foresight. Its warnings stay in its summary."""
    options: dict[str, Any] = {} if scenario.spec.ems.strategy == FORESIGHT["ems.strategy"] else {"ems.options": {}}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", CosimWarning)
        return simulate(microgrid(scenario, members, {**FORESIGHT, **options, **(overrides or {})}))


def merging_is_free(scenario: Scenario, system: System) -> bool:
    """Whether one bus can do all that several microgrids do at no more cost, once `relaxed` has eased its duties.

    It cannot if they trade with each other through the grid at a profit, dump what it would be made to pay for, go
    dark for a time, leave vehicles short that it would have to charge, or have units that must follow their own heat.
    """
    resources, grid = system.resources.values(), system.grid
    if scenario.spec.frequency.restart or any(store.visits is not None for store in of_shape(resources, Store)):
        return False
    units = [one for one in resources if isinstance(one, Unit)]
    if any(unit.heat_led for unit in units):
        return False
    paid = any(Objective().total(unit.costs).lowest_slope(unit.min_kw, unit.max_kw) < 0 for unit in units)
    if grid is None:
        return not paid
    buy_price, sell_price = (scenario.profiles[GRID][key] for key in ("buy_price", "sell_price"))
    always_sells = grid.export_max_kw == np.inf and grid.mean_repair_h is None and not scenario.outages
    return bool((sell_price <= buy_price).all() and (always_sells or (not paid and sell_price.min() >= 0)))


def relaxed(scenario: Scenario, system: System, members: Collection[str], count: int) -> dict[str, Any]:
    """Overrides that give one bus the grid connections of `count` microgrids, and no duty that outranks cost."""
    overrides: dict[str, Any] = {"reserve": None, "ems": {"strategy": FORESIGHT["ems.strategy"]}}
    if (grid := system.grid) is not None:
        for key, limit_kw in (("import_max_kw", grid.import_max_kw), ("export_max_kw", grid.export_max_kw)):
            overrides[f"grid.{key}"] = limit_kw * count if limit_kw < np.inf else None
        overrides["grid.policy"] = "free"
    eased = {"critical": False, "soc_final": None, "soc_reserve": 0}
    for name in members:
        fields = type(scenario.devices[name]).model_fields
        overrides |= {f"devices.{name}.{key}": value for key, value in eased.items() if key in fields}
    return overrides
