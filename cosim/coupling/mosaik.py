"""A microgrid as a mosaik 3 simulator: `{"python": "cosim.coupling.mosaik:MicrogridSimulator"}`."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cosim.engine.feeding import all_series
from cosim.errors import RunError, ScenarioError
from cosim.extras import import_extra
from cosim.physics.resources import Demand, Exchange, Resource, Store, Supply, Unit
from cosim.scenario.fields import duration_text
from cosim.scenario.loader import ScenarioSource, load
from cosim.strategies.setpoints import ContractError, finite_number
from cosim.studies.simulate import RunResult, Simulation
from cosim.studies.storage import check_folder

if TYPE_CHECKING:
    import mosaik_api_v3
else:
    mosaik_api_v3 = import_extra("mosaik_api_v3", "mosaik")

_ROOT = "Microgrid"
_ROOT_ID = "microgrid.all"  # no device's name has a dot
_ROOT_OUTPUTS = ["frequency_hz", "cost", "unserved_kw"]
_MODELS = {Demand: "Load", Supply: "Renewable", Store: "Store", Unit: "Unit", Exchange: "Grid"}


def _model(resource: Resource) -> str:
    name = next(name for shape, name in _MODELS.items() if isinstance(resource, shape))
    return name if resource.carrier == "power" else f"Heat{name}"


def _outputs(resource: Resource) -> list[str]:
    flow = "power_kw" if resource.carrier == "power" else "heat_kw"
    return [flow, *(["soc"] if isinstance(resource, Store) else ["shed_kw"] if isinstance(resource, Demand) else [])]


class MicrogridSimulator(mosaik_api_v3.Simulator):  # type: ignore[misc]
    """One `Microgrid` entity, with a child for each device and the grid.

    A step takes the inputs for the interval that begins then, and its outputs are that interval's results.
    """

    def __init__(self) -> None:
        super().__init__({"type": "time-based", "extra_methods": ["result"]})
        self._created = False
        self._out: Path | None = None
        self._row: dict[str, float] = {}

    def init(
        self,
        sid: str,
        time_resolution: float = 1.0,
        *,
        scenario: ScenarioSource,
        overrides: Mapping[str, Any] | None = None,
        out: str | None = None,
        allow_fmu: bool = False,
    ) -> Any:
        """With `out`, the results are saved to that folder when the world shuts down, also after a failure."""
        loaded = load(scenario, overrides, allow_fmu=allow_fmu)
        step_ticks = loaded.timeline.step_ticks
        self._stride = round(step_ticks / 1000 / time_resolution)
        if not math.isclose(self._stride * time_resolution * 1000, step_ticks):
            raise ScenarioError(
                f"time.step is {duration_text(step_ticks)}, which is no multiple of the world's time_resolution "
                f"({time_resolution:g} s)"
            )
        if out is not None:
            check_folder(Path(out))
        self._simulation = Simulation(loaded, inputs=all_series(loaded))
        self._out = None if out is None else Path(out)
        attributes: dict[str, set[str]] = {}
        for name, resource in self._simulation.model.system.resources.items():
            own = attributes.setdefault(_model(resource), {"setpoint_kw"})
            own.update(_outputs(resource), loaded.profiles[name])
        self.meta["models"] = {
            _ROOT: {"public": True, "params": [], "attrs": _ROOT_OUTPUTS},
            **{model: {"public": False, "params": [], "attrs": sorted(keys)} for model, keys in attributes.items()},
        }
        return self.meta

    def create(self, num: int, model: str) -> list[dict[str, Any]]:
        if num != 1 or self._created:
            raise ScenarioError("a simulator holds one Microgrid; start another simulator for the next")
        self._created = True
        resources = self._simulation.model.system.resources
        children = [{"eid": name, "type": _model(resource)} for name, resource in resources.items()]
        return [{"eid": _ROOT_ID, "type": model, "children": children}]

    def step(self, time: int, inputs: Mapping[str, Mapping[str, Mapping[str, Any]]], max_advance: int) -> int:
        simulation = self._simulation
        if simulation.done:
            raise RunError(f"the world runs beyond the scenario, which ends at until={time}")
        setpoints, values = {}, {}
        try:
            for device, attributes in inputs.items():
                for key, sources in attributes.items():
                    value = _combined(f"{device}.{key}", sources)
                    if value is not None and key == "setpoint_kw":
                        setpoints[device] = value
                    elif value is not None:
                        values[f"{device}.{key}"] = value
        except ContractError as error:
            raise simulation.error(str(error)) from None
        simulation.feed(values)
        simulation.step(setpoints)
        self._row = simulation.last_row()
        return time + self._stride

    def get_data(self, outputs: Mapping[str, list[str]]) -> dict[str, dict[str, float]]:
        return {eid: {key: self._output(eid, key) for key in keys} for eid, keys in outputs.items()}

    def _output(self, eid: str, key: str) -> float:
        column = key if eid == _ROOT_ID else f"{eid}.{key}"
        if column not in self._row:
            raise self._simulation.error(f"{column} is asked for, but is not an output")
        return self._row[column]

    def result(self) -> RunResult:
        """The results so far, for a simulator in the world's own process."""
        return self._simulation.result()

    def finalize(self) -> None:
        if hasattr(self, "_simulation"):
            self._simulation.close()
        if self._out is not None:
            self.result().save(self._out)


def _combined(name: str, sources: Mapping[str, Any]) -> float | None:
    """Powers from several sources add up. None stands for no value."""
    values = [finite_number(f"{name} from {source}", value) for source, value in sources.items() if value is not None]
    if len(values) > 1 and not name.endswith("_kw"):
        raise ContractError(f"{name} comes from {' and '.join(sources)}, but only powers can be added up")
    return sum(values) if values else None
