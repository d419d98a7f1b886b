"""The `losses` and `network` blocks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field

from cosim import registry
from cosim.errors import suggestion
from cosim.scenario.fields import Conflict, KeyPath, Name, Number, Positive, Spec
from cosim.scenario.spec_grid import GRID

if TYPE_CHECKING:
    from cosim.scenario.inputs import Inputs
    from cosim.scenario.scenario import Scenario
    from cosim.scenario.spec_device import DeviceSpec


def _shapes(scenario: Scenario) -> dict[str, Any]:
    """What each device is, whatever its kind."""
    return {name: registry.devices[spec.kind].describe(name, spec, scenario) for name, spec in scenario.devices.items()}


class LossesSpec(Spec):
    """Losses by B coefficients: base_kw × (pᵀ × b_matrix × p + b_vector × p + b_constant), with p = power / base_kw."""

    base_kw: Positive
    """The power that is 1 per unit."""
    units: Annotated[list[Name], Field(min_length=1)]
    """The devices, or `grid`, that the rows and columns stand for."""
    b_matrix: list[list[Number]]
    """A row and a column for each unit."""
    b_vector: list[Number] | None = None
    """A number for each unit. Default: zeros."""
    b_constant: Number = 0
    """The losses with no output, per unit."""

    def conflicts(self) -> Iterator[Conflict]:
        count, widths = len(self.units), sorted({len(row) for row in self.b_matrix})
        if len(self.b_matrix) != count or widths != [count]:
            shape = f"{len(self.b_matrix)} × {' or '.join(map(str, widths or [0]))}"
            yield "b_matrix", f"is {shape}, but must be {count} × {count}: a row and a column for each of losses.units"
        if self.b_vector is not None and len(self.b_vector) != count:
            yield "b_vector", f"has a length of {len(self.b_vector)}, but losses.units has {count}"
        for name in sorted({name for name in self.units if self.units.count(name) > 1}):
            yield "units", f"names {name} twice"

    def conflicts_in(self, scenario: Scenario) -> Iterator[Conflict]:
        known = [name for name, shape in _shapes(scenario).items() if shape.carrier == "power"]
        known += [GRID] if scenario.spec.grid else []
        for number, name in enumerate(self.units):
            if name not in known:
                yield ("units", number), f"is {name}, which is no electric device; {suggestion(name, known)}"


class NetworkSpec(Spec):
    """Losses, voltages and branch loading by AC power flow. It needs the extra `ac`."""

    pandapower: str
    """The name of one of pandapower's networks, such as case_ieee30, or a JSON file that pandapower wrote."""

    def read(self, key: KeyPath, inputs: Inputs) -> Any:
        from cosim.scenario.network_file import read_network

        return read_network(self.pandapower, (*key, "pandapower"), inputs)

    def conflicts_in(self, scenario: Scenario) -> Iterator[Conflict]:
        if scenario.spec.losses is not None:
            yield "pandapower", "and the losses block would both give the losses; keep one of them"
        if len(scenario.spec.areas) > 1:
            yield "pandapower", "describes all the wiring, so it cannot be combined with several areas and lines"

    def placement_conflicts(self, device: DeviceSpec, scenario: Scenario) -> Iterator[Conflict]:
        """What is wrong with a device's `bus`."""
        shape = registry.devices[device.kind].describe("", device, scenario)
        in_service = scenario.sources["network",].bus["in_service"].to_numpy()
        if device.bus is None:
            if shape.carrier == "power" and hasattr(shape, "fuel"):
                yield "bus", f"is missing; with a network, every generator names its bus, from 1 to {len(in_service)}"
        elif shape.carrier != "power":
            yield "bus", "has no effect on a device that only gives or takes heat"
        elif device.bus > len(in_service):
            yield "bus", f"is {device.bus}, which is not in {self.pandapower}; its buses are 1 to {len(in_service)}"
        elif not in_service[device.bus - 1]:
            yield "bus", f"is {device.bus}, which is out of service in {self.pandapower}"
