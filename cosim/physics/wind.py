"""A wind turbine's output. Speeds are in m/s."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cosim.arrays import FloatArray

OPEN_LAND_SHEAR = 1 / 7


def speed_at(height_m: float, speed: FloatArray, measured_m: float, shear: float = OPEN_LAND_SHEAR) -> FloatArray:
    """The power law: speed × (height / measured height) ^ shear."""
    return np.asarray(speed * (height_m / measured_m) ** shear)


def curve_kw(speed: FloatArray, curve: Sequence[tuple[float, float]]) -> FloatArray:
    """Linear between the points (speed, kW), and 0 outside them."""
    speeds, powers_kw = zip(*curve, strict=True)
    return np.asarray(np.interp(speed, speeds, powers_kw, left=0, right=0))


def cubic_kw(speed: FloatArray, rated_kw: float, cut_in: float, rated: float, cut_out: float) -> FloatArray:
    """rated_kw × (v³ − cut_in³) / (rated³ − cut_in³) up to the rated speed, then rated_kw up to cut-out."""
    share = np.clip((speed**3 - cut_in**3) / (rated**3 - cut_in**3), 0, 1)
    return np.where(speed > cut_out, 0.0, rated_kw * share)
