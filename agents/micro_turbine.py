"""A gas micro-turbine whose exhaust gives heat."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from cosim.engine.agent import connection
from cosim.physics.costs import recovered_heat_per_kw
from cosim.physics.resources import Unit
from cosim.registry import register_device
from cosim.scenario.fields import Conflict, Positive, Rate
from cosim.scenario.scenario import Scenario

from .fuel_spec import FuelSpec
from .generator import Generator, GeneratorSpec
from .unit_spec import CogenerationSpec


class MicroTurbineSpec(GeneratorSpec, CogenerationSpec):
    """A generator that also gives the heat P × (1 − fuel.efficiency − heat_loss) / fuel.efficiency × heat_recovery."""

    fuel: FuelSpec
    """Its efficiency, a single fraction, sets both its fuel and its heat."""
    heat_led: bool = True
    """True: it gives only what its area's heat demand takes. False: it is dispatched like any generator."""
    heat_loss: Rate = 0
    """The share of the fuel's energy that is neither power nor exhaust heat."""
    heat_recovery: Positive = 1
    """Useful heat per kWh of exhaust heat."""

    def conflicts(self) -> Iterator[Conflict]:
        yield from super().conflicts()
        efficiency = self.fuel.efficiency
        if efficiency is None or len(efficiency) > 1:
            yield ("fuel", "efficiency"), "must be a single fraction, since a micro-turbine's heat follows from it"
        elif efficiency[0] + self.heat_loss >= 1:
            yield "heat_loss", f"is {self.heat_loss:g}, which with an efficiency of {efficiency[0]:g} leaves no heat"


@register_device("micro_turbine")
class MicroTurbine(Generator):
    """A CHP that is described by its efficiencies."""

    Spec = MicroTurbineSpec

    @classmethod
    def describe(cls, name: str, spec: Any, scenario: Scenario) -> Unit:
        heat = recovered_heat_per_kw(spec.fuel.efficiency[0], spec.heat_loss, spec.heat_recovery)
        return Unit(**connection(name, spec, scenario), **spec.electric_fields(spec.max_kw, scenario), heat_per_kw=heat)
