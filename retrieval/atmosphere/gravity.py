"""Gravity, and the geopotential heights that soundings and forecasts are given in."""

import math

from ..arrays import Array

STANDARD_GRAVITY_M_S2 = 9.80665
EARTH_RADIUS_M = 6371e3


def sea_level_gravity_m_s2(latitude_deg: float) -> float:
    """Return the normal gravity of the GRS 80 ellipsoid."""
    latitude = math.radians(latitude_deg)
    return 9.780327 * (1 + 0.0053024 * math.sin(latitude) ** 2 - 5.8e-6 * math.sin(2 * latitude) ** 2)


def geopotential_m2_s2(altitude_m: Array, latitude_deg: float) -> Array:
    """Return the work against gravity from sea level, with gravity falling as the inverse square."""
    return sea_level_gravity_m_s2(latitude_deg) * EARTH_RADIUS_M * altitude_m / (EARTH_RADIUS_M + altitude_m)


def geometric_altitude_m(geopotential_height_m: Array, latitude_deg: float) -> Array:
    """Return the true height above sea level of a height in geopotential metres."""
    level_m = geopotential_height_m * STANDARD_GRAVITY_M_S2 / sea_level_gravity_m_s2(latitude_deg)
    return EARTH_RADIUS_M * level_m / (EARTH_RADIUS_M - level_m)
