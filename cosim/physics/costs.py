"""Cost and fuel curves, and which costs an objective counts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from cosim.arrays import FloatArray
from cosim.physics.shapes import PartLoad, Shape

Value = TypeVar("Value", float, FloatArray)

EMISSIONS = "emissions"
"""The one cost category that is not an operating cost."""


@dataclass(frozen=True)
class Curve:
    """Money or fuel per hour while a unit runs: per_h + per_kwh · P + per_kw2h · P² + Σ factor · shape(P)."""

    per_h: float = 0
    per_kwh: float = 0
    per_kw2h: float = 0
    shapes: tuple[tuple[float, Shape], ...] = ()
    """Each factor and its shape. With any, the curve need not be convex."""

    def at(self, power_kw: Value) -> Value:
        per_h = self.per_h + (self.per_kwh + self.per_kw2h * power_kw) * power_kw
        for factor, shape in self.shapes:
            per_h = per_h + factor * shape.at(power_kw)
        return per_h

    def lowest_slope(self, min_kw: float, max_kw: float) -> float:
        """About the least that a further kW adds. Below zero, more output costs less, as just before a valve point."""
        if not self.shapes or min_kw == max_kw:
            return self.per_kwh
        outputs_kw = np.linspace(min_kw, max_kw, 2001)
        return float((np.diff(self.at(outputs_kw)) / np.diff(outputs_kw)).min())

    def highest_kw(self, per_h: float) -> float:
        """The highest output at which a fuel curve, which rises with the output, burns no more than `per_h`."""
        if self.shapes:
            return self._bisected_kw(per_h)
        if self.per_kwh == 0:
            return math.inf if per_h >= self.per_h else -math.inf
        return (per_h - self.per_h) / self.per_kwh

    def _bisected_kw(self, per_h: float) -> float:
        low_kw, high_kw = 0.0, min(shape.max_kw for _, shape in self.shapes if isinstance(shape, PartLoad))
        if self.at(high_kw) <= per_h:
            return math.inf
        if self.at(low_kw) > per_h:
            return -math.inf
        for _ in range(52):
            middle_kw = (low_kw + high_kw) / 2
            low_kw, high_kw = (middle_kw, high_kw) if self.at(middle_kw) <= per_h else (low_kw, middle_kw)
        return low_kw

    def __add__(self, other: Curve) -> Curve:
        return Curve(
            self.per_h + other.per_h,
            self.per_kwh + other.per_kwh,
            self.per_kw2h + other.per_kw2h,
            self.shapes + other.shapes,
        )

    def __mul__(self, factor: float) -> Curve:
        shapes = tuple((own * factor, shape) for own, shape in self.shapes if factor)
        return Curve(self.per_h * factor, self.per_kwh * factor, self.per_kw2h * factor, shapes)

    def __bool__(self) -> bool:
        return bool(self.per_h or self.per_kwh or self.per_kw2h or self.shapes)


@dataclass(frozen=True)
class Objective:
    """The weight, 0 or 1, that a strategy gives to each sort of cost. Shed load always counts."""

    operating: float = 1
    emissions: float = 1

    @classmethod
    def named(cls, name: str) -> Objective:
        return cls(operating=float(name != "emissions"), emissions=float(name != "operating"))

    def total(self, costs: Mapping[str, Curve]) -> Curve:
        """The sum of the categories that count."""
        weighted = (curve * (self.emissions if name == EMISSIONS else self.operating) for name, curve in costs.items())
        return sum(weighted, Curve())


def capital_recovery_factor(interest: float, life_years: float) -> float:
    """The yearly payment that repays 1 over a lifetime: i / (1 − (1 + i)^−n)."""
    return 1 / life_years if interest == 0 else float(interest / (1 - (1 + interest) ** -life_years))


def depreciation_per_kwh(cost_per_kw: float, life_years: float, capacity_factor: float, interest: float) -> float:
    """cost_per_kw · CRF / (8760 · capacity_factor), after Wu, Liu and Ding."""
    return cost_per_kw * capital_recovery_factor(interest, life_years) / (8760 * capacity_factor)


def emission_cost_per_kwh(emissions_g_per_kwh: Mapping[str, float], price_per_kg: Mapping[str, float]) -> float:
    return sum(grams / 1000 * price_per_kg.get(name, 0) for name, grams in sorted(emissions_g_per_kwh.items()))


def recovered_heat_per_kw(efficiency: float, heat_loss: float, heat_recovery: float) -> float:
    """A micro-turbine's useful heat for each kW of power: (1 − η_e − η_loss) / η_e · K_he, after Wu, Liu and Ding."""
    return (1 - efficiency - heat_loss) / efficiency * heat_recovery
