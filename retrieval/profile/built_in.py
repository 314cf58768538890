"""The prior for any place on Earth: soundings' profiles regressed on the climate at the ground."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Array
from ..atmosphere import air
from ..atmosphere.climate import sea_level_climate, season_terms, solar_hour_terms
from ..atmosphere.surface import pressure_ratio
from ..site import Position
from .grid import HEIGHT_M
from .levels import standard_profile
from .state import HUMIDITY, PRESSURE, SIZE, STATE_HEIGHT_M, TEMPERATURE

_FITTED_MEAN_K, _FITTED_SEASON_K = (262, 302), 22
"""The range of climates among the fitted stations, beyond which the regression is not trusted."""
_FINE_STRUCTURE_M = 200 + 0.1 * STATE_HEIGHT_M
_PRESSURE_SIGMA_HPA_M = 0.0015


def predictors(time_s: Array, position: Position) -> tuple[Array, Array]:
    """Return, for each time, the regression's inputs and the profile that it corrects."""
    climate = sea_level_climate(position.latitude_deg, position.longitude_deg)
    pressure_hpa, temperature_k, humidity_pct = climate @ season_terms(time_s).T
    mean_k = np.clip(climate[1, 0], *_FITTED_MEAN_K)
    season_k = np.clip(temperature_k - climate[1, 0], -_FITTED_SEASON_K, _FITTED_SEASON_K)
    subtropics = math.exp(-(((abs(position.latitude_deg) - 27) / 12) ** 2))  # where sinking air dries the column
    daylight = math.cos(math.radians(position.latitude_deg)) * solar_hour_terms(time_s, position.longitude_deg)
    constants = np.tile([1, (mean_k - 285) / 10, subtropics], (len(time_s), 1))
    inputs = np.column_stack([constants, season_k / 10, (humidity_pct - 75) / 10, daylight])
    base = np.tile(standard_profile(position.altitude_m), (len(time_s), 1))
    base[:, TEMPERATURE] += np.outer(temperature_k - mean_k - season_k, np.exp(-HEIGHT_M / 5000))
    humidity = air.specific_humidity(100 * pressure_hpa, humidity_pct / 100 * air.saturation_pa(temperature_k))
    base[:, PRESSURE] = pressure_hpa * pressure_ratio(temperature_k, humidity, position.altitude_m)
    return inputs, base


def storminess(latitude_deg: float) -> Array:
    """Return the two terms by which the spread grows from the tropics to the storm tracks."""
    return np.array([1, min(math.sin(math.radians(latitude_deg)) ** 2, 0.6)])


@dataclass(frozen=True)
class Climatology:
    """Coefficients as scripts/fit_prior.py gives them. The last axis of each is laid out as a state."""

    regression: Array
    """[predictor, element]"""
    spread: Array
    """[term of `storminess`, element]: the standard deviation about the regression."""
    modes: Array
    """[mode, element]: the leading eigenvectors of the correlations."""

    def means(self, time_s: Array, position: Position) -> Array:
        """Return the mean profile at each time, in seconds since 1970."""
        inputs, base = predictors(time_s, position)
        return base + inputs @ self.regression

    def covariance(self, position: Position) -> Array:
        """Return the covariance about those means. It includes how far a new station's climate lies from them."""
        sigma = storminess(position.latitude_deg) @ self.spread
        sigma[PRESSURE] = math.hypot(sigma[PRESSURE], _PRESSURE_SIGMA_HPA_M * position.altitude_m)
        return self._correlation * np.outer(sigma, sigma)

    @cached_property
    def _correlation(self) -> Array:
        """What the modes leave out is fine structure, correlated only over nearby levels."""
        rest = np.sqrt(np.maximum(1 - np.sum(self.modes**2, axis=0), 0.01))
        quantity = np.digitize(np.arange(SIZE), [HUMIDITY.stop, PRESSURE])
        steps = np.cumsum(np.abs(np.diff(STATE_HEIGHT_M, prepend=0)) / _FINE_STRUCTURE_M * 3)
        nearby = np.exp(-np.abs(steps - steps[:, None])) * (quantity == quantity[:, None])
        correlation: Array = self.modes.T @ self.modes + nearby * np.outer(rest, rest)
        return correlation
