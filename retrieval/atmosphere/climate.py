"""The usual weather at sea level anywhere on Earth, and the cycles of the year and the day."""

from functools import lru_cache

import numpy as np

from ..arrays import Array
from .globe_coefficients import HUMIDITY_PCT, PRESSURE_HPA, TEMPERATURE_K
from .harmonics import evaluate

DAY_S = 86400
YEAR_S = 365.25 * DAY_S


def season_terms(time_s: Array, cycles: int = 1) -> Array:
    """Return rows of 1 and the cosine and sine of the time of year, from seconds since 1970."""
    angle = time_s * (2 * np.pi * cycles / YEAR_S)
    return np.column_stack([np.ones(len(angle)), np.cos(angle), np.sin(angle)])


def solar_hour_terms(time_s: Array, longitude_deg: float) -> Array:
    """Return rows of the cosine and sine of the local time of day."""
    angle = time_s * (2 * np.pi / DAY_S) + np.radians(longitude_deg)
    return np.column_stack([np.cos(angle), np.sin(angle)])


@lru_cache(maxsize=64)
def sea_level_climate(latitude_deg: float, longitude_deg: float) -> Array:
    """Return rows of pressure in hPa, temperature in K and relative humidity in %, to multiply by `season_terms`."""
    coefficients = np.stack([PRESSURE_HPA, TEMPERATURE_K, HUMIDITY_PCT]).reshape(3, 3, -1)
    return evaluate(coefficients, latitude_deg, longitude_deg)
