"""An island at the instant after a loss: what it lacks, and what each machine can do about it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cosim.arrays import BoolArray, FloatArray, IntArray
from cosim.physics.resources import Machine, Resource, Store, Unit
from cosim.physics.system import Island, System
from cosim.physics.tolerance import TOLERANCE_KW
from cosim.scenario.fields import hours


@dataclass(frozen=True)
class Points:
    """Operating points that have the same things out of service. Every array has a value for each instant."""

    down: frozenset[str]
    power_kw: Mapping[str, FloatArray]
    """By electric resource."""
    on: Mapping[str, FloatArray]
    """By unit: 1 while it runs, else 0."""
    stock: Mapping[str, FloatArray]
    """A store's energy in kWh, and a unit's fuel."""
    dumped_kw: Mapping[str, FloatArray]
    """By area, for every area."""
    critical_shed: BoolArray | bool = False
    """Whether some critical load is unserved already."""
    dark: BoolArray | bool = False
    """Whether some island is still dark from a collapse."""

    def __len__(self) -> int:
        return len(next(iter(self.dumped_kw.values())))

    def at(self, instants: IntArray) -> Points:
        named = (self.power_kw, self.on, self.stock, self.dumped_kw)
        power_kw, on, stock, dumped_kw = ({name: array[instants] for name, array in one.items()} for one in named)
        shed, dark = (np.broadcast_to(flags, len(self))[instants] for flags in (self.critical_shed, self.dark))
        return Points(self.down, power_kw, on, stock, dumped_kw, shed, dark)

    def columns(self, values: Sequence[FloatArray | float]) -> FloatArray:
        """Some arrays or numbers side by side, with a row for each instant."""
        table = np.empty((len(self), len(values)))
        for column, value in enumerate(values):
            table[:, column] = value
        return table


class Slope(NamedTuple):
    """A power that depends on a store's energy E: per_kwh · E + kw."""

    per_kwh: float
    kw: float


def sustained_slopes(store: Store, sustain_h: float) -> tuple[Slope, Slope]:
    """The lowest and the highest power that a store's energy lets it hold for `sustain_h`, its rating aside."""
    kept = store.kept(sustain_h)
    charging, discharging = 1 / (store.charge_efficiency * sustain_h), store.discharge_efficiency / sustain_h
    return Slope(kept * charging, -store.max_kwh * charging), Slope(kept * discharging, -store.min_kwh * discharging)


def inertia_kw_s(machine: Machine) -> float:
    """2 · H · S. A generator turns with or without a droop, but only a grid-forming inverter acts as if it did."""
    return 0.0 if isinstance(machine, Store) and machine.droop is None else 2 * machine.inertia_s * machine.max_kw


def guarded_losses(system: System, down: frozenset[str]) -> list[tuple[Island, Resource]]:
    """The losses that the `reserve` block has the dispatch stay ready for, each with the island that it would hit."""
    reserve, islands = system.settings.reserve, system.islands(down)
    if system.grid is not None:
        wanted = reserve.frequency or reserve.islanding != "none"
        return [(island, island.grid) for island in islands if wanted and island.grid is not None]
    return [(island, lost) for island in islands if reserve.frequency for lost in (*island.units, *island.stores)]


