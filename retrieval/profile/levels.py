"""A sounding's or a forecast's own levels, moved onto those of the profile."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..atmosphere import air
from ..atmosphere.surface import pressure_ratio
from .grid import HEIGHT_M
from .state import HUMIDITY, PRESSURE, SIZE, STATE_HEIGHT_M, TEMPERATURE

_UPPER_RELATIVE_HUMIDITY = 0.15
_MEMORY_M = np.where(np.arange(SIZE) < HUMIDITY.stop, 2000, 6000)
"""How far above the last level its departure from the usual lasts."""


@dataclass(frozen=True, slots=True)
class Levels:
    """Lowest first."""

    altitude_m: Array
    pressure_hpa: Array
    temperature_k: Array
    relative_humidity: Array
    """A fraction, or NaN."""


def standard_profile(antenna_m: float) -> Array:
    """Return the temperatures of the 1976 US Standard Atmosphere and a dry sky, laid out as `Moments.mean`."""
    profile = np.full(SIZE, _UPPER_RELATIVE_HUMIDITY)
    knots_m = [-1e3, 11e3, 20e3, 32e3, 47e3, 51e3, 71e3, 86e3]
    knots_k = [294.65, 216.65, 216.65, 228.65, 270.65, 270.65, 214.65, 186.9]
    profile[TEMPERATURE] = np.interp(HEIGHT_M + antenna_m, knots_m, knots_k)
    return profile


def onto_grid(levels: Levels, antenna_m: float, usual: Array | None = None) -> Array:
    """Interpolate. Below the levels the standard lapse rate holds, and above them the profile returns to `usual`."""
    usual = standard_profile(antenna_m) if usual is None else usual
    height_m = levels.altitude_m - antenna_m
    profile = np.empty(SIZE)
    for part, values in (HUMIDITY, levels.relative_humidity), (TEMPERATURE, levels.temperature_k):
        known, grid_m = np.isfinite(values), STATE_HEIGHT_M[part]
        top_m = height_m[known][-1]
        departure = values[known][-1] - np.interp(top_m, grid_m, usual[part])
        above = usual[part] + departure * np.exp(-np.maximum(grid_m - top_m, 0) / _MEMORY_M[part])
        profile[part] = np.where(grid_m > top_m, above, np.interp(grid_m, height_m[known], values[known]))
    profile[TEMPERATURE] += air.LAPSE_RATE_K_M * np.maximum(height_m[0] - HEIGHT_M, 0)
    nearest = np.abs(height_m).argmin()
    pressure_hpa = levels.pressure_hpa[nearest]
    vapour_pa = profile[0] * air.saturation_pa(levels.temperature_k[nearest])
    humidity = air.specific_humidity(100 * pressure_hpa, vapour_pa)
    profile[PRESSURE] = pressure_hpa * pressure_ratio(levels.temperature_k[nearest], humidity, -height_m[nearest])
    return profile
