"""What ties the resources together: the balances of power and heat, line limits and the renewable share."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping

import numpy as np

from cosim.arrays import FloatArray, IntArray
from cosim.optimize.program import Program, Term
from cosim.physics.resources import Resource, Store, Unit
from cosim.physics.system import Island, of_shape
from cosim.strategies.base import dump_key
from cosim.strategies.exact.part import NUDGE_PER_KWH, ON_PLAN, Frame, Part, Rank, ResourcePart
from cosim.strategies.exact.units import UnitPart


class BalancePart(Part):
    """The rows of every island in every slot, and the column `dumped` of each area that can need one."""

    def __init__(self, frame: Frame, parts: Mapping[str, ResourcePart]) -> None:
        self._frame, self._parts = frame, parts
        system, builder = frame.system, frame.builder
        self.dumped = {area: builder.columns(frame.slots) for area in system.areas if self._may_dump(area)}
        self.lost: dict[str, slice] = {}
        """With network losses, their column, by the area in which they are drawn."""
        self.area_power: dict[str, list[Term]] = {area: [] for area in system.areas}
        """What each area adds to its balance beside its resources."""
        for area, columns in self.dumped.items():
            self.area_power[area].append(Term(columns, -1))
            if not frame.pinned:  # what is bought or drawn from a store is never dumped
                units = (unit for unit in of_shape(system.resources.values(), Unit) if unit.area == area)
                builder.rows(frame.slots, [Term(columns), *self.power(units, np.arange(frame.slots), -1)], upper=0)
        if frame.pinned:
            # Power that an outside setpoint asks for and nothing can give: settling will cut it back.
            for terms in self.area_power.values():
                lacking = builder.columns(frame.slots, 0, [math.inf] + [0.0] * (frame.slots - 1))
                frame.tier(Rank.OUTSIDE_SETPOINT, lacking)
                terms.append(Term(lacking))
        stores = of_shape(system.resources.values(), Store)
        self._round_trip = min((store.charge_efficiency * store.discharge_efficiency for store in stores), default=1)
        self._near_prices = np.ones(frame.slots, dtype=bool)
        """The slots in which dumping could earn a price: at once, or by keeping a store empty."""
        if system.grid is not None and not stores:
            self._near_prices = frame.layout.in_service(system.grid.name)
        every_unit = of_shape(system.resources.values(), Unit)
        slopes = (system.objective.total(unit.costs).lowest_slope(unit.min_kw, unit.max_kw) for unit in every_unit)
        self._paid_to_run = -min(slopes, default=0)

    def _may_dump(self, area: str) -> bool:
        """Only output that cannot be turned down at will ever has to be dumped."""
        frame = self._frame
        units = (unit for unit in of_shape(frame.system.resources.values(), Unit) if unit.area == area)
        return frame.pinned or any(unit.min_kw or unit.heat_per_kw or unit.ramp_kw_per_h < math.inf for unit in units)

    def add_rows(self) -> None:
        frame = self._frame
        for down, slots in frame.layout.slots_by_outage.items():
            for island in frame.system.islands(down):
                self._add_island(island, slots)
        for area in frame.system.areas:
            self._add_heat(area)

    def power(self, resources: Iterable[Resource], slots: IntArray, factor: float = 1.0) -> list[Term]:
        """The sum of some resources' power, in some slots."""
        return [term.at(slots, factor) for resource in resources for term in self._parts[resource.name].power]

    def weighted_injection(self, island: Island, slots: IntArray, by_area: Iterable[float]) -> list[Term]:
        """Σ weight · (an area's net injection). With a row of `island.area_factors`, that is a line's flow."""
        terms = []
        for area, weight in zip(island.areas, by_area, strict=True):
            if weight:
                terms += self.power((one for one in island.resources if one.area == area), slots, weight)
                terms += [term.at(slots, weight) for term in self.area_power[area]]
        return terms

    def _add_island(self, island: Island, slots: IntArray) -> None:
        builder, count = self._frame.builder, len(slots)
        builder.rows(count, self.weighted_injection(island, slots, [1.0] * len(island.areas)), 0, 0)
        for line, factors in zip(island.lines, island.area_factors, strict=True):
            if line.max_kw < math.inf:
                builder.rows(count, self.weighted_injection(island, slots, factors), -line.max_kw, line.max_kw)
        share = self._frame.system.renewable_share_of_load
        if share is not None and island.supplies:
            builder.rows(count, self.power(island.supplies, slots) + self.power(island.demands, slots, share), upper=0)

    def _add_heat(self, area: str) -> None:
        """Heat stays in its area, and a surplus is let go at no cost."""
        frame = self._frame
        free: list[Term] = []
        led: list[Term] = []
        taken: list[Term] = []
        for name, resource in frame.system.resources.items():
            part = self._parts[name]
            if resource.area == area and isinstance(part, UnitPart) and part.unit.heat_per_kw:
                (led if part.unit.heat_led else free).append(Term(part.output, part.unit.heat_per_kw))
            elif resource.area == area and resource.carrier == "heat":
                taken += part.power
        if free or led or taken:
            frame.builder.rows(frame.slots, [*free, *led, *taken], lower=0)
        if led:  # only a minimum output or a ramp takes them past the demand
            over = frame.builder.columns(frame.slots)
            frame.tier(Rank.HEAT_LED, over, frame.layout.hours)
            frame.builder.rows(frame.slots, [*led, *taken, Term(over, -1)], upper=0)

    def price_dumping(self, program: Program, lowest_price: float) -> None:
        """Make dumping dearer than a negative price or a falling cost pays, even by way of a battery."""
        earned = np.maximum(-lowest_price * self._near_prices, max(0.0, self._paid_to_run))
        per_kwh = 30 * NUDGE_PER_KWH + 2 * earned / self._round_trip
        for columns in self.dumped.values():
            program.cost[columns] = per_kwh * self._frame.layout.hours

    def read(self, program: Program, x: FloatArray, slot: int, setpoints: dict[str, float]) -> None:
        for area, columns in self.dumped.items():
            if x.item(columns.start + slot) > ON_PLAN:
                setpoints[dump_key(area)] = x.item(columns.start + slot)
