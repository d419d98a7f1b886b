"""A learning agent's view of a microgrid: an observation as numbers from −1 to 1, and such numbers as setpoints."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cosim.errors import ScenarioError, suggestion
from cosim.optimize.program import indices
from cosim.physics.resources import Demand, Exchange, Machine, Resource, Store, Supply, Unit
from cosim.physics.system import System, of_shape
from cosim.scenario.scenario import Scenario
from cosim.strategies.observation import Observation, Report
from cosim.strategies.setpoints import ContractError

Vector = NDArray[np.float32]

_SERIES = {Demand: ("demand_kw",), Supply: ("available_kw",), Exchange: ("buy_price", "sell_price")}


@dataclass(frozen=True)
class Vectors:
    """It holds only names and scales, so a policy keeps the view that it was trained with."""

    devices: tuple[str, ...]
    """Those that an action sets, in its order."""
    scales: Mapping[tuple[str, str], float]
    """What each series, by device and key, is divided by."""
    forecast_steps: int

    @classmethod
    def of(cls, scenario: Scenario, system: System, devices: Sequence[str] | None, forecast_steps: int) -> Vectors:
        resources = system.resources.values()
        if devices is None:
            choices: Sequence[Resource] = of_shape(resources, Machine)
            choices = choices or of_shape(resources, Supply) or [*resources]
            devices = [one.name for one in choices if not isinstance(one, Exchange)]
        if isinstance(devices, str) or not devices or len(set(devices)) < len(devices):
            raise ScenarioError(f"devices is {devices!r}, but must list at least one device, each once")
        if unknown := [name for name in devices if name not in scenario.devices]:
            raise ScenarioError(*(f"devices names {one}; {suggestion(one, scenario.devices)}" for one in unknown))
        scales = {}
        for one in resources:
            for key in next((keys for shape, keys in _SERIES.items() if isinstance(one, shape)), ()):
                room = 1 + 3 * getattr(one, "forecast_error", 0)
                scales[one.name, key] = room * float(np.abs(scenario.profiles[one.name][key]).max()) or 1.0
        return cls(tuple(devices), scales, forecast_steps)

    def features(self, system: System, observation: Observation) -> dict[str, float]:
        """The observation's numbers by name, in order."""
        time, reports = observation.time, observation.reports
        angle = 2 * math.pi * (time.hour + time.minute / 60) / 24
        features = {
            "day_sine": math.sin(angle),
            "day_cosine": math.cos(angle),
            "weekend": float(time.weekday() >= 5),
            "islanded": float(observation.islanded),
        }
        for name, one in system.resources.items():
            for key, value in self._state(one, reports[name], observation):
                features[f"{name}.{key}"] = value
        if self.forecast_steps:
            window = observation.look_ahead()
            steps = indices(window.steps)
            wanted = observation.step + np.arange(1, self.forecast_steps + 1)
            slots = np.minimum(np.searchsorted(steps, wanted), len(steps) - 1)  # past the end, the last value holds
            for (name, key), scale in self.scales.items():
                values = (window.forecast(name, key)[slots] / scale).tolist()
                features |= {f"{name}.{key}+{ahead}": value for ahead, value in enumerate(values, 1)}
        return features

    def _state(self, one: Resource, report: Report, observation: Observation) -> Iterator[tuple[str, float]]:
        if isinstance(one, Demand):
            yield "demand_kw", -report.low_kw / self.scales[one.name, "demand_kw"]
        elif isinstance(one, Supply):
            yield "available_kw", report.high_kw / self.scales[one.name, "available_kw"]
        elif isinstance(one, Store):
            yield "soc", one.soc(report.energy_kwh)
            if one.visits is not None:
                visit = one.visit_at(observation.step)
                left_h = (visit.end_step - observation.step) * observation.timeline.step_h if visit else 0.0
                yield "due", one.soc(visit.due_kwh - report.energy_kwh) if visit else 0.0
                yield "days_left", left_h / 24
        elif isinstance(one, Unit):
            yield "high_kw", report.high_kw / one.max_kw
            if one.committable:
                yield "on", float(report.on)
            if one.tank < math.inf:
                yield "fuel", report.fuel / one.tank if one.tank else 0.0
        elif isinstance(one, Exchange):
            yield "buy_price", report.buy_price / self.scales[one.name, "buy_price"]
            yield "sell_price", report.sell_price / self.scales[one.name, "sell_price"]
            if one.demand_charge_per_kw:
                load_kw = sum(scale for (_, key), scale in self.scales.items() if key == "demand_kw")
                yield "peak_kw", report.peak_kw / (2 * load_kw or 1)

    def observation(self, system: System, observation: Observation) -> Vector:
        values = self.features(system, observation).values()
        return np.array([-1 if value < -1 else 1 if value > 1 else value for value in values], dtype=np.float32)

    def setpoints(self, system: System, observation: Observation, action: ArrayLike) -> dict[str, float]:
        """−1 is the least that a device gives, and 1 the most. For a store, 0 is idle."""
        try:
            shares = np.asarray(action, dtype=np.float64).reshape(len(self.devices)).tolist()
        except (TypeError, ValueError):
            wanted = ", ".join(self.devices)
            raise ContractError(f"the action is {repr(action)[:60]}, but needs a number for each of {wanted}") from None
        setpoints = {}
        for name, share in zip(self.devices, shares, strict=True):
            one, report = system.resources[name], observation.reports[name]
            if not math.isfinite(share):
                raise ContractError(f"the action for {name} is {share}, not a finite number")
            if isinstance(one, Store):
                setpoints[name] = share * (one.max_kw if share > 0 else one.charge_limit_kw)
            elif isinstance(one, Unit):
                power_kw = (share + 1) / 2 * one.max_kw
                setpoints[name] = 0.0 if one.committable and power_kw < one.min_kw / 2 else power_kw
            elif share > -1 if isinstance(one, Demand) else share < 1:  # else no cap, whatever the forecast
                setpoints[name] = report.low_kw + (share + 1) / 2 * (report.high_kw - report.low_kw)
        return setpoints
