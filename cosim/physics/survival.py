"""For how long an island can serve all of its critical load.

Each figure is the time for which some rule of dispatch really does serve it, so it is never too long. Several rules are
tried, since the best use of fuel and charge depends on what comes later.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.physics.resources import Demand, Resource, Store, Unit
from cosim.physics.shock import Points
from cosim.physics.system import Island, System, of_shape
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.scenario.fields import TICKS_PER_HOUR
from cosim.scenario.timeline import Timeline

if TYPE_CHECKING:
    from cosim.physics.rationing import Rule

_FUEL_POINTS, _MOST_SPARED = 129, 4


class Survival:
    """One island without the grid, over a run's actual series, which wrap around at their end."""

    def __init__(
        self, system: System, island: Island, profiles: Mapping[str, Mapping[str, FloatArray]], timeline: Timeline
    ) -> None:
        from cosim.physics import rationing

        def by_area(resources: Sequence[Resource], key: str) -> FloatArray:
            table = np.zeros((timeline.steps, len(island.areas)))
            for resource in resources:
                table[:, island.areas.index(resource.area)] += profiles[resource.name][key]
            return table

        self._timeline, step_h = timeline, float(timeline.step_h)
        need_kw = by_area([load for load in island.demands if load.critical], "demand_kw")
        sun_kw = by_area(island.supplies, "available_kw")
        if (share := system.renewable_share_of_load) is not None:
            sun_kw *= np.minimum(share * need_kw.sum(axis=1) / np.maximum(sun_kw.sum(axis=1), 1e-300), 1)[:, None]
        self._units = units = sorted(island.units, key=lambda unit: not unit.heat_led)
        self._stores = stores = [store for store in island.stores if store.visits is None]
        heat_loads = [one for one in of_shape(system.resources.values(), Demand, "heat") if one.area in island.areas]
        heat_kw = dict(zip(island.areas, by_area(heat_loads, "demand_kw").T, strict=True))
        led_kw = [_heat_led_kw(unit, heat_kw[unit.area]) for unit in units if unit.heat_led]
        most_kw: list[FloatArray | float] = [*led_kw, *(unit.max_kw for unit in units if not unit.heat_led)]
        net_kw = need_kw.sum(axis=1) - sun_kw.sum(axis=1)
        unlimited_kw = sum(kw for unit, kw in zip(units, most_kw, strict=True) if unit.tank == math.inf)
        self._endless = bool(not island.limited and (net_kw <= unlimited_kw + TOLERANCE_KW).all())

        # The sources are each area's renewables, then the units, then the stores.
        rows = [(area, *[0.0] * 7) for area in range(len(island.areas))]
        rows += [(island.areas.index(unit.area), unit.max_kw, unit.min_kw, *[0.0] * 5) for unit in units]
        rows += [(island.areas.index(store.area), store.max_kw, 0.0, *_storing(store, step_h)) for store in stores]
        area, *columns = np.array(rows, dtype=np.float64).T.copy()
        use_per_h = [np.zeros(_FUEL_POINTS)] * len(island.areas)
        use_per_h += [unit.fuel.at(np.linspace(unit.min_kw, unit.max_kw, _FUEL_POINTS)) for unit in units]
        use_per_h += [np.linspace(0, store.max_kw / store.discharge_efficiency, _FUEL_POINTS) for store in stores]
        self._sources = rationing.Sources(area.astype(np.int64), *columns, np.array(use_per_h), len(rows) - len(stores))  # type: ignore[call-arg]

        limited = island.limits_kw < math.inf
        lines = np.ascontiguousarray(island.area_factors[limited]), island.limits_kw[limited].astype(np.float64)
        tanks = {len(island.areas) + number: unit for number, unit in enumerate(units) if unit.tank < math.inf}
        rules, drawn_per_h = _rules(tanks, stores), [np.zeros(timeline.steps)]
        for spared in sorted({rule.spared for rule in rules}) if tanks and stores else ():
            offers_kw = [np.multiply(kw, number != spared) for number, kw in enumerate([*sun_kw.T, *most_kw])]
            excess_kw = need_kw.sum(axis=1) - sum(offers_kw)
            if island.limited:
                blocked_kw = _blocked_kw(
                    need_kw, np.array(np.broadcast_arrays(*offers_kw)).T, self._sources.area, *lines
                )
                excess_kw = np.where(blocked_kw > TOLERANCE_KW, blocked_kw, excess_kw)
            if (excess_kw > 0).any():
                aiming = [rule for rule in rules if rule.spared == spared and rule.keep == rationing.FOR_PEAKS]
                rules = [rule._replace(peaks=len(drawn_per_h)) if rule in aiming else rule for rule in rules]
                drawn_per_h.append(_drawn_per_h(excess_kw, stores))
        self._rules = np.array(rules, dtype=np.int64)
        varying_kw = np.ascontiguousarray(np.column_stack([sun_kw, *led_kw]))
        self._site = rationing.Site(need_kw, varying_kw, np.array(drawn_per_h), *lines, step_h)

    def hours(self, points: Points, ticks: IntArray, duration_h: float) -> FloatArray:
        """From each instant, with its charge and fuel, up to `duration_h`."""
        from cosim.physics.rationing import longest_h

        if self._endless:
            return np.full(len(points), duration_h)
        stock: list[FloatArray | float] = [math.inf] * self._site.need_kw.shape[1]
        stock += [points.stock[unit.name] for unit in self._units]
        stock += [points.stock[store.name] - store.min_kwh for store in self._stores]
        steps, within = np.divmod(ticks, self._timeline.step_ticks)
        first_h = (self._timeline.step_ticks - within) / TICKS_PER_HOUR
        return longest_h(self._site, self._sources, self._rules, points.columns(stock), steps, first_h, duration_h)