class Shock:
    """Arrays have a row for each instant, and a column for each of `machines` or of the island's loads."""

    def __init__(self, system: System, points: Points, island: Island) -> None:
        """`island` is one of those that are left after the loss."""
        self.island = island
        self.machines: tuple[Machine, ...] = (*island.units, *island.stores)
        self._injection_kw = _injections_kw(system, points, island)
        self.lost_kw: FloatArray = -self._injection_kw.sum(axis=1)
        """The infeed that it has lost; negative for an export."""
        self.served_kw = points.columns([-points.power_kw[load.name] for load in island.demands])
        self._damping = system.settings.frequency.load_damping

        running = points.columns([points.on[unit.name] for unit in island.units] + [1.0] * len(island.stores))
        self.inertia_kw_s: FloatArray = running @ np.array([inertia_kw_s(machine) for machine in self.machines])
        self.gain_kw: FloatArray = running * [machine.gain_kw for machine in self.machines]
        """Each machine's change in output per unit of frequency."""
        sharing = self.gain_kw > 0
        self.formed = np.asarray(sharing.any(axis=1))
        """Whether any grid-forming machine runs."""

        ranges_kw = [_range_kw(machine, points, hours(system.settings.reserve.sustain)) for machine in self.machines]
        power_kw = points.columns([points.power_kw[machine.name] for machine in self.machines])
        self.up_kw: FloatArray = (points.columns([high for _, high in ranges_kw]) - power_kw) * sharing
        """The highest change in output. It is negative for a battery that already gives more than it can sustain."""
        self.down_kw: FloatArray = (points.columns([low for low, _ in ranges_kw]) - power_kw) * sharing
        self.margin_kw: FloatArray = np.where(self.lost_kw[:, None] >= 0, self.up_kw, -self.down_kw).clip(min=0)
        """Each machine's room in the direction that the loss calls for."""
        if system.adjustable_droop:
            total_kw = self.margin_kw.sum(axis=1, keepdims=True)
            by_margin = self.gain_kw.sum(axis=1, keepdims=True) * self.margin_kw / np.maximum(total_kw, 1e-300)
            self.gain_kw = np.where(total_kw > 0, by_margin, self.gain_kw)

    def overdraws_inertia(self) -> BoolArray:
        """Whether a battery lacks the room for the power that its virtual inertia stands for at the first instant."""
        virtual_kw_s = np.array([inertia_kw_s(one) * isinstance(one, Store) for one in self.machines])
        asked_kw = np.outer(np.abs(self.lost_kw) / np.maximum(self.inertia_kw_s, 1e-9), virtual_kw_s)
        return np.asarray((asked_kw > self.margin_kw + TOLERANCE_KW).any(axis=1))

    def unsaturated_kw(self) -> tuple[FloatArray, FloatArray]:
        """The settled change in each machine's output, and the fall in each load, if no machine met a limit."""
        damping_kw = self._damping * self.served_kw
        total_kw = self.gain_kw.sum(axis=1) + damping_kw.sum(axis=1)
        fall = np.divide(self.lost_kw, total_kw, out=np.zeros_like(total_kw), where=total_kw > 0)[:, None]
        return self.gain_kw * fall, damping_kw * fall

    def flows_kw(self, shares_kw: FloatArray, relief_kw: FloatArray) -> FloatArray:
        """The flow on each line once the machines give `shares_kw` more, and the loads take `relief_kw` less."""
        island = self.island
        moved = [island.areas.index(one.area) for one in (*self.machines, *island.demands)]
        change_kw = np.hstack([shares_kw, relief_kw]) @ island.area_factors[:, moved].T
        return np.asarray(self._injection_kw @ island.area_factors.T + change_kw)


def _range_kw(machine: Machine, points: Points, sustain_h: float) -> tuple[FloatArray | float, FloatArray | float]:
    if isinstance(machine, Unit):
        return machine.min_kw, machine.max_kw
    assert isinstance(machine, Store), "a machine is a unit or a store"
    low, high = (
        slope.per_kwh * points.stock[machine.name] + slope.kw for slope in sustained_slopes(machine, sustain_h)
    )
    return low.clip(-machine.charge_limit_kw, 0), high.clip(0, machine.max_kw)


def _injections_kw(system: System, points: Points, island: Island) -> FloatArray:
    """What each of the island's areas puts into the lines, without the resources that are lost."""
    injection_kw = {area: -points.dumped_kw[area] for area in island.areas}
    for resource in island.resources:
        injection_kw[resource.area] += points.power_kw[resource.name]
    for before in system.islands(points.down):
        if before.areas[0] in injection_kw:  # network losses are what is left over, and are drawn in the first area
            injection_kw[before.areas[0]] -= sum(points.power_kw[resource.name] for resource in before.resources)
            injection_kw[before.areas[0]] += sum(points.dumped_kw[area] for area in before.areas)
    return points.columns(list(injection_kw.values()))
