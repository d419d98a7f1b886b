"""Network losses, as a function of the power of each resource of an island."""

from __future__ import annotations

import weakref
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from cosim.arrays import FloatArray
from cosim.physics.system import Island, System
from cosim.scenario.spec_losses import LossesSpec


class Quadratic(NamedTuple):
    """Pᵀ · matrix · P + vector · P + constant, in kW. The matrix is symmetric."""

    matrix: FloatArray
    vector: FloatArray
    constant: float

    def at(self, power_kw: FloatArray) -> float:
        return float((self.matrix @ power_kw + self.vector) @ power_kw + self.constant)

    def gradient(self, power_kw: FloatArray) -> FloatArray:
        return 2 * self.matrix @ power_kw + self.vector


class Network(NamedTuple):
    """A pandapower network, and where the devices are in it."""

    net: Any
    buses: Mapping[str, int]
    """By device, the row of `net.bus`."""


class LossModel(Protocol):
    """`power_kw` has a value for each of the island's resources, positive into the microgrid."""

    convex: bool
    """Whether every tangent is known to lie below the losses."""
    accuracy_kw: float
    """How closely a dispatch can be made to match them."""

    def loss_kw(self, power_kw: FloatArray) -> float:
        """Never below zero."""

    def around(self, power_kw: FloatArray) -> Quadratic:
        """A quadratic with the losses' own value and gradient at this point."""


class KronLosses:
    """Kron's formula: base · (pᵀ · B · p + B₀ · p + B₀₀), with p per unit.

    An island takes the rows of the units in it, and the constant goes with the first area.
    """

    def __init__(self, spec: LossesSpec, system: System, island: Island) -> None:
        chosen = np.array([[name == one.name for one in island.resources] for name in spec.units], dtype=np.float64)
        matrix = np.array(spec.b_matrix)
        matrix = (matrix + matrix.T) / 2
        self._quadratic = Quadratic(
            chosen.T @ matrix @ chosen / spec.base_kw,
            np.array(spec.b_vector or [0.0] * len(spec.units)) @ chosen,
            spec.b_constant * spec.base_kw * (system.areas[0] in island.areas),
        )
        self.accuracy_kw = 1e-8 + 1e-13 * spec.base_kw
        self.convex = bool(np.linalg.eigvalsh(matrix).min() >= -1e-12)

    def loss_kw(self, power_kw: FloatArray) -> float:
        return max(0.0, self._quadratic.at(power_kw))

    def around(self, power_kw: FloatArray) -> Quadratic:
        return self._quadratic


_models: weakref.WeakKeyDictionary[Island, LossModel] = weakref.WeakKeyDictionary()


def has_losses(system: System) -> bool:
    return system.settings.losses is not None or system.settings.network is not None


def loss_model(system: System, island: Island) -> LossModel | None:
    """The one model of an island, which settling and the strategies share. None without losses."""
    if not has_losses(system) or not island.resources:
        return None
    if island not in _models:
        if system.settings.losses is not None:
            _models[island] = KronLosses(system.settings.losses, system, island)
        else:
            from cosim.physics.power_flow import AcLosses

            _models[island] = AcLosses(system.network, island)
    return _models[island]
