"""A fixed PV array, by pvlib's models. Irradiance is in W/m², and angles are in degrees."""

from __future__ import annotations

import numpy as np
import pandas as pd
from pvlib import iam, inverter, irradiance, pvsystem, temperature

from cosim.arrays import FloatArray

_OPEN_RACK = temperature.TEMPERATURE_MODEL_PARAMETERS["sapm"]["open_rack_glass_polymer"]


def split_global(ghi: FloatArray, zenith: FloatArray, times: pd.DatetimeIndex) -> tuple[FloatArray, FloatArray]:
    """Direct normal and diffuse irradiance, by Erbs's correlation."""
    parts = irradiance.erbs(ghi, zenith, times.day_of_year.to_numpy())
    return parts["dni"], parts["dhi"]


def plane_irradiance(
    plane: tuple[float, float],
    sun: tuple[FloatArray, FloatArray],
    times: pd.DatetimeIndex,
    ghi: FloatArray,
    dni: FloatArray,
    dhi: FloatArray,
    albedo: float,
) -> tuple[FloatArray, FloatArray]:
    """What falls on a plane of (tilt, azimuth) under Perez's sky, and what of it passes the glass."""
    extra = irradiance.get_extra_radiation(times.day_of_year.to_numpy())
    with np.errstate(invalid="ignore", divide="ignore"):
        parts = irradiance.get_total_irradiance(*plane, *sun, dni, ghi, dhi, extra, albedo=albedo, model="perez")
    # An hour whose middle is before sunrise still has some light, of which Perez's model says nothing.
    risen = sun[0] < 90
    sky = np.where(risen, np.nan_to_num(parts["poa_sky_diffuse"]), irradiance.isotropic(plane[0], dhi))
    beam, diffuse = parts["poa_direct"] * risen, sky + parts["poa_ground_diffuse"]
    return beam + diffuse, beam * iam.physical(irradiance.aoi(*plane, *sun)) + diffuse


def cell_temperature_c(on_plane: FloatArray, air_c: FloatArray, wind_m_per_s: FloatArray) -> FloatArray:
    """Sandia's model of a glass and polymer module on an open rack, with the wind at 10 m."""
    return np.asarray(temperature.sapm_cell(on_plane, air_c, wind_m_per_s, **_OPEN_RACK))


def array_kw(absorbed: FloatArray, cell_c: FloatArray, kwp: float, per_kelvin: float, losses: float) -> FloatArray:
    """PVWatts: kwp × irradiance / 1000 × (1 + per_kelvin × (cell_c − 25)) × (1 − losses)."""
    return np.asarray(np.maximum(pvsystem.pvwatts_dc(absorbed, cell_c, kwp, per_kelvin), 0) * (1 - losses))


def inverter_kw(dc_kw: FloatArray, rating_kw: float, efficiency: float) -> FloatArray:
    """PVWatts' part-load curve, cut off at the inverter's AC rating."""
    return np.asarray(np.minimum(inverter.pvwatts(dc_kw, rating_kw / efficiency, efficiency), dc_kw))
