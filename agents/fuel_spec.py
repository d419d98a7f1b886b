"""The keys of a unit's fuel."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated

from pydantic import BeforeValidator, Field

from cosim.physics.costs import Curve
from cosim.physics.shapes import PartLoad
from cosim.scenario.fields import Conflict, NonNegative, Number, Positive, Spec

_Coefficients = Annotated[list[Number], Field(min_length=1, max_length=12)]


def _listed(value: object) -> object:
    return value if isinstance(value, list | tuple) else [value]


class FuelSpec(Spec):
    """Fuel use while on, in any unit of fuel: per_h, plus per_kwh × P or P / (efficiency × kwh_per_unit)."""

    per_h: NonNegative = 0
    """Burnt each hour that the unit is on, whatever its output."""
    per_kwh: NonNegative | None = None
    """Burnt per kWh of output. Give this or efficiency."""
    efficiency: (
        Annotated[_Coefficients, BeforeValidator(_listed, json_schema_input_type=float | _Coefficients)] | None
    ) = None
    """Output per kWh of fuel: a fraction, or the coefficients e1, e2, ... of Σ e_k × (P / max_kw)^(k − 1)."""
    kwh_per_unit: Positive = 1
    """With efficiency, the energy in a unit of fuel, such as 9.7 for m³ of gas. At 1, fuel is counted in kWh."""
    price: NonNegative = 0
    """Per unit of fuel."""
    tank: NonNegative | None = None
    """What there is for the whole run. Default: unlimited."""

    def conflicts(self) -> Iterator[Conflict]:
        if self.per_kwh is None and self.efficiency is None:
            yield "per_kwh", "is missing; give it, or an efficiency"
        if self.per_kwh is not None and self.efficiency is not None:
            yield "efficiency", "and per_kwh both say what a kWh burns; keep one of them"
        if self.kwh_per_unit != 1 and self.efficiency is None:
            yield "kwh_per_unit", "has no effect without an efficiency"

    def faults_between(self, min_kw: float, max_kw: float) -> Iterator[str]:
        """What is wrong with the efficiency over a unit's range."""
        if self.efficiency is None:
            return
        shape = PartLoad(tuple(self.efficiency), min_kw, max_kw)
        for power_kw in shape.efficiency_extremes_kw():
            if not 0 < (efficiency := shape.efficiency(power_kw)) <= 1:
                where = f" at {power_kw:g} kW" if len(self.efficiency) > 1 else ""
                yield f"is {efficiency:.4g}{where}, but must be above 0 and at most 1"
                return
        for low_kw, high_kw in pairwise(shape.turning_points_kw()):
            if self.tank is not None and shape.at(high_kw) < shape.at(low_kw):
                yield (
                    f"burns less at {high_kw:g} kW than at {low_kw:g} kW; "
                    "with a tank, fuel use must rise with the output over the unit's whole range"
                )
                return

    def curve(self, min_kw: float, max_kw: float) -> Curve:
        """Fuel per hour."""
        if self.efficiency is None:
            return Curve(self.per_h, self.per_kwh or 0)
        if not any(self.efficiency[1:]):
            return Curve(self.per_h, 1 / (self.efficiency[0] * self.kwh_per_unit))
        return Curve(self.per_h, shapes=((1 / self.kwh_per_unit, PartLoad(tuple(self.efficiency), min_kw, max_kw)),))
