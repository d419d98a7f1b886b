"""A running FMU, through FMPy, and the agent that keeps one in step with the microgrid."""

from __future__ import annotations

import io
import math
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import chdir, contextmanager, suppress
from typing import TYPE_CHECKING, Any

from cosim.arrays import FloatArray
from cosim.coupling.fmu_spec import Archive
from cosim.engine.agent import DeviceAgent
from cosim.engine.records import Account, Log, Stretches
from cosim.errors import RunError, ScenarioError
from cosim.extras import import_extra
from cosim.physics.tolerance import TOLERANCE_KW

if TYPE_CHECKING:
    from cosim.engine.model import Microgrid


class Fmu:
    """One instance, in a folder of its own. Its time is in seconds from the run's start."""

    def __init__(self, archive: Archive, name: str) -> None:
        fmpy, fmi2 = import_extra("fmpy", "fmi"), import_extra("fmpy.fmi2", "fmi")
        self._spec, self._ports = archive.spec, archive.ports
        self._time_s = 0.0
        self._only_step_s: float | None = None
        folder, live = tempfile.mkdtemp(prefix="cosim-fmu-"), list[Any]()
        self.close = weakref.finalize(self, _free, live, folder)
        # FMPy moves into the binary's folder to load it, and stays there if that fails.
        with self._trying("to start"), chdir("."):
            zipfile.ZipFile(io.BytesIO(archive.content)).extractall(folder)
            description = fmpy.read_model_description(folder, validate=False)
            self._varies = description.coSimulation.canHandleVariableCommunicationStepSize
            self._slave = slave = fmi2.FMU2Slave(
                guid=description.guid,
                unzipDirectory=folder,
                modelIdentifier=description.coSimulation.modelIdentifier,
                instanceName=name,
            )
            slave.instantiate()
            live.append(slave)
            slave.setupExperiment(startTime=0.0)
            for variable in description.modelVariables:
                if variable.name in self._spec.parameters:
                    setter = getattr(slave, "set" + variable.type.replace("Enumeration", "Integer"))
                    setter([variable.valueReference], [self._spec.parameters[variable.name]])
            slave.enterInitializationMode()
            slave.exitInitializationMode()

    @contextmanager
    def _trying(self, doing: str) -> Iterator[None]:
        try:
            if not self.close.alive:
                raise ValueError("it has been closed")
            yield
        except Exception as error:  # FMPy raises the base class too
            raise RunError(f"{self._spec.file} was unable {doing}: {error}") from error

    def has(self, key: str) -> bool:
        return key in self._ports

    def get(self, key: str) -> float:
        """An output, in our unit."""
        reference, factor = self._ports[key]
        with self._trying(f"to give {key}"):
            value: float = self._slave.getReal([reference])[0] / factor
            if not math.isfinite(value):
                raise ValueError(f"it is {value}")
        return value

    def advance(self, power_kw: float, hours: float) -> None:
        longest_s = math.inf if self._spec.max_step is None else self._spec.max_step.total_seconds()
        count = max(1, math.ceil(hours * 3600 / longest_s - 1e-9))
        step_s = hours * 3600 / count
        with self._trying("to step"):
            self._only_step_s = self._only_step_s or step_s
            if not self._varies and not math.isclose(step_s, self._only_step_s):
                raise ValueError("it takes only steps of one length, and an event splits this one; set max_step")
            if "power_kw" in self._ports:
                reference, factor = self._ports["power_kw"]
                self._slave.setReal([reference], [power_kw * factor])
            for _ in range(count):
                self._slave.doStep(self._time_s, step_s)
                self._time_s += step_s


def _free(live: list[Any], folder: str) -> None:
    for slave in live:
        with suppress(Exception):  # one that has failed refuses to terminate
            slave.terminate()
        slave.freeInstance()
    shutil.rmtree(folder, ignore_errors=True)


class FmuAgent(DeviceAgent):
    """Mix it in before a built-in agent whose spec has an `fmu` block. The FMU is stepped with the settled power."""

    def __init__(self, model: Microgrid, resource: Any, profiles: Mapping[str, FloatArray]) -> None:
        super().__init__(model, resource, profiles)
        spec = model.case.devices[self.name].fmu  # type: ignore[attr-defined]
        if not model.case.document.allow_fmu:
            raise ScenarioError(
                f"{self.name} runs {spec.file}, which is native code. If you trust it, pass --allow-fmu, "
                "or load the scenario with cosim.load(..., allow_fmu=True)"
            )
        archive = next(one for one in model.case.sources.values() if isinstance(one, Archive) and one.spec == spec)
        self.fmu = Fmu(archive, self.name)
        self._columns = list(spec.record)
        self._readings = Log(["undelivered_kw", *(f"record.{column}" for column in self._columns)])

    def advance(self, hours: float) -> None:
        fmu = self.fmu
        fmu.advance(self.power_kw, hours)
        undelivered_kw = abs(self.power_kw - fmu.get("delivered_kw")) if fmu.has("delivered_kw") else 0.0
        self._readings.add([undelivered_kw, *map(fmu.get, self._readings.names[1:])])

    def narrowed(self, low_kw: float, high_kw: float) -> tuple[float, float]:
        """A range, within the FMU's own limits as far as it reaches."""
        if self.fmu.has("high_kw"):
            high_kw = min(high_kw, max(self.fmu.get("high_kw"), low_kw))
        if self.fmu.has("low_kw"):
            low_kw = max(low_kw, min(self.fmu.get("low_kw"), high_kw))
        return low_kw, high_kw

    def record(self, hours: float) -> None:
        self.advance(hours)
        super().record(hours)

    def account(self, log: Mapping[str, FloatArray], stretches: Stretches) -> Account:
        account, readings = super().account(log, stretches), self._readings.columns(stretches.rows)
        account.ends |= {f"{self.name}.{column}": readings[f"record.{column}"] for column in self._columns}
        if (readings["undelivered_kw"] > TOLERANCE_KW).any():
            account.warnings.append(
                f"the FMU of {self.name} departed by {stretches.integral(readings['undelivered_kw']):,.3f} kWh in all "
                "from the power that the results count on; give it outputs for its limits"
            )
        return account

    def close(self) -> None:
        self.fmu.close()
