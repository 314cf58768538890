"""Interpolation in SP3 orbits and CLK clocks."""

import numpy as np

from ..arrays import Array, Flags, Integers
from . import blocks
from .geodesy import EARTH_RATE_PER_S
from .products import PreciseClocks, PreciseOrbits
from .signals import LIGHT_M_S, SATELLITE_COUNT

_ORBIT_POINTS = 11
_PAST_THE_END_S = 30.5
_LONGEST_STEP_S = 1800
_NOISE_POINTS = 48
_UNKNOWN_NOISE_M2_S = 0.02**2 / 30


def _merged(times_s: list[Array], tables: list[Array]) -> tuple[Array, Array]:
    """Join tables in time order. Where two overlap, the one that starts later fills in what it has."""
    if len(tables) == 1:
        return times_s[0], tables[0]
    time_s = np.unique(np.concatenate(times_s))
    merged = np.full((len(time_s), *tables[0].shape[1:]), np.nan)
    for times, table in sorted(zip(times_s, tables, strict=True), key=lambda pair: pair[0][0]):
        rows = np.searchsorted(time_s, times)
        merged[rows] = np.where(np.isnan(table), merged[rows], table)
    return time_s, merged


def _around(times_s: Array, time_s: float, count: int) -> slice:
    """Return the nearest `count` rows, without crossing a gap in the table."""
    middle = min(int(times_s.searchsorted(time_s)), len(times_s) - 1)
    if middle and time_s - times_s[middle - 1] < times_s[middle] - time_s:
        middle -= 1
    first, last = max(middle - count, 0), min(middle + count, len(times_s))
    gaps = first + 1 + np.flatnonzero(np.diff(times_s[first:last]) > _LONGEST_STEP_S)
    first, last = gaps[gaps <= middle].max(initial=first), gaps[gaps > middle].min(initial=last)
    start = max(first, min(middle - count // 2, last - count))
    return slice(start, min(start + count, last))


class ClockTable:
    """Straight lines between samples, with a measure of how far each clock strays from them."""

    def __init__(self, time_s: Array, clock_s: Array) -> None:
        self._time_s, self._clock_s = time_s, clock_s
        self._noise: tuple[float, Array] = np.nan, np.empty(0)

    def _row(self, time_s: float) -> int:
        return min(max(int(self._time_s.searchsorted(time_s + 0.01)) - 1, 0), len(self._time_s) - 2)

    def interval_s(self, time_s: float) -> tuple[float, float]:
        """Return the samples' times on either side; the second is infinite past the table's end."""
        row = self._row(time_s)
        before_s, after_s = self._time_s[row : row + 2].tolist()
        return (before_s, after_s) if time_s + 0.01 <= after_s else (after_s, np.inf)

    def covers(self, time_s: float) -> bool:
        """Tell whether there are samples near enough."""
        before_s, after_s = self.interval_s(time_s)
        return -0.5 <= time_s - before_s <= _PAST_THE_END_S or 0 < time_s - before_s < after_s - before_s <= 900

    def at(self, satellite: Integers, time_s: float, travel_s: Array | float = 0.0) -> Array:
        """Return each clock in seconds at the time that its signal left."""
        row = self._row(time_s)
        before, after = self._clock_s[row][satellite], self._clock_s[row + 1][satellite]
        before_s, after_s = self._time_s[row : row + 2].tolist()
        clock_s: Array = before + (after - before) * ((time_s - before_s - travel_s) / (after_s - before_s))
        return clock_s

    def noise_m2_s(self, time_s: float) -> Array:
        """Return each clock's random walk, from the second differences of the samples around this time."""
        middle_s = blocks.block_middle_s(time_s)
        if self._noise[0] != middle_s:
            rows = _around(self._time_s, middle_s, _NOISE_POINTS)
            step_s = np.diff(self._time_s[rows])[:, None]
            bends = np.diff(np.diff(self._clock_s[rows], axis=0) / step_s, axis=0) * LIGHT_M_S
            bends /= np.sqrt(1 / step_s[1:] + 1 / step_s[:-1])
            known = np.isfinite(bends)
            # The reference clock's wander is in all of them, and cancels in the receiver's clock.
            medians = np.take_along_axis(np.sort(bends), known.sum(axis=1, keepdims=True) // 2, axis=1)
            bends = np.where(known, bends - medians, 0)
            count = known.sum(axis=0)
            mean_square = np.pi / 2 * (np.abs(bends).sum(axis=0) / np.maximum(count, 1)) ** 2
            self._noise = middle_s, np.where(count > 3, mean_square, _UNKNOWN_NOISE_M2_S)
        return self._noise[1]


class PreciseStore:
    """All the SP3 and CLK files, as one table of each. The orbits' own clocks serve where there is no CLK."""

    def __init__(self) -> None:
        self._orbits: list[PreciseOrbits] = []
        self._clocks: list[PreciseClocks] = []
        self._tables: tuple[Array, Array, list[ClockTable]] | None = None
        self._block: tuple[float, Array, Flags] = np.nan, np.empty(0), np.empty(0, bool)

    def __bool__(self) -> bool:
        return bool(self._orbits)

    def add(self, product: PreciseOrbits | PreciseClocks) -> None:
        """Keep a file's contents."""
        if len(product.time_s) > 1:
            if isinstance(product, PreciseOrbits):
                self._orbits.append(product)
            else:
                self._clocks.append(product)
            self._tables, self._block = None, (np.nan, *self._block[1:])

    def _joined(self) -> tuple[Array, Array, list[ClockTable]]:
        if self._tables is None:
            clocks = [
                ClockTable(*_merged([one.time_s for one in products], [one.clock_s for one in products]))
                for products in (self._clocks, self._orbits)
                if products
            ]
            orbits = _merged([one.time_s for one in self._orbits], [one.position_m for one in self._orbits])
            self._tables = *orbits, clocks
        return self._tables

    def clocks(self, time_s: float) -> ClockTable | None:
        """Return the best clocks at this time, or None outside the products."""
        times_s, _, tables = self._joined()
        if not times_s[0] - 0.5 <= time_s <= times_s[-1] + _PAST_THE_END_S:
            return None
        return next((table for table in tables if table.covers(time_s)), None)

    def orbits(self, middle_s: float) -> tuple[Array, Flags]:
        """Return a block's coefficients of position, with its rates, by satellite, and which satellites have them."""
        if self._block[0] != middle_s:
            times_s, position_m, _ = self._joined()
            rows = _around(times_s, middle_s, _ORBIT_POINTS)
            known_s, wanted_s = times_s[rows] - middle_s, blocks.node_times_s(0.0)
            coefficients = np.full((SATELLITE_COUNT, len(wanted_s), 3), np.nan)
            if len(known_s) == _ORBIT_POINTS and np.abs(known_s).min() <= blocks.BLOCK_S:
                # An orbit is smoother in a frame that does not turn with the Earth.
                inertial_m = _turned(position_m[rows], known_s)
                weights = _vander(wanted_s) @ np.linalg.inv(_vander(known_s))
                nodes_m = _turned(np.tensordot(weights, inertial_m, axes=1), -wanted_s)
                coefficients = blocks.fit(nodes_m.transpose(1, 0, 2))
            self._block = middle_s, blocks.with_rates(coefficients), np.isfinite(coefficients).all(axis=(1, 2))
        return self._block[1], self._block[2]


def _vander(elapsed_s: Array) -> Array:
    return np.vander(elapsed_s / 5400, _ORBIT_POINTS)


def _turned(position_m: Array, elapsed_s: Array) -> Array:
    equatorial = (position_m[..., 0] + 1j * position_m[..., 1]) * np.exp(1j * EARTH_RATE_PER_S * elapsed_s)[:, None]
    return np.stack([equatorial.real, equatorial.imag, position_m[..., 2]], axis=-1)
