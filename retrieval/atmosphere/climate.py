"""The usual weather at the ground, anywhere on Earth."""

import math
from datetime import datetime
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..site import Position, Surface
from .globe_coefficients import HUMIDITY_PCT, PRESSURE_HPA, TEMPERATURE_K
from .harmonics import evaluate
from .surface import move_surface

YEAR_DAYS = 365.25


def season_angle(time: datetime) -> float:
    """Return the time of year in radians from 1 January."""
    return 2 * math.pi * (time.timestamp() / 86400 / YEAR_DAYS % 1)


def sea_level_climate(latitude_deg: float, longitude_deg: float) -> Array:
    """Return rows of pressure, temperature and relative humidity: the mean, and the year's cosine and sine."""
    return _sea_level_climate(round(latitude_deg, 2), round(longitude_deg, 2))


@lru_cache(maxsize=64)
def _sea_level_climate(latitude_deg: float, longitude_deg: float) -> Array:
    coefficients = np.stack([PRESSURE_HPA, TEMPERATURE_K, HUMIDITY_PCT]).reshape(3, 3, -1)
    return evaluate(coefficients, latitude_deg, longitude_deg)


def usual_surface(time: datetime, position: Position) -> Surface:
    """Return the mean weather for the place and the season."""
    angle = season_angle(time)
    season = (1, math.cos(angle), math.sin(angle))
    pressure, temperature, humidity = (
        sea_level_climate(position.latitude_deg, position.longitude_deg) @ season
    ).tolist()
    return move_surface(Surface(pressure, temperature, min(max(humidity, 15), 95), "climatology"), position.altitude_m)
