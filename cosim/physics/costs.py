"""Cost and fuel curves, and which costs an objective counts."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeVar

from cosim.arrays import FloatArray

Value = TypeVar("Value", float, FloatArray)

EMISSIONS = "emissions"
"""The one cost category that is not an operating cost."""


@dataclass(frozen=True)
class Curve:
    """Money or fuel per hour while a unit runs: per_h + per_kwh · P + per_kw2h · P²."""

    per_h: float = 0
    per_kwh: float = 0
    per_kw2h: float = 0

    def at(self, power_kw: Value) -> Value:
        return self.per_h + (self.per_kwh + self.per_kw2h * power_kw) * power_kw

    def highest_kw(self, per_h: float) -> float:
        """The highest output at which a straight fuel curve burns no more than `per_h`."""
        if self.per_kwh == 0:
            return math.inf if per_h >= self.per_h else -math.inf
        return (per_h - self.per_h) / self.per_kwh

    def __add__(self, other: Curve) -> Curve:
        return Curve(self.per_h + other.per_h, self.per_kwh + other.per_kwh, self.per_kw2h + other.per_kw2h)

    def __mul__(self, factor: float) -> Curve:
        return Curve(self.per_h * factor, self.per_kwh * factor, self.per_kw2h * factor)

    def __bool__(self) -> bool:
        return bool(self.per_h or self.per_kwh or self.per_kw2h)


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
