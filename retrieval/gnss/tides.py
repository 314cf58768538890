"""How the Sun, the Moon and the ocean's weight move the ground (IERS Conventions 2010, chapter 7)."""

import erfa
import numpy as np

from ..arrays import Array
from .products import OceanLoading
from .time import DAY_S, leap_seconds

_GPS_EPOCH_JULIAN_DAY = 2444244.5
_TERRESTRIAL_AHEAD_OF_GPS_S = 51.184
_EARTH_RADIUS_M = 6378136.6
_SUN_EARTH_MASSES, _MOON_EARTH_MASSES = 332946.0482, 0.0123000371

# Each tide's argument: multiples of solar time, of the longitudes of Moon, Sun and lunar perigee, and of 90°.
# Then the 18.6-year change of its amplitude (mean and swing) and of its phase in degrees.
_TIDES = np.array(
    [
        [2, -2, 2, 0, 0, 1.000, -0.037, -2.1],  # M2
        [2, 0, 0, 0, 0, 1.000, 0.000, 0.0],  # S2
        [2, -3, 2, 1, 0, 1.000, -0.037, -2.1],  # N2
        [2, 0, 2, 0, 0, 1.024, 0.286, -17.7],  # K2
        [1, 0, 1, 0, 1, 1.006, 0.115, -8.9],  # K1
        [1, -2, 1, 0, -1, 1.009, 0.187, 10.8],  # O1
        [1, 0, -1, 0, -1, 1.000, 0.000, 0.0],  # P1
        [1, -3, 1, 1, -1, 1.009, 0.187, 10.8],  # Q1
        [0, 2, 0, 0, 0, 1.043, 0.414, -23.7],  # Mf
        [0, 1, 0, -1, 0, 1.000, -0.130, 0.0],  # Mm
        [0, 0, 2, 0, 0, 1.000, 0.000, 0.0],  # Ssa
    ]
)


def _universal_days(time_s: Array) -> Array:
    return (time_s - leap_seconds(float(time_s[0]))) / DAY_S


def sun_and_moon_m(time_s: Array) -> tuple[Array, Array]:
    """Return their Earth-fixed positions at each GPS time."""
    days = (time_s + _TERRESTRIAL_AHEAD_OF_GPS_S) / DAY_S
    to_earth = erfa.c2t00b(_GPS_EPOCH_JULIAN_DAY, days, _GPS_EPOCH_JULIAN_DAY, _universal_days(time_s), 0.0, 0.0)
    sun = -erfa.plan94(_GPS_EPOCH_JULIAN_DAY, days, 3)["p"]
    moon = erfa.moon98(_GPS_EPOCH_JULIAN_DAY, days)["p"]
    return erfa.rxp(to_earth, sun) * erfa.DAU, erfa.rxp(to_earth, moon) * erfa.DAU


def solid_tide_m(position_m: Array, time_s: Array) -> Array:
    """Return the Earth-fixed displacement at each time, permanent part included. Terms under 1 mm are left out."""
    up = position_m / np.linalg.norm(position_m)
    flattening = 1.5 * up[2] ** 2 - 0.5
    love, shida = 0.6078 - 0.0006 * flattening, 0.0847 + 0.0002 * flattening
    displacement_m = np.zeros((len(time_s), 3))
    for body_m, masses in zip(sun_and_moon_m(time_s), (_SUN_EARTH_MASSES, _MOON_EARTH_MASSES), strict=True):
        distance_m = np.linalg.norm(body_m, axis=1, keepdims=True)
        toward = body_m / distance_m
        cosine = (toward @ up)[:, None]
        sideways, nearness = toward - cosine * up, _EARTH_RADIUS_M / distance_m
        second = love * (1.5 * cosine**2 - 0.5) * up + 3 * shida * cosine * sideways
        third = 0.292 * (2.5 * cosine**3 - 1.5 * cosine) * up + 0.015 * (7.5 * cosine**2 - 1.5) * sideways
        displacement_m += masses * _EARTH_RADIUS_M * nearness**3 * (second + nearness * third)
    # The core's resonance weakens the K1 tide.
    sidereal = erfa.gmst82(_GPS_EPOCH_JULIAN_DAY, _universal_days(time_s)) + np.arctan2(up[1], up[0])
    displacement_m -= np.outer(0.012 * 2 * up[2] * np.hypot(up[0], up[1]) * np.sin(sidereal), up)
    return displacement_m


def ocean_loading_m(loading: OceanLoading, time_s: Array) -> Array:
    """Return the displacement east, north and up at each time."""
    days = _universal_days(time_s)
    since_2000 = days + _GPS_EPOCH_JULIAN_DAY - erfa.DJ00
    moon, sun = 218.3165 + 13.17639648 * since_2000, 280.4661 + 0.98564736 * since_2000
    perigee, node = 83.3535 + 0.11140353 * since_2000, np.radians(125.0445 - 0.05295377 * since_2000)[:, None]
    angles_deg = np.array([360 * (days % 1), moon, sun, perigee, np.full_like(days, 90)]).T
    argument = np.radians(angles_deg @ _TIDES[:, :5].T + _TIDES[:, 7] * np.sin(node))
    tides = (_TIDES[:, 5] + _TIDES[:, 6] * np.cos(node)) * np.exp(1j * argument)
    up, west, south = (tides @ (loading.amplitude_m * np.exp(-1j * np.radians(loading.phase_deg))).T).real.T
    return np.array([-west, -south, up]).T
