"""How large each error is and how fast it changes: the same defaults everywhere, refined by the station's residuals."""

import numpy as np

from ..arrays import Array, Flags, Integers, Saved
from ..gnss.orbits import Source
from ..gnss.signals import GPS, PER_SYSTEM, SATELLITE_COUNT

HOUR_S = 3600.0

# The air. Its delay wanders faster when there is more vapour in it.
ZTD_FIRST_SIGMA_M = 0.12
ZTD_WALK_DRY_M = 0.0015  # in an hour
ZTD_WALK_SHARE = 0.02  # of the wet delay, in an hour
ZTD_RATE_SHARE_PER_HOUR = 0.03
ZTD_RATE_MEMORY_S = 1 * HOUR_S
SHAPE_MEMORY_S = 8 * HOUR_S
GRADIENT_DRY_M = 0.0003
GRADIENT_SHARE = 0.003
GRADIENT_MEMORY_S = 3 * HOUR_S

# The ground.
POSITION_WALK_M = 0.0003  # in an hour
LIFT_SIGMA_M = 0.002
LIFT_WITHOUT_LOADING_SIGMA_M = 0.006
LIFT_MEMORY_S = 3 * HOUR_S

# A ray's own error, from multipath and turbulence. The terms multiply 1, the mapping function and its square.
WHITE_M = (0.003, 0.0008, 0.00002)
RAY_M = (0.004, 0.0015, 0.0002)
RAY_MEMORY_S = 600.0
CODE_M = (1.5, 0.3)

# Satellites. Rows are sources, worst first, and columns are GPS, GLONASS, Galileo and BeiDou.
WALK_M = np.array(  # in an hour
    [[0.12, 0.2, 0.03, 0.06], [0.03, 0.05, 0.015, 0.03], [0.004, 0.008, 0.004, 0.008], [0.002, 0.004, 0.002, 0.004]]
)
DRIFT_M = np.array(  # in an hour
    [[0.10, 0.2, 0.05, 0.08], [0.03, 0.05, 0.02, 0.03], [0.004, 0.008, 0.004, 0.008], [0.002, 0.004, 0.002, 0.004]]
)
DRIFT_MEMORY_S = 2 * HOUR_S
UNKNOWN_OFFSET_DRIFT_M = 0.03
YAW_WALK_M = 0.06
L5_DRIFT_M = 0.02
"""GPS clocks refer to L1 and L2, and L5's phase swings against them as the satellite warms and cools."""
CODE_BY_SYSTEM = np.array([1.0, 3.0, 1.0, 1.5])

_BIN_EDGES_DEG = np.array([1.5, 2, 3, 4, 5, 7, 10, 15, 20, 30, 45, 60])
_WHITE_GAIN, _RAY_GAIN, _WALK_GAIN = 0.01, 0.005, 0.02  # for each 30 s of one ray
_WHITE_RANGE, _RAY_RANGE, _WALK_RANGE = np.log([0.05, 50]), np.log([0.1, 20]), np.log([0.02, 50])
_LARGEST_SQUARE = 12.0


def _root_sum_square(terms: tuple[float, float, float], mapping: Array) -> Array:
    squared = mapping * mapping
    return terms[0] ** 2 + (terms[1] ** 2 + terms[2] ** 2 * squared) * squared


def code_variance_m2(satellite: Integers, mapping: Array) -> Array:
    """Return the ionosphere-free code's variance, with its biases and the broadcast orbits' errors."""
    variance_m2: Array = (CODE_M[0] ** 2 + (CODE_M[1] * mapping) ** 2) * CODE_BY_SYSTEM[satellite // PER_SYSTEM] ** 2
    return variance_m2


class LearnedNoise:
    """Factors on the default variances, each climbing the gradient of the likelihood."""

    def __init__(self) -> None:
        self._white, self._ray = np.zeros((2, len(_BIN_EDGES_DEG) + 1))
        self._walk = np.zeros((len(Source), SATELLITE_COUNT))

    def of_rays(self, elevation_deg: Array, mapping: Array) -> tuple[Array, Array]:
        """Return the variance of each phase's white noise, and that of its slowly changing error."""
        bins = _BIN_EDGES_DEG.searchsorted(elevation_deg)
        white_m2 = _root_sum_square(WHITE_M, mapping) * np.exp(self._white)[bins]
        return white_m2, _root_sum_square(RAY_M, mapping) * np.exp(self._ray)[bins]

    def of_satellites(
        self, satellite: Integers, source: Integers, on_l5: Flags, offset_unknown: Flags
    ) -> tuple[Array, Array]:
        """Return the random walk in m²/s and the drift in m/s of each satellite's range error."""
        system = satellite // PER_SYSTEM
        walk_m2_s = WALK_M[source, system] ** 2 / HOUR_S * np.exp(self._walk[source, satellite])
        drift_m = DRIFT_M[source, system] + L5_DRIFT_M * (on_l5 & (system == GPS))
        return walk_m2_s, (drift_m + UNKNOWN_OFFSET_DRIFT_M * offset_unknown) / HOUR_S

    def learn(
        self,
        elapsed_s: float,
        elevation_deg: Array,
        satellites: tuple[Integers, Integers],
        surprise: Array,
        shares: tuple[Array, Array],
        ray_excess: Array,
    ) -> None:
        """Learn from one epoch.

        `shares` are the parts of each innovation's variance that are the ray's white noise and the satellite's walk.
        `ray_excess` is how far the mean square of each ray's state is above one. `satellites` is (source, satellite).
        """
        weight = min(elapsed_s / 30, 1)
        bins, size = _BIN_EDGES_DEG.searchsorted(elevation_deg), len(self._white)
        excess = weight * (np.minimum(surprise * surprise, _LARGEST_SQUARE) - 1)
        self._white += _WHITE_GAIN * np.bincount(bins, shares[0] * excess, size)
        self._ray += _RAY_GAIN * weight * np.bincount(bins, np.minimum(ray_excess, _LARGEST_SQUARE), size)
        walk = self._walk[satellites] + _WALK_GAIN * shares[1] * excess
        self._walk[satellites] = np.minimum(np.maximum(walk, _WALK_RANGE[0]), _WALK_RANGE[1])
        self._white = np.minimum(np.maximum(self._white, _WHITE_RANGE[0]), _WHITE_RANGE[1])
        self._ray = np.minimum(np.maximum(self._ray, _RAY_RANGE[0]), _RAY_RANGE[1])

    def save(self) -> Saved:
        """Return the factors' logarithms."""
        return {"rays": np.array([self._white, self._ray]), "walk": self._walk.copy()}

    def restore(self, saved: Saved) -> None:
        """Undo `save`."""
        self._white[:], self._ray[:] = saved["rays"]
        self._walk[:] = saved["walk"]
