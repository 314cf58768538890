"""What stands between a range and its measurement, other than the troposphere."""

import numpy as np

from ...retrieval.arrays import Array
from ...retrieval.atmosphere.gravity import EARTH_RADIUS_M
from ...retrieval.gnss.time import DAY_S

_SHELL_HEIGHT_M = 400e3
_ZENITH_PHASE_NOISE_M, _ZENITH_CODE_NOISE_M = 0.001, 0.2


class Wander:
    """Values that each drift about zero with a standard deviation of 1 (a Gauss-Markov process)."""

    def __init__(self, count: int, memory_steps: float, random: np.random.Generator) -> None:
        self._random, self._kept = random, float(np.exp(-1 / memory_steps))
        self._values = random.standard_normal(count)

    def advance(self, steps: int) -> Array:
        """Return a row for each further step."""
        rows: Array = np.sqrt(1 - self._kept**2) * self._random.standard_normal((steps, len(self._values)))
        for row in rows:
            row += self._kept * self._values
            self._values = row
        return rows


def noise_m(elevation_deg: Array) -> tuple[Array, Array]:
    """Return the standard deviations of one signal's code and phase. They grow fivefold toward the horizon."""
    growth = 1 + 4 * np.exp(-elevation_deg / 12)
    return _ZENITH_CODE_NOISE_M * growth, _ZENITH_PHASE_NOISE_M * growth


def strength_db_hz(elevation_deg: Array) -> Array:
    """Return the carrier-to-noise density."""
    strength: Array = 50 - 19 * np.exp(-elevation_deg / 25)
    return strength


def ionosphere_m_hz2(time_s: Array, longitude_deg: float, azimuth_deg: Array, elevation_deg: Array) -> Array:
    """Return the group delay times the frequency squared, from a thin shell with a daily swing and a passing wave."""
    cosine = EARTH_RADIUS_M / (EARTH_RADIUS_M + _SHELL_HEIGHT_M) * np.cos(np.radians(elevation_deg))
    reach, azimuth = np.arccos(cosine) - np.radians(elevation_deg), np.radians(azimuth_deg)
    hour_angle = 2 * np.pi * (time_s / DAY_S - 14 / 24) + np.radians(longitude_deg) + reach * np.sin(azimuth)
    wave = np.sin(2 * np.pi * time_s / 1500 + 60 * reach * np.cos(azimuth))
    electrons_m2 = 1e16 * (18 + 10 * np.cos(hour_angle) + 0.1 * wave)
    delay_m_hz2: Array = 40.3 * electrons_m2 / np.sqrt(1 - cosine**2)
    return delay_m_hz2


class CheapAntenna:
    """An uncalibrated phase pattern, and a reflection from an uneven roof. Both depend on direction alone."""

    def __init__(self, random: np.random.Generator) -> None:
        self._turns = random.uniform(0, 2 * np.pi, 4)
        self._height_m = random.uniform(0.3, 0.5)

    def errors_m(self, azimuth_deg: Array, elevation_deg: Array, wavelength_m: Array) -> tuple[Array, Array]:
        """Return the errors of code and phase."""
        azimuth, elevation = np.radians(azimuth_deg), np.radians(elevation_deg)
        turns, band = self._turns, 20 * wavelength_m  # the pattern turns by a radian from one band to the other
        pattern_m = 0.003 * np.sin(4 * elevation + turns[0] + band)
        pattern_m += 0.003 * np.cos(elevation) * np.sin(2 * azimuth + turns[1] + band)
        detour_m = 2 * self._height_m * (1 + 0.15 * np.sin(azimuth + turns[2])) * np.sin(elevation)
        strength = (0.03 + 0.2 * np.exp(-elevation_deg / 20)) * (1 + 0.5 * np.sin(3 * azimuth + turns[3]))
        echo = strength * np.exp(2j * np.pi * detour_m / wavelength_m)
        return detour_m * (echo / (1 + echo)).real, pattern_m + wavelength_m / (2 * np.pi) * np.angle(1 + echo)
