"""Soundings checked, and put on the levels of the profile."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..arrays import Array, Flags
from ..atmosphere import air
from ..atmosphere.gravity import STANDARD_GRAVITY_M_S2, geometric_altitude_m
from .levels import Levels, onto_grid
from .sounding import Sounding
from .state import HUMIDITY, MOIST_TEMPERATURE, SIZE

LEAST_DEPTH_M = 5000
_LEAST_MOIST_LEVELS = 5
_WIDEST_GAP_M = 3000
_LAUNCH_TOLERANCE_M = 150
_MOST_EXTRAPOLATED_M = 500
_HEIGHT_TOLERANCE_M = 150
_OUTLIER_SIGMAS = 7


class Unusable(Exception):
    """Why a sounding is dropped, in words for the user."""


@dataclass(frozen=True, slots=True)
class Screened:
    """The soundings that passed, in time order."""

    time_s: Array
    """Seconds since 1970."""
    profiles: Array
    """[sounding, element], laid out as `Moments.mean`."""
    altitude_m: float
    dropped: dict[str, int]
    """Counts by reason."""


def screen(soundings: Iterable[Sounding], altitude_m: float | None = None) -> Screened:
    """Keep the sound ascents, starting from the antenna's altitude: by default, from where each was launched."""
    dropped: Counter[str] = Counter()
    kept: dict[float, tuple[float, Array]] = {}
    for sounding in soundings:
        try:
            if sounding.time.timestamp() in kept:
                raise Unusable("same time as an earlier one")
            levels = _levels(sounding)
            launch_m = float(levels.altitude_m[0])
            profile = _from_antenna(levels, launch_m if altitude_m is None else altitude_m)
            kept[sounding.time.timestamp()] = launch_m, profile.astype(np.float32)
        except Unusable as reason:
            dropped[str(reason)] += 1
    time_s = np.array(sorted(kept))
    profiles = np.array([kept[time][1] for time in time_s], dtype=float).reshape(-1, SIZE)
    launches_m = np.array([kept[time][0] for time in time_s])
    usual_launch_m = float(np.median(launches_m)) if kept else 0.0
    keep = np.abs(launches_m - usual_launch_m) <= _LAUNCH_TOLERANCE_M
    dropped["starts at another height than the rest (another station, or no surface level)"] = int(np.sum(~keep))
    outlying = keep & _outlying(profiles)
    dropped["temperature or pressure far outside the rest"] = int(outlying.sum())
    keep &= ~outlying
    return Screened(time_s[keep], profiles[keep], usual_launch_m if altitude_m is None else altitude_m, dict(+dropped))


def _levels(sounding: Sounding) -> Levels:
    """Return the possible levels, lowest first, with the heights that the file left out filled in."""
    table = np.array(
        [sounding.pressure_hpa, sounding.geopotential_height_m, sounding.temperature_k, sounding.dewpoint_k]
    )
    table = table[:, np.isfinite(table[0]) & np.isfinite(table[2])]
    possible = (table[0] > 0.5) & (table[0] < 1120) & (table[2] > 170) & (table[2] < 335)
    if np.sum(~possible) > 0.2 * len(possible):
        raise Unusable("impossible pressures or temperatures (are the units right?)")
    table = table[:, possible]
    table = table[:, np.unique(-table[0], return_index=True)[1]]
    pressure_hpa, height_m, temperature_k, dewpoint_k = table
    moist = (dewpoint_k > 150) & (dewpoint_k < temperature_k + 1)
    if moist.sum() < _LEAST_MOIST_LEVELS:
        raise Unusable("too few levels with humidity")
    if not moist[0]:
        raise Unusable("no humidity at the surface")
    vapour_pa = air.saturation_pa(np.where(moist, dewpoint_k, 180))
    virtual_k = temperature_k / (1 - (1 - air.MASS_RATIO) * np.minimum(vapour_pa / (100 * pressure_hpa), 0.1))
    thickness_m = np.diff(-np.log(pressure_hpa)) * (virtual_k[1:] + virtual_k[:-1]) / 2
    rise_m = np.append(0, np.cumsum(thickness_m)) * air.DRY_GAS_CONSTANT / STANDARD_GRAVITY_M_S2
    # Each stated height implies a launch height. The lowest few fix it; the rest check the temperatures.
    launch_m = (height_m - rise_m)[np.isfinite(height_m) & (rise_m < 2 * LEAST_DEPTH_M)]
    if not len(launch_m):
        raise Unusable("no heights")
    if np.mean(np.abs(launch_m - np.median(launch_m)) > _HEIGHT_TOLERANCE_M) > 0.2:
        raise Unusable("heights disagree with the pressures and temperatures")
    launch = height_m[0] if abs(height_m[0] - np.median(launch_m)) < _HEIGHT_TOLERANCE_M else np.median(launch_m[:3])
    latitude_deg = 45 if sounding.latitude_deg is None else sounding.latitude_deg
    humidity = np.where(moist, np.minimum(vapour_pa / air.saturation_pa(temperature_k), 1), np.nan)
    return Levels(geometric_altitude_m(launch + rise_m, latitude_deg), pressure_hpa, temperature_k, humidity)


def _from_antenna(levels: Levels, antenna_m: float) -> Array:
    moist_m = levels.altitude_m[np.isfinite(levels.relative_humidity)] - antenna_m
    if moist_m[0] > _MOST_EXTRAPOLATED_M:
        raise Unusable(f"starts more than {_MOST_EXTRAPOLATED_M} m above the antenna")
    if moist_m[-1] < LEAST_DEPTH_M:
        raise Unusable(f"humidity ends less than {LEAST_DEPTH_M // 1000} km above the antenna")
    if np.any((np.diff(moist_m) > _WIDEST_GAP_M) & (moist_m[:-1] < LEAST_DEPTH_M)):
        raise Unusable(f"a gap of over {_WIDEST_GAP_M // 1000} km in the humidity")
    return onto_grid(levels, antenna_m)


def _outlying(profiles: Array) -> Flags:
    if len(profiles) < 20:
        return np.zeros(len(profiles), bool)
    values = np.delete(profiles, np.r_[HUMIDITY, MOIST_TEMPERATURE.stop : SIZE - 1], axis=1)
    departure = np.abs(values - np.median(values, axis=0))
    sigma = np.maximum(1.48 * np.median(departure, axis=0), 4)  # K or hPa; the floor spares tropical storms
    return np.asarray((departure > _OUTLIER_SIGMAS * sigma).any(axis=1))
