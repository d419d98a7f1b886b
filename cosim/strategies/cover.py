"""What the chance constraint has to cover in an island, which the strategies and the run's own check share."""

from __future__ import annotations

import weakref
import zlib
from collections.abc import Iterator, Sequence

import numpy as np

from cosim.arrays import FloatArray
from cosim.physics.chance import MOST_STATES, Cover, Profile, exact_cover, outage_states, sampled_cover
from cosim.physics.resources import Resource
from cosim.physics.system import Island, System
from cosim.scenario.fields import Conflict

_KEPT_NUMBERS = 4_000_000


def reserve_key(grid: str) -> str:
    """The setpoint that buys reserve, in kW."""
    return f"{grid}.reserve_kw"


class Covers:
    """The `Cover` of each step of one island."""

    def __init__(self, system: System, island: Island) -> None:
        reserve = system.settings.reserve
        sources: list[Resource] = [*island.units, *island.stores, *([island.grid] if island.grid else [])]
        self.fallible = [source for source in sources if source.forced_outage_rate]
        """The dispatched sources that can fail, in the order of a cover's columns."""
        self.firm = [source for source in sources if not source.forced_outage_rate]
        self.profiled = [(load.name, "demand_kw") for load in island.demands]
        """The device and key of each forecast that a cover is made from."""
        self.profiled += [(supply.name, "available_kw") for supply in island.supplies]
        self._loads = len(island.demands)
        self._errors = np.array(
            [one.forecast_error for one in island.demands] + [one.forecast_error for one in island.supplies]
        )
        failing = [number for number, supply in enumerate(island.supplies) if supply.forced_outage_rate]
        self._failing = self._loads + np.array(failing, dtype=np.int64)
        self._rates = {
            one.name: one.forced_outage_rate for one in self.fallible + [island.supplies[i] for i in failing]
        }
        self._share = system.renewable_share_of_load
        self._seed, self._samples = system.settings.seed, reserve.samples
        self._kept: dict[tuple[int, bytes], Cover] = {}
        self._states = outage_states(list(self._rates.values())) if reserve.confidence_test == "exact" else None
        self._risk = 1 - (reserve.confidence or 0)

    def conflicts(self) -> Iterator[Conflict]:
        """The exact test is refused where the states that it leaves out would matter."""
        left_out = 0 if self._states is None else 1 - self._states[1].sum()
        if left_out > self._risk / 100 + 1e-9:
            yield (
                ("reserve", "confidence_test"),
                f"is exact, but {len(self._rates)} devices can fail, and the likeliest {MOST_STATES:,} outage states "
                f"leave out a probability of {left_out:.2g}; use monte_carlo",
            )

    def at(self, step: int, forecasts_kw: Sequence[float] | FloatArray) -> Cover:
        """From the forecasts in the order of `profiled`."""
        load_kw = np.array(forecasts_kw, dtype=np.float64)
        key = (step, load_kw.tobytes())
        if key not in self._kept:
            cover = self._make(step, load_kw)
            if len(self._kept) * (cover.up.size + 3 * len(cover.up) + len(cover.errors_kw) + 400) > _KEPT_NUMBERS:
                self._kept.clear()
            self._kept[key] = cover
        return self._kept[key]

    def _make(self, step: int, load_kw: FloatArray) -> Cover:
        demand_kw, offered_kw = load_kw[: self._loads].sum(), load_kw[self._loads :].sum()
        capped = self._share is not None and offered_kw > self._share * demand_kw
        load_kw[self._loads :] *= -(self._share or 0) * demand_kw / offered_kw if capped else -1
        profile = Profile(load_kw, self._errors, self._failing)
        if self._states is not None:
            return exact_cover(*self._states, profile)
        up = np.empty((self._samples, len(self._rates)), dtype=bool)
        for column, (name, rate) in enumerate(self._rates.items()):
            up[:, column] = self._stream(step, name, "outage").random(self._samples) >= rate
        normals = np.zeros((self._samples, len(load_kw)))
        for column in np.flatnonzero(self._errors).tolist():
            normals[:, column] = self._stream(step, *self.profiled[column]).standard_normal(self._samples)
        return sampled_cover(up, normals, profile)

    def _stream(self, step: int, name: str, purpose: str) -> np.random.Generator:
        """Every strategy is tested on the same samples, and no device's draws depend on another's."""
        return np.random.default_rng([self._seed, step, zlib.crc32(f"{name}.{purpose}".encode())])


_covers: weakref.WeakKeyDictionary[Island, Covers] = weakref.WeakKeyDictionary()


def covers_of(system: System, island: Island) -> Covers:
    if island not in _covers:
        _covers[island] = Covers(system, island)
    return _covers[island]
