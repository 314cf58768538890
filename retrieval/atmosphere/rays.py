"""Rays from a satellite through spherical layers (Chukin et al., eqs. 1 and 4, with bending)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..errors import InputError
from .gravity import EARTH_RADIUS_M

ORBIT_RADIUS_M = 26560e3
_MOST_SHOTS = 60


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

    def __init__(self, height_m: Array, earth_radius_m: float = EARTH_RADIUS_M, *, quick: bool = False) -> None:
        """`quick` suits thin layers: it errs by under 0.1 mm per unit of air mass, and 1% in the Jacobian."""
        # Integrating over √z removes the integrand's peak at the horizon.
        nodes, weights = np.polynomial.legendre.leggauss(2 if quick else 4)
        root = np.sqrt(height_m)
        half = np.diff(root) / 2
        node_root = root[:-1] + half * (1 + nodes[:, None])  # [node, layer]
        self._fraction = (node_root**2 - height_m[:-1]) / np.diff(height_m)
        self._step_m = (2 * node_root * half * weights[:, None]).ravel()
        self._radius_m = earth_radius_m + (node_root**2).ravel()
        self._step_per_radius = self._step_m / self._radius_m
        self._ground_m = earth_radius_m
        self._ends_squared = np.array([[earth_radius_m + height_m[-1]], [ORBIT_RADIUS_M]]) ** 2
        # The last step is applied to the delay to second order, so it need not be tiny.
        self._tolerance = 2e-2 if quick else 1e-3

    def trace(self, refractivity: Array, elevation_deg: Array) -> Rays:
        """Find the bent ray that joins the antenna to a satellite at each geometric elevation."""
        at_nodes = refractivity[:-1] * np.exp(self._fraction * np.log(refractivity[1:] / refractivity[:-1]))
        index = 1 + at_nodes.ravel()
        optical_radius = index * self._radius_m
        arc, range_m, elevation, bending = _geometry(np.asarray(elevation_deg, float).tobytes(), self._ground_m)
        at_antenna = (1 + refractivity[0]) * self._ground_m
        # A ray keeps n r cos(elevation), its impact. In a duct only those under the least n r get out.
        trapped = min(at_antenna, optical_radius.min())
        impact = np.minimum(at_antenna * np.cos(elevation + refractivity[0] * bending), trapped - 10)
        squared = optical_radius * optical_radius
        turning = squared * self._step_per_radius
        for _ in range(_MOST_SHOTS):
            impact_squared = impact * impact
            rise_squared = squared - impact_squared[:, None]
            per_rise = 1 / np.sqrt(rise_squared)
            to_top, to_orbit = np.sqrt(self._ends_squared - impact_squared)
            vacuum_m, ends = to_orbit - to_top, to_orbit * to_top
            in_vacuum = np.arctan2(impact * vacuum_m, impact_squared + ends)
            miss = arc - in_vacuum - impact * per_rise.dot(self._step_per_radius)
            step = miss / ((per_rise / rise_squared).dot(turning) + vacuum_m / ends)
            room = trapped - impact
            if max(map(abs, (step / room).tolist())) < self._tolerance:
                break
            impact = impact + np.minimum(step, 0.75 * room)
        length_m = per_rise * (optical_radius * self._step_m)
        delay_m = length_m.dot(index) + (vacuum_m - range_m) + miss * (impact + step / 2)
        apparent_deg = np.degrees(np.arccos(np.minimum((impact + step) / at_antenna, 1)))
        return Rays(delay_m, apparent_deg, self._onto_levels(length_m, at_nodes) / refractivity)

    def _onto_levels(self, length_m: Array, at_nodes: Array) -> Array:
        """Share each node's delay between the levels around it."""
        delay_m = length_m.reshape(-1, *at_nodes.shape) * at_nodes
        upper = np.add.reduce(delay_m * self._fraction, 1)
        levels = np.zeros((len(upper), upper.shape[1] + 1))
        levels[:, :-1] = np.add.reduce(delay_m, 1) - upper
        levels[:, 1:] += upper
        return levels


@lru_cache(maxsize=8)
def _geometry(elevation_deg: bytes, ground_m: float) -> tuple[Array, Array, Array, Array]:
    """Return the satellite's angle at the Earth's centre, its range, its elevation, and the usual bending per n - 1."""
    elevation = np.radians(np.frombuffer(elevation_deg))
    sine, cosine = np.sin(elevation), np.cos(elevation)
    arc = np.arccos(ground_m * cosine / ORBIT_RADIUS_M) - elevation
    range_m = np.sqrt(ORBIT_RADIUS_M**2 - (ground_m * cosine) ** 2) - ground_m * sine
    return arc, range_m, elevation, cosine / (sine + 0.00155 / (sine + 0.046))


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
