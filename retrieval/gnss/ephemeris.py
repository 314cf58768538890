"""Broadcast ephemerides. Angles are in radians, and every time is on the GPS scale."""

from dataclasses import dataclass

Vector = tuple[float, float, float]


@dataclass(frozen=True, slots=True)
class KeplerEphemeris:
    """GPS LNAV, Galileo I/NAV or F/NAV, or BeiDou D1 or D2."""

    satellite: int
    issue: int
    """As corrections name it: IODE for GPS, IODnav for Galileo, (toe / 720 s) mod 240 for BeiDou."""
    healthy: bool
    orbit_time_s: float
    clock_time_s: float
    clock_bias_s: float
    clock_drift: float
    clock_drift_rate_per_s: float
    root_semi_major_axis: float
    eccentricity: float
    mean_anomaly: float
    mean_motion_offset_per_s: float
    perigee: float
    node: float
    node_rate_per_s: float
    inclination: float
    inclination_rate_per_s: float
    latitude_cosine: float
    latitude_sine: float
    radius_cosine_m: float
    radius_sine_m: float
    inclination_cosine: float
    inclination_sine: float
    group_delay_s: float = 0.0
    """GPS TGD, Galileo BGD(E1,E5a) or BeiDou TGD1."""
    second_group_delay_s: float = 0.0
    """Galileo BGD(E1,E5b) or BeiDou TGD2."""
    fnav: bool = False
    """Galileo's F/NAV clock refers to E1 and E5a. Corrections apply to the I/NAV clock, of E1 and E5b."""


@dataclass(frozen=True, slots=True)
class GlonassEphemeris:
    """A GLONASS state vector in the rotating PZ-90 frame."""

    satellite: int
    issue: int
    """The index tb: quarter hours of the Moscow day."""
    healthy: bool
    orbit_time_s: float
    clock_bias_s: float
    """Minus tau, as in RINEX."""
    clock_drift: float
    position_m: Vector
    velocity_m_s: Vector
    acceleration_m_s2: Vector
    channel: int


Ephemeris = KeplerEphemeris | GlonassEphemeris
