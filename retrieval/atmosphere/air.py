"""Moist air: its constants, its humidity measures and its refractivity. SI units throughout."""

from typing import TypeVar

import numpy as np

from ..arrays import Array

Values = TypeVar("Values", float, Array)

K1 = 7.76e-7  # K/Pa
K2 = 7.04e-7  # K/Pa
K3 = 3.74e-3  # K²/Pa
DRY_GAS_CONSTANT = 287.054  # J/(kg K)
VAPOUR_GAS_CONSTANT = 461.526
MASS_RATIO = DRY_GAS_CONSTANT / VAPOUR_GAS_CONSTANT
VIRTUAL_FACTOR = 1 / MASS_RATIO - 1
"""The virtual temperature is T (1 + VIRTUAL_FACTOR q)."""
K2_PRIME = K2 - K1 * MASS_RATIO
"""What is left of k₂ once the hydrostatic term has counted the vapour's mass."""
FREEZING_K = 273.15
LAPSE_RATE_K_M = 0.0065

_MAGNUS_PA, _MAGNUS_SLOPE, _MAGNUS_OFFSET_K = 611.2, 17.67, 243.5


def refractivity(pressure_pa: Array, temperature_k: Array, vapour_pa: Array) -> Array:
    """Return n - 1 of moist air at radio frequencies (Chukin et al., eq. 2)."""
    return (K1 * pressure_pa + (K2 - K1 + K3 / temperature_k) * vapour_pa) / temperature_k


def saturation_pa(temperature_k: Values) -> Values:
    """Return the saturation pressure over liquid water (Bolton 1980; 0.1% from -30 to 35 °C)."""
    celsius = temperature_k - FREEZING_K
    pressure_pa: Values = _MAGNUS_PA * np.exp(_MAGNUS_SLOPE * celsius / (celsius + _MAGNUS_OFFSET_K))
    return pressure_pa


def saturation_growth_per_k(temperature_k: Array) -> Array:
    """Return the derivative of the logarithm of `saturation_pa`."""
    return _MAGNUS_SLOPE * _MAGNUS_OFFSET_K / (temperature_k + (_MAGNUS_OFFSET_K - FREEZING_K)) ** 2


def dewpoint_k(vapour_pa: Array) -> Array:
    """Return the temperature at which the vapour would saturate."""
    logarithm = np.log(vapour_pa / _MAGNUS_PA)
    return FREEZING_K + _MAGNUS_OFFSET_K * logarithm / (_MAGNUS_SLOPE - logarithm)


def specific_humidity(pressure_pa: Values, vapour_pa: Values) -> Values:
    """Return kilograms of vapour in a kilogram of moist air."""
    return MASS_RATIO * vapour_pa / (pressure_pa - (1 - MASS_RATIO) * vapour_pa)


def vapour_pressure_pa(pressure_pa: Array, humidity: Array) -> Array:
    """Return the partial pressure of vapour at a specific humidity in kg/kg."""
    return humidity * pressure_pa / (MASS_RATIO + (1 - MASS_RATIO) * humidity)
