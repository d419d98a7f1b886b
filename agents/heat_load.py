"""A demand for heat."""

from __future__ import annotations

from typing import Any

from cosim.engine.agent import connection
from cosim.physics.resources import Demand
from cosim.registry import register_device
from cosim.scenario.fields import NonNegative
from cosim.scenario.scenario import Scenario

from .load import DemandSpec, Load


class HeatLoadSpec(DemandSpec):
    """Heat demand, served by the CHPs and boilers of its own area."""

    shed_cost_per_kwh: NonNegative = 12
    """The cost of each kWh of heat that is missing."""


@register_device("heat_load")
class HeatLoad(Load):
    """A load of heat."""

    Spec = HeatLoadSpec

    @classmethod
    def describe(cls, name: str, spec: Any, scenario: Scenario) -> Demand:
        return Demand(
            **connection(name, spec, scenario),
            carrier="heat",
            shed_cost_per_kwh=spec.shed_cost_per_kwh,
            forecast_error=spec.forecast_error,
        )
