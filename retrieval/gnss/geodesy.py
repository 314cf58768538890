"""The WGS 84 ellipsoid."""

import math
from collections.abc import Sequence

import numpy as np

from ..arrays import Array

EQUATOR_M = 6378137.0
FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)
EARTH_GM_M3_S2 = 3.986004418e14
EARTH_RATE_PER_S = 7.2921151467e-5


def curvature_radii_m(latitude_deg: float) -> tuple[float, float]:
    """Return the radii of curvature toward the north and toward the east."""
    squeeze = 1 - ECCENTRICITY_SQUARED * math.sin(math.radians(latitude_deg)) ** 2
    east_m = EQUATOR_M / math.sqrt(squeeze)
    return east_m * (1 - ECCENTRICITY_SQUARED) / squeeze, east_m


def to_ecef(latitude_deg: float, longitude_deg: float, height_m: float) -> Array:
    """Return Earth-fixed coordinates, from a height above the ellipsoid."""
    radius_m = curvature_radii_m(latitude_deg)[1]
    up = local_axes(latitude_deg, longitude_deg)[2]
    position_m: Array = (radius_m + height_m) * up
    position_m[2] -= ECCENTRICITY_SQUARED * radius_m * up[2]
    return position_m


def to_geodetic(position_m: Array | Sequence[float]) -> tuple[float, float, float]:
    """Return latitude and longitude in degrees, and height. Bowring's formula is exact to 1 µm near the ground."""
    x, y, z = map(float, position_m)
    from_axis_m = math.hypot(x, y)
    reduced = math.atan2(z, from_axis_m * (1 - FLATTENING))
    latitude = math.atan2(
        z + ECCENTRICITY_SQUARED * EQUATOR_M / (1 - FLATTENING) * math.sin(reduced) ** 3,
        from_axis_m - ECCENTRICITY_SQUARED * EQUATOR_M * math.cos(reduced) ** 3,
    )
    sine = math.sin(latitude)
    height_m = from_axis_m * math.cos(latitude) + z * sine - EQUATOR_M * math.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    return math.degrees(latitude), math.degrees(math.atan2(y, x)), height_m


def local_axes(latitude_deg: float, longitude_deg: float) -> Array:
    """Return the unit vectors east, north and up, as rows."""
    latitude, longitude = math.radians(latitude_deg), math.radians(longitude_deg)
    sin_latitude, cos_latitude = math.sin(latitude), math.cos(latitude)
    sin_longitude, cos_longitude = math.sin(longitude), math.cos(longitude)
    return np.array(
        [
            [-sin_longitude, cos_longitude, 0.0],
            [-sin_latitude * cos_longitude, -sin_latitude * sin_longitude, cos_latitude],
            [cos_latitude * cos_longitude, cos_latitude * sin_longitude, sin_latitude],
        ]
    )
