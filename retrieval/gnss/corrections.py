"""State-space corrections to broadcast ephemerides, one row for each satellite, with RTCM's signs.

The orbit is the broadcast one minus the offset. The clock is the broadcast one plus the offset.
A code bias is added to the measured pseudorange.
"""

from dataclasses import dataclass

from ..arrays import Array, Integers


@dataclass(frozen=True, slots=True)
class OrbitCorrections:
    """Offsets are radial, along-track and cross-track."""

    time_s: float
    """The GPS time at which the offsets hold with no rate applied."""
    satellite: Integers
    issue: Integers
    offset_m: Array
    rate_m_s: Array
    source: str = "ssr"
    """`ssr` for a stream, `has` for Galileo's own signal."""


@dataclass(frozen=True, slots=True)
class ClockCorrections:
    """A polynomial in the time since `time_s`: metres, metres a second, metres a second squared."""

    time_s: float
    satellite: Integers
    polynomial: Array
    """NaN where the provider says that the satellite must not be used."""
    issue: Integers
    source: str = "ssr"


@dataclass(frozen=True, slots=True)
class CodeBiases:
    """One row for each satellite and signal."""

    time_s: float
    satellite: Integers
    signal: Integers
    bias_m: Array
    source: str = "ssr"


Corrections = OrbitCorrections | ClockCorrections | CodeBiases
