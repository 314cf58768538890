"""Rays from a satellite through spherical layers (Chukin et al., eqs. 1 and 4, with bending)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .gravity import EARTH_RADIUS_M

ORBIT_RADIUS_M = 26560e3
_MOST_SHOTS = 60
# Each step is also applied to the delay, to second order, which leaves under 0.01 mm at this size.
_STEP_TOLERANCE = 1e-3


@dataclass(frozen=True, slots=True)
class Rays:
    """One entry for each elevation."""

    delay_m: Array
    """The optical path less the straight-line range."""
    apparent_elevation_deg: Array
    jacobian_m: Array
    """[ray, level]: the delay's derivative by each level's n - 1. By Fermat's principle it is the path's length."""


class RayTracer:
    """The quadrature for one set of levels. Between levels, n - 1 varies exponentially."""

    def __init__(self, height_m: Array, earth_radius_m: float = EARTH_RADIUS_M, nodes_per_layer: int = 4) -> None:
        # Integrating over √z removes the integrand's peak at the horizon.
        nodes, weights = np.polynomial.legendre.leggauss(nodes_per_layer)
        root = np.sqrt(height_m)
        half = np.diff(root)[:, None] / 2
        node_root = root[:-1, None] + half * (1 + nodes)
        node_m = (node_root**2).ravel()
        self._step_m = (2 * node_root * half * weights).ravel()
        self._radius_m = earth_radius_m + node_m
        self._step_per_radius = self._step_m / self._radius_m
        self._ground_m, self._top_m = earth_radius_m, earth_radius_m + float(height_m[-1])
        self._below = np.repeat(np.arange(len(half)), nodes_per_layer)
        self._above = self._below + 1
        self._fraction = (node_m - height_m[self._below]) / np.diff(height_m)[self._below]
        self._layers = (len(half), nodes_per_layer)

    def trace(self, refractivity: Array, elevation_deg: Array) -> Rays:
        """Find the bent ray that joins the antenna to a satellite at each geometric elevation."""
        logarithm = np.log(refractivity)
        lower = logarithm[self._below]
        at_nodes = np.exp(lower + self._fraction * (logarithm[self._above] - lower))
        index = 1 + at_nodes
        optical_radius = index * self._radius_m
        elevation = np.radians(elevation_deg)
        sine, cosine = np.sin(elevation), np.cos(elevation)
        straight = self._ground_m * cosine
        arc = np.arccos(straight / ORBIT_RADIUS_M) - elevation
        at_antenna = (1 + refractivity[0]) * self._ground_m
        # A ray keeps n r cos(elevation), its impact. In a duct only those under the least n r get out.
        trapped = min(at_antenna, optical_radius.min())
        impact = at_antenna * np.cos(elevation + refractivity[0] * cosine / (sine + 0.022 * cosine))
        impact = np.minimum(impact, trapped - 10)
        squared = optical_radius**2
        for _ in range(_MOST_SHOTS):
            impact_squared = impact**2
            rise_squared = squared - impact_squared[:, None]
            rise = np.sqrt(rise_squared)
            per_rise = 1 / rise
            to_orbit = np.sqrt(ORBIT_RADIUS_M**2 - impact_squared)
            to_top = np.sqrt(self._top_m**2 - impact_squared)
            swept = impact * (per_rise @ self._step_per_radius)
            miss = arc - swept - np.arctan2(to_orbit, impact) + np.arctan2(to_top, impact)
            slope = (per_rise / rise_squared) @ (squared * self._step_per_radius) + 1 / to_top - 1 / to_orbit
            step = miss / slope
            room = trapped - impact
            if np.abs(step / room).max() < _STEP_TOLERANCE:
                break
            impact = impact + np.minimum(step, 0.75 * room)
        length_m = per_rise * (optical_radius * self._step_m)
        range_m = np.sqrt(ORBIT_RADIUS_M**2 - straight**2) - self._ground_m * sine
        path_m = length_m @ index + to_orbit - to_top + impact * (arc - swept)
        path_m += impact * (np.arctan2(to_top, impact) - np.arctan2(to_orbit, impact)) + miss * step / 2
        apparent = np.degrees(np.arccos(np.minimum((impact + step) / at_antenna, 1)))
        return Rays(path_m - range_m, apparent, self._onto_levels(length_m * at_nodes) / refractivity)

    def _onto_levels(self, at_nodes: Array) -> Array:
        """Share each node's value between the levels around it."""
        upper = (at_nodes * self._fraction).reshape(-1, *self._layers).sum(2)
        levels = np.zeros((len(at_nodes), self._layers[0] + 1))
        levels[:, :-1] = at_nodes.reshape(-1, *self._layers).sum(2) - upper
        levels[:, 1:] += upper
        return levels


def trace_rays(
    height_m: Array, refractivity: Array, elevation_deg: Array, earth_radius_m: float = EARTH_RADIUS_M
) -> Rays:
    """Return the delays at geometric elevations, given n - 1 at heights above the antenna.

    The levels start at 0 and must reach about 80 km, since there is vacuum above the last.
    """
    height_m, refractivity = np.asarray(height_m, float), np.asarray(refractivity, float)
    elevation_deg = np.atleast_1d(np.asarray(elevation_deg, float))
    if height_m.ndim != 1 or len(height_m) < 2 or height_m[0] != 0 or not np.all(np.diff(height_m) > 0):
        raise InputError("height_m must start at 0, the antenna, and rise")
    if refractivity.shape != height_m.shape or not np.all((refractivity > 0) & (refractivity < 0.01)):
        raise InputError("refractivity must be n - 1 at each height, above 0: 315e-6, not 315")
    if elevation_deg.ndim != 1 or not len(elevation_deg) or not np.all((elevation_deg >= 0) & (elevation_deg <= 90)):
        raise InputError("elevation_deg must hold at least one elevation, each from 0 to 90")
    return _tracer(height_m.tobytes(), earth_radius_m).trace(refractivity, elevation_deg)


@lru_cache(maxsize=8)
def _tracer(height_m: bytes, earth_radius_m: float) -> RayTracer:
    return RayTracer(np.frombuffer(height_m), earth_radius_m)
