"""The five shapes in which a device describes its limits and costs.

Agents, strategies and studies all work from these, so a new kind of device that describes itself as one of them is
dispatched by every strategy. They hold no state and no series. Power is positive into the microgrid.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from cosim.physics.costs import Curve, Objective, Value

Carrier = Literal["power", "heat"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Resource:
    """Anything that is connected in an area."""

    name: str
    area: str
    carrier: Carrier = "power"
    """What its kW are of."""
    forced_outage_rate: float = 0
    mean_repair_h: float | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Machine(Resource):
    """A resource that can form a grid and share a mismatch by droop."""

    max_kw: float
    droop: float | None = None
    """Per unit on `max_kw`. None: it follows the grid and takes no share."""
    inertia_s: float = 0
    response_s: float = 0

    @property
    def gain_kw(self) -> float:
        """K = S / droop: its change in output per unit of frequency."""
        return 0.0 if self.droop is None else self.max_kw / self.droop


@dataclass(frozen=True, kw_only=True, eq=False)
class Unit(Machine):
    """A dispatchable source: a generator, a CHP or a boiler."""

    min_kw: float = 0
    costs: Mapping[str, Curve] = field(default_factory=dict)
    """Per hour while on, by category."""
    fuel: Curve = field(default_factory=Curve)
    tank: float = math.inf
    emissions_g_per_kwh: Mapping[str, float] = field(default_factory=dict)
    committable: bool = False
    start_cost: float = 0
    min_up_h: float = 0
    min_down_h: float = 0
    ramp_kw_per_h: float = math.inf
    initial_kw: float | None = None
    heat_per_kw: float = 0
    """The heat that comes with each kW of output."""
    holds_tie: bool = False
    """Feeder flow control: it covers its area's mismatch."""

    def switching_kw(self, hours: Value) -> Value:
        """The most it gives in the step after a start, and before a stop: its ramp, but at least its minimum."""
        ramp_kw = self.ramp_kw_per_h * hours
        return ramp_kw + (self.min_kw - ramp_kw) * (ramp_kw < self.min_kw)

    def fuelled_kw(self, fuel: float, hours: float) -> float:
        """The highest output that `fuel` keeps up for `hours`."""
        return self.fuel.highest_kw(fuel / hours)


@dataclass(frozen=True, kw_only=True, eq=False)
class Store(Machine):
    """Stored energy. Over h hours it becomes E · (1 − δ)^h + η_c · charge · h − discharge · h / η_d."""

    capacity_kwh: float
    max_kwh: float
    initial_kwh: float
    min_kwh: float = 0
    reserve_kwh: float = 0
    """Kept while the grid is there."""
    final_kwh: float | None = None
    charge_efficiency: float = 1
    discharge_efficiency: float = 1
    self_discharge_per_h: float = 0
    wear_per_kwh: float = 0
    idle_on_grid: bool = False

    def kept(self, hours: Value) -> Value:
        """The share of its energy that self-discharge leaves after `hours`."""
        return (1 - self.self_discharge_per_h) ** hours  # type: ignore[no-any-return]

    def floor_kwh(self, on_grid: bool) -> float:
        """It does not discharge below this."""
        return self.reserve_kwh if on_grid and self.reserve_kwh > self.min_kwh else self.min_kwh

    def energy_after_kwh(self, energy_kwh: float, power_kw: float, hours: float) -> float:
        drawn_kw = power_kw / self.discharge_efficiency if power_kw > 0 else power_kw * self.charge_efficiency
        return float(energy_kwh * (1 - self.self_discharge_per_h) ** hours - drawn_kw * hours)

    def power_to_reach_kw(self, energy_kwh: float, target_kwh: float, hours: float) -> float:
        """The inverse of `energy_after_kwh`, whatever the power limit."""
        drawn_kw: float = (energy_kwh * (1 - self.self_discharge_per_h) ** hours - target_kwh) / hours
        return drawn_kw * self.discharge_efficiency if drawn_kw > 0 else drawn_kw / self.charge_efficiency


@dataclass(frozen=True, kw_only=True, eq=False)
class Supply(Resource):
    """A source that gives up to its profile `available_kw`, and may be curtailed."""

    costs: Mapping[str, Curve] = field(default_factory=dict)
    """Per kWh given, by category."""
    forecast_error: float = 0


@dataclass(frozen=True, kw_only=True, eq=False)
class Demand(Resource):
    """A load that takes its profile `demand_kw`, and may be shed."""

    shed_cost_per_kwh: float
    critical: bool = False
    forecast_error: float = 0

    @property
    def shedding_order(self) -> tuple[bool, float, str]:
        """Sorts loads as they are shed: non-critical first, then cheapest."""
        return self.critical, self.shed_cost_per_kwh, self.name


@dataclass(frozen=True, kw_only=True, eq=False)
class Exchange(Resource):
    """The grid connection, with the profiles `buy_price`, `sell_price` and, if `scheduled`, `exchange_kw`."""

    import_max_kw: float = math.inf
    export_max_kw: float = math.inf
    scheduled: bool = False
    local_first: bool = False
    sells_reserve: bool = False
    """Whether reserve can be bought, at the profile `reserve_price`."""
    demand_charge_per_kw: float = 0
    emissions_g_per_kwh: Mapping[str, float] = field(default_factory=dict)
    emission_cost_per_kwh: float = 0

    def import_cost_per_kwh(self, buy_price: Value, objective: Objective) -> Value:
        return buy_price * objective.operating + self.emission_cost_per_kwh * objective.emissions
