"""Sea level's height above the ellipsoid."""

from functools import lru_cache

from .globe_coefficients import GEOID_M
from .harmonics import evaluate


def geoid_height_m(latitude_deg: float, longitude_deg: float) -> float:
    """Return the ellipsoidal height less the altitude. The error is about 2 m RMS, and up to 10 m near mountains."""
    return _geoid_height_m(round(latitude_deg, 2), round(longitude_deg, 2))


@lru_cache(maxsize=64)
def _geoid_height_m(latitude_deg: float, longitude_deg: float) -> float:
    return float(evaluate(GEOID_M, latitude_deg, longitude_deg))