def _heat_led_kw(unit: Unit, heat_kw: FloatArray) -> FloatArray:
    """The most that a unit gives for its area's heat demand. Its heat is taken off `heat_kw`, for the next one."""
    power_kw = np.minimum(heat_kw / unit.heat_per_kw, unit.max_kw)
    power_kw[power_kw < unit.min_kw] = 0
    heat_kw -= power_kw * unit.heat_per_kw
    return power_kw


def _wastes_at_part_load(unit: Unit) -> bool:
    return bool(unit.min_kw or 2 * unit.fuel.at(unit.max_kw / 2) > unit.fuel.at(unit.max_kw))


def _rules(tanks: Mapping[int, Unit], stores: Sequence[Store]) -> list[Rule]:
    """Those that could differ here. `tanks` are by their number among the sources."""
    from cosim.physics.rationing import FOR_PEAKS, RULES, Rule

    wasteful = any(map(_wastes_at_part_load, tanks.values()))
    rules = [
        rule
        for rule in RULES
        if (rule.keep == FOR_PEAKS or (tanks and stores))
        and (not rule.cycles or (stores and wasteful))
        and (not rule.evens_out or len(tanks) + len(stores) > 1)
    ]
    if stores and 1 < len(tanks) <= _MOST_SPARED:
        rules += [Rule(FOR_PEAKS, False, 0, spared) for spared in tanks]
    return rules


def _storing(store: Store, step_h: float) -> tuple[float, ...]:
    decay_per_h = (1 - store.kept(step_h)) / step_h
    return store.charge_limit_kw, store.charge_efficiency, store.min_kwh, store.max_kwh - store.min_kwh, decay_per_h


def _blocked_kw(
    need_kw: FloatArray, offered_kw: FloatArray, area: IntArray, factors: FloatArray, limits_kw: FloatArray
) -> FloatArray:
    """By step: the load that the offers cannot reach over the lines."""
    from cosim.physics.rationing import route

    order, flows_kw = np.arange(offered_kw.shape[1]), np.zeros(len(limits_kw))
    return np.array(
        [
            route(order, area, offered.copy(), np.zeros(len(order)), need.copy(), flows_kw, factors, limits_kw)
            for need, offered in zip(need_kw, offered_kw, strict=True)
        ]
    )


def _drawn_per_h(excess_kw: FloatArray, stores: Sequence[Store]) -> FloatArray:
    room_kwh = sum(store.max_kwh - store.min_kwh for store in stores) or math.inf
    drawn_kw = np.minimum(excess_kw, sum(store.max_kw for store in stores))
    drawn_kw /= min(store.discharge_efficiency for store in stores)
    charged_kw = np.maximum(excess_kw, -sum(store.charge_limit_kw for store in stores))
    charged_kw *= min(store.charge_efficiency for store in stores)
    leak_kw = sum(store.self_discharge_per_h * store.max_kwh for store in stores)
    return (np.where(excess_kw > 0, drawn_kw, charged_kw) + leak_kw) / room_kwh
