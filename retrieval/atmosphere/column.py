"""The air above the antenna."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Array
from ..site import Position
from . import air
from .gravity import geopotential_m2_s2


@dataclass(frozen=True, slots=True)
class Column:
    """Levels from the antenna upward, reaching so high that nothing is left above."""

    height_m: Array
    """Above the antenna, starting at 0."""
    pressure_pa: Array
    temperature_k: Array
    vapour_pa: Array

    def refractivity(self) -> Array:
        """Return n - 1."""
        return air.refractivity(self.pressure_pa, self.temperature_k, self.vapour_pa)

    def hydrostatic_refractivity(self) -> Array:
        """Return k₁ R_d times the total density: the part whose zenith delay the surface pressure fixes."""
        return air.K1 * (self.pressure_pa - (1 - air.MASS_RATIO) * self.vapour_pa) / self.temperature_k

    def specific_humidity(self) -> Array:
        """Return q in kg/kg."""
        return air.specific_humidity(self.pressure_pa, self.vapour_pa)

    def relative_humidity_pct(self) -> Array:
        """Return the relative humidity over liquid water."""
        return 100 * self.vapour_pa / air.saturation_pa(self.temperature_k)

    def iwv_kg_m2(self) -> float:
        """Return the mass of vapour above a square metre."""
        return float(np.trapezoid(self.vapour_pa / self.temperature_k, self.height_m) / air.VAPOUR_GAS_CONSTANT)


def hydrostatic_weights(height_m: Array, position: Position) -> Array:
    """Return the matrix that turns 1 / virtual temperature into ln(surface pressure / pressure), by trapezoids."""
    half = np.diff(geopotential_m2_s2(height_m + position.altitude_m, position.latitude_deg)) / 2
    layers = np.eye(len(half), len(height_m)) + np.eye(len(half), len(height_m), 1)
    weights = np.zeros((len(height_m), len(height_m)))
    weights[1:] = np.cumsum(layers * half[:, None], axis=0) / air.DRY_GAS_CONSTANT
    return weights


def hydrostatic_column(
    height_m: Array, temperature_k: Array, humidity: Array, surface_pressure_pa: float, position: Position
) -> Column:
    """Return the column at rest that has these temperatures and specific humidities in kg/kg."""
    virtual_k = temperature_k * (1 + air.VIRTUAL_FACTOR * humidity)
    pressure_pa = surface_pressure_pa * np.exp(-hydrostatic_weights(height_m, position) @ (1 / virtual_k))
    return Column(height_m, pressure_pa, temperature_k, air.vapour_pressure_pa(pressure_pa, humidity))
