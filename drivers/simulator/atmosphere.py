"""The simulated air, and the delay of a ray through it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from ...retrieval.arrays import Array
from ...retrieval.atmosphere import air
from ...retrieval.atmosphere.column import Column, hydrostatic_column
from ...retrieval.atmosphere.rays import trace_rays
from ...retrieval.errors import InputError
from ...retrieval.gnss.geodesy import curvature_radii_m
from ...retrieval.site import Position, Surface

LOWEST_ELEVATION_DEG = 0.5

# Finer than the retrieval's levels, and not the same.
_HEIGHT_M: Array = np.r_[0:400:40, 400:4000:100, 4000:12000:400, 12000:30000:1500, 30000:90001:5000].astype(float)
_SURFACE_LAYER_M = 150.0
_STANDARD_ALTITUDE_M = (20e3, 32e3, 47e3, 51e3, 71e3, 90e3)
_STANDARD_TEMPERATURE_K = (216.65, 228.65, 270.65, 270.65, 214.65, 187.0)

_TRACE_EVERY_S = 300
_NODES = chebyshev.chebpts1(32)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, len(_NODES) - 1))
_LOG_LOWEST, _LOG_HIGHEST = math.log(LOWEST_ELEVATION_DEG + 0.5), math.log(90.5)
_NODE_ELEVATION_DEG = np.exp(_LOG_LOWEST + (_NODES + 1) / 2 * (_LOG_HIGHEST - _LOG_LOWEST)) - 0.5


@dataclass(frozen=True, slots=True)
class Weather:
    """Air whose wet refractivity falls exponentially, up to saturation. The defaults are a humid summer day.

    Surface humidity, zenith delay and scale height are one number too many for an exponential, so a layer of
    150 m joins it to the surface value.
    """

    pressure_hpa: float = 1002.0
    temperature_k: float = 296.15
    relative_humidity_pct: float = 82.0
    zenith_wet_delay_m: float = 0.16
    wet_scale_height_m: float = 1600.0

    def column(self, position: Position) -> Column:
        """Return the levels above an antenna."""
        if not (self.wet_scale_height_m > 2 * _SURFACE_LAYER_M and 0 < self.relative_humidity_pct <= 100):
            raise InputError("simulated weather needs a scale height over 300 m and a humidity from 0 to 100%")
        aloft_k = np.interp(_HEIGHT_M + position.altitude_m, _STANDARD_ALTITUDE_M, _STANDARD_TEMPERATURE_K)
        temperature_k = np.maximum(self.temperature_k - air.LAPSE_RATE_K_M * _HEIGHT_M, aloft_k)
        temperature_k[0] = self.temperature_k
        per_pa = (air.K2_PRIME + air.K3 / temperature_k) / temperature_k
        saturated = per_pa * air.saturation_pa(temperature_k)
        surface = np.exp(-_HEIGHT_M / _SURFACE_LAYER_M)
        fixed = saturated[0] * self.relative_humidity_pct / 100 * surface
        free = np.exp(-_HEIGHT_M / self.wet_scale_height_m) - surface + 1e-30

        size = self.zenith_wet_delay_m / self.wet_scale_height_m
        for _ in range(60):
            wet = np.minimum(fixed + size * free, saturated)
            # Simpson's rule on exponential layers, as the ray tracer takes them.
            means = (wet[:-1] + 4 * np.sqrt(wet[:-1] * wet[1:]) + wet[1:]) / 6
            ratio = self.zenith_wet_delay_m / (np.diff(_HEIGHT_M) @ means)
            if abs(ratio - 1) < 1e-5:
                break
            size *= ratio
        else:
            raise InputError(
                f"air at {self.temperature_k:.0f} K and {self.relative_humidity_pct:.0f}% cannot have a wet delay of"
                f" {self.zenith_wet_delay_m} m; change the delay or the temperature"
            )
        column = hydrostatic_column(_HEIGHT_M, temperature_k, 0 * wet, 100 * self.pressure_hpa, position)
        for _ in range(2):
            humidity = air.specific_humidity(column.pressure_pa, wet / per_pa)
            column = hydrostatic_column(_HEIGHT_M, temperature_k, humidity, 100 * self.pressure_hpa, position)
        return column


Atmosphere = Weather | Column | Callable[[float], Weather | Column]
"""A function takes the seconds since the start."""


class Troposphere:
    """Traces a fan of rays every five minutes, and interpolates it to under 0.01 mm in elevation."""

    def __init__(self, atmosphere: Atmosphere, position: Position) -> None:
        self._atmosphere, self._position = atmosphere, position
        self._steps_per_s = 1 / _TRACE_EVERY_S if callable(atmosphere) else 0.0
        self._traced: dict[int, tuple[Column, Array]] = {}
        self._trace(0)  # so that impossible air is refused at once

    def column(self, elapsed_s: float) -> Column:
        """Return the air at a time."""
        state = self._atmosphere(elapsed_s) if callable(self._atmosphere) else self._atmosphere
        return state.column(self._position) if isinstance(state, Weather) else state

    def surface(self, elapsed_s: float) -> Surface:
        """Return the weather at the antenna."""
        step, fraction = divmod(elapsed_s * self._steps_per_s, 1)
        before, after = (
            np.array([column.pressure_pa[0], column.temperature_k[0], column.vapour_pa[0]])
            for column, _ in (self._trace(int(step)), self._trace(int(step) + 1))
        )
        pressure_pa, temperature_k, vapour_pa = (before + fraction * (after - before)).tolist()
        return Surface(pressure_pa / 100, temperature_k, 100 * vapour_pa / air.saturation_pa(temperature_k))

    def delay_m(self, elapsed_s: Array, azimuth_deg: Array, elevation_deg: Array) -> Array:
        """Return each ray's delay. The Earth curves differently toward the north and the east."""
        place = 2 * (np.log(elevation_deg + 0.5) - _LOG_LOWEST) / (_LOG_HIGHEST - _LOG_LOWEST) - 1
        basis = chebyshev.chebvander(place, len(_NODES) - 1)
        steps, fraction = np.divmod(elapsed_s * self._steps_per_s, 1)
        north_and_east_m = np.zeros((len(place), 2))
        for step in np.unique(steps).astype(int).tolist():
            rays = steps == step
            before, after = basis[rays] @ self._trace(step)[1], basis[rays] @ self._trace(step + 1)[1]
            north_and_east_m[rays] = before + fraction[rays, None] * (after - before)
        north_m, east_m = north_and_east_m.T
        delay_m: Array = north_m + np.sin(np.radians(azimuth_deg)) ** 2 * (east_m - north_m)
        return delay_m

    def _trace(self, step: int) -> tuple[Column, Array]:
        if step not in self._traced:
            column = self.column(step * _TRACE_EVERY_S)
            delays_m = [
                trace_rays(
                    column.height_m, column.refractivity(), _NODE_ELEVATION_DEG, radius_m + self._position.altitude_m
                ).delay_m
                for radius_m in curvature_radii_m(self._position.latitude_deg)
            ]
            self._traced = {kept: traced for kept, traced in self._traced.items() if kept > step - 10}
            self._traced[step] = column, _FIT @ np.transpose(delays_m)
        return self._traced[step]
