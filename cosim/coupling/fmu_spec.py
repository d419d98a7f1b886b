"""The `fmu` block of a device. Checking it reads the FMU's description, and never loads its code."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

from pydantic import Field, StrictBool, StrictInt

from cosim.errors import ScenarioError, suggestion
from cosim.extras import import_extra
from cosim.scenario.fields import Conflict, KeyPath, Name, Number, PositiveDuration, Spec
from cosim.scenario.inputs import Inputs

_UNITS = {
    "kw": {"W": 1e3, "kW": 1.0, "MW": 1e-3},
    "kwh": {"J": 3.6e6, "kJ": 3.6e3, "MJ": 3.6, "Wh": 1e3, "W.h": 1e3, "kWh": 1.0, "kW.h": 1.0, "MWh": 1e-3},
    "soc": {"1": 1.0, "%": 100.0},
}
_TYPES: dict[str, tuple[type, ...]] = {
    "Real": (int, float),
    "Integer": (int,),
    "Enumeration": (int,),
    "Boolean": (bool,),
    "String": (str,),
}
_OWN_COLUMNS = {"power_kw", "setpoint_kw", "soc", "demand_kw", "available_kw", "shed_kw", "on", "local"}


@dataclass(frozen=True)
class Archive:
    """An FMU as it was read, and how its variables are wired."""

    spec: FmuSpec
    content: bytes = field(repr=False)
    ports: Mapping[str, tuple[int, float]]
    """By our key: the variable's value reference, and its value for one of our units."""


class FmuSpec(Spec):
    """An FMI 2.0 co-simulation FMU. It runs only with --allow-fmu, or allow_fmu=True."""

    outputs: ClassVar[tuple[str, ...]] = ("delivered_kw",)

    file: str
    """The .fmu file."""
    parameters: dict[str, StrictBool | StrictInt | Number | str] = Field(default_factory=dict)
    """Start values by variable, in the FMU's own units."""
    power_kw: str | None = None
    """The input that is given the device's settled power for each step, positive into the microgrid."""
    delivered_kw: str | None = None
    """The output that says what power it really gave. A difference from power_kw is warned of."""
    reversed: bool = False
    """Whether the FMU's power_kw and delivered_kw are positive when it takes power."""
    record: dict[Name, str] = Field(default_factory=dict)
    """Further columns NAME.COLUMN of the table, each with the Real variable that it holds at the interval's end."""
    max_step: PositiveDuration | None = None
    """The longest step that the FMU is asked to make. Default: a whole interval."""

    def conflicts(self) -> Iterator[Conflict]:
        for key in ("delivered_kw", "reversed"):
            if getattr(self, key) and self.power_kw is None:
                yield key, "has no effect without power_kw"
        for column in sorted(self.record.keys() & _OWN_COLUMNS):
            yield ("record", column), "is one of the device's own columns; choose another name"

    def read(self, key: KeyPath, inputs: Inputs) -> Archive:
        content = inputs.read((*key, "file"), self.file).content
        fmpy = import_extra("fmpy", "fmi")
        try:
            description = fmpy.read_model_description(io.BytesIO(content), validate=False)
        except Exception as error:  # FMPy raises the base class too
            raise ScenarioError(f"{self.file} is not a readable FMU: {error}") from None
        if description.fmiVersion != "2.0" or description.coSimulation is None:
            raise ScenarioError(f"{self.file} must be exported for co-simulation under FMI 2.0")
        variables = {variable.name: variable for variable in description.modelVariables}
        wanted = {ours: getattr(self, ours) for ours in ("power_kw", *self.outputs) if getattr(self, ours) is not None}
        wanted |= {f"record.{column}": name for column, name in self.record.items()}
        problems, ports = list(self._parameter_problems(variables)), {}
        for ours, name in wanted.items():
            try:
                ports[ours] = self._port(ours, name, variables)
            except ValueError as error:
                problems.append(f"{ours} is {name}, {error}")
        if problems:
            raise ScenarioError(*problems)
        return Archive(self, content, ports)

    def _port(self, ours: str, name: str, variables: Mapping[str, Any]) -> tuple[int, float]:
        if name not in variables:
            raise ValueError(f"which is no variable of {self.file}; {suggestion(name, variables)}")
        variable = variables[name]
        if variable.type != "Real" or (ours == "power_kw" and variable.causality != "input"):
            raise ValueError(f"but must be a Real {'input' if ours == 'power_kw' else 'variable'}")
        unit = variable.unit or getattr(variable.declaredType, "unit", None)
        units = _UNITS.get(ours.rpartition("_")[2], {})
        factor = 1.0 if not unit or ours.startswith("record.") else units.get(unit)
        if factor is None:
            raise ValueError(f"whose unit is {unit}; known: {', '.join(units)}")
        return variable.valueReference, -factor if self.reversed and ours in ("power_kw", "delivered_kw") else factor

    def _parameter_problems(self, variables: Mapping[str, Any]) -> Iterator[str]:
        settable = [name for name, variable in variables.items() if variable.causality in ("parameter", "input")]
        for name, value in self.parameters.items():
            if name not in settable:
                yield f"parameters.{name} is no parameter or input of {self.file}; {suggestion(name, settable)}"
            elif type(value) not in _TYPES[variables[name].type]:
                yield f"parameters.{name} is {value!r}, but its type is {variables[name].type}"
