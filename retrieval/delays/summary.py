"""The filter's state, as the delays that are published."""

import math

import numpy as np

from ..arrays import Array
from ..gnss.signals import SATELLITE_NAMES
from .filter import Filter, Outcome
from .mapping import CURVE_ELEVATIONS_DEG, SHAPES
from .result import DelayCurve, Gradients, Slants
from .sky import Rays
from .state import CURVE, GRADIENT

# Not quite all, so that a shape that no ray has seen has a wide error and not an infinite one.
_SHAPE_PRIOR_REMOVED = np.diag([0.0] + [0.98] * SHAPES)
# What a spherically layered column cannot match, at each of the curve's elevations.
_LAYERING_ERROR_M2 = np.diag(np.array([0.0, 0.004, 0.03]) ** 2)


def slants(rays: Rays, outcome: Outcome) -> Slants:
    """Return the rays that were used."""
    lines, used = rays.lines, outcome.used
    columns = np.array([lines.azimuth_deg, lines.elevation_deg, outcome.delay_m, outcome.sigma_m, outcome.residual_m])
    return Slants([SATELLITE_NAMES[index] for index in rays.pairs.satellite[used].tolist()], *columns[:, used])


def gradients(ppp: Filter) -> Gradients:
    """Return the tilt."""
    east_m, north_m = ppp.state.mean[GRADIENT].tolist()
    east_m2, north_m2 = ppp.state.covariance.diagonal()[GRADIENT].tolist()
    return Gradients(north_m, east_m, math.sqrt(north_m2), math.sqrt(east_m2))


def curve(ppp: Filter, systematic_m: float) -> DelayCurve:
    """Return what the rays alone say. The filter's prior on the shape is taken out, or it would be counted twice."""
    mapping, mean = ppp.mapping, ppp.state.mean[CURVE]
    information = np.linalg.inv(ppp.state.covariance[CURVE, CURVE])
    covariance: Array = np.linalg.inv(information - _SHAPE_PRIOR_REMOVED)
    mean = mean + covariance @ (_SHAPE_PRIOR_REMOVED @ mean)
    covariance[0, 0] += systematic_m**2
    covariance_m2 = mapping.curve_partials @ covariance @ mapping.curve_partials.T + _LAYERING_ERROR_M2
    delay_m = mapping.curve_base_m + mapping.curve_partials @ mean
    return DelayCurve(CURVE_ELEVATIONS_DEG, delay_m, (covariance_m2 + covariance_m2.T) / 2)
