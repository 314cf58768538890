"""Broadcast ephemerides as RTCM 3 carries them."""

from math import pi
from typing import Any

from ...retrieval.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from ...retrieval.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, satellite_index
from ...retrieval.gnss.time import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, leap_seconds, nearest
from .fields import FieldReader
from .ssr import MOSCOW_AHEAD_OF_UTC_S

_GALILEO_FIRST_WEEK, _BEIDOU_FIRST_WEEK = 1024, 1356

# A field is its name, its width (negative for two's complement) and its scale.
_Layout = tuple[tuple[str, int, float], ...]


def _orbit(angle_width: int, angle_step: float, radius_step_m: float, time_width: int, time_step_s: int) -> _Layout:
    """The run of orbit fields that the three systems share but for their resolution."""
    return (
        ("radius_sine_m", -angle_width, radius_step_m),
        ("mean_motion_offset_per_s", -16, 2**-43 * pi),
        ("mean_anomaly", -32, 2**-31 * pi),
        ("latitude_cosine", -angle_width, angle_step),
        ("eccentricity", 32, 2**-33),
        ("latitude_sine", -angle_width, angle_step),
        ("root_semi_major_axis", 32, 2**-19),
        ("orbit_time_s", time_width, time_step_s),
        ("inclination_cosine", -angle_width, angle_step),
        ("node", -32, 2**-31 * pi),
        ("inclination_sine", -angle_width, angle_step),
        ("inclination", -32, 2**-31 * pi),
        ("radius_cosine_m", -angle_width, radius_step_m),
        ("perigee", -32, 2**-31 * pi),
        ("node_rate_per_s", -24, 2**-43 * pi),
    )


_INCLINATION_RATE = ("inclination_rate_per_s", -14, 2**-43 * pi)
_GPS: _Layout = (
    ("week", 10, 1), ("unused", 6, 1), _INCLINATION_RATE, ("issue", 8, 1), ("clock_time_s", 16, 16),
    ("clock_drift_rate_per_s", -8, 2**-55), ("clock_drift", -16, 2**-43), ("clock_bias_s", -22, 2**-31),
    ("unused", 10, 1), *_orbit(16, 2**-29, 2**-5, 16, 16), ("group_delay_s", -8, 2**-31), ("health", 6, 1),
)  # fmt: skip
_GALILEO: _Layout = (
    ("week", 12, 1), ("issue", 10, 1), ("accuracy", 8, 1), _INCLINATION_RATE, ("clock_time_s", 14, 60),
    ("clock_drift_rate_per_s", -6, 2**-59), ("clock_drift", -21, 2**-46), ("clock_bias_s", -31, 2**-34),
    *_orbit(16, 2**-29, 2**-5, 14, 60), ("group_delay_s", -10, 2**-32),
)  # fmt: skip
_BEIDOU: _Layout = (
    ("week", 13, 1), ("unused", 4, 1), _INCLINATION_RATE, ("issue", 5, 1), ("clock_time_s", 17, 8),
    ("clock_drift_rate_per_s", -11, 2**-66), ("clock_drift", -22, 2**-50), ("clock_bias_s", -24, 2**-33),
    ("unused", 5, 1), *_orbit(18, 2**-31, 2**-6, 17, 8),
    ("group_delay_s", -10, 1e-10), ("second_group_delay_s", -10, 1e-10), ("health", 1, 1),
)  # fmt: skip
_KEPLER_MESSAGES: dict[int, tuple[int, _Layout]] = {
    1019: (GPS, _GPS),
    1042: (BEIDOU, _BEIDOU),
    1045: (GALILEO, (*_GALILEO, ("health", 3, 1))),
    1046: (GALILEO, (*_GALILEO, ("second_group_delay_s", -10, 2**-32), ("health", 6, 1))),
}
_NO_ACCURACY_PREDICTION = 255

EPHEMERIS_MESSAGES = frozenset((1020, *_KEPLER_MESSAGES))
DATED_MESSAGES = frozenset((1042, 1045, 1046))
"""Their week numbers do not roll over before 2078, so they need no other source of time."""


def decode_ephemeris(payload: bytes, near_s: float | None) -> Ephemeris | None:
    """Decode one of EPHEMERIS_MESSAGES, or raise CutShortError. An empty record gives None."""
    fields = FieldReader(payload)
    message, number = fields.unsigned(12), fields.unsigned(6)
    if not number:
        return None
    if message == 1020:
        return None if near_s is None else _glonass(fields, number, near_s)
    return _kepler(fields, message, number, near_s)


def _kepler(fields: FieldReader, message: int, number: int, near_s: float | None) -> KeplerEphemeris | None:
    system, layout = _KEPLER_MESSAGES[message]
    values: dict[str, Any] = {
        name: (fields.signed(-width) if width < 0 else fields.unsigned(width)) * scale for name, width, scale in layout
    }
    values.pop("unused", None)
    week, accuracy = values.pop("week"), values.pop("accuracy", 0)
    # Some receivers give every F/NAV record no accuracy prediction while their I/NAV records have one.
    healthy = values.pop("health") == 0 and (accuracy != _NO_ACCURACY_PREDICTION or message == 1045)
    if values["root_semi_major_axis"] < 4000:
        return None
    behind_s = BEIDOU_BEHIND_GPS_S if system == BEIDOU else 0
    if system == BEIDOU:
        values["issue"] = values["orbit_time_s"] // 720 % 240
    stamp_s = values["orbit_time_s"] + behind_s
    if system != GPS:
        week += _BEIDOU_FIRST_WEEK if system == BEIDOU else _GALILEO_FIRST_WEEK
    elif near_s is None:
        return None
    else:
        week = nearest(week, 1024, near_s / WEEK_S)
    orbit_time_s = week * WEEK_S + stamp_s
    # The week is that of transmission, which near a week's end is not the orbit's. A record that a caster has
    # repeated for weeks must keep its true age, though.
    if near_s is not None and abs(abs(orbit_time_s - near_s) - WEEK_S) < DAY_S / 4 and _near_week_end(stamp_s):
        orbit_time_s = nearest(stamp_s, WEEK_S, near_s)
    values["orbit_time_s"] = float(orbit_time_s)
    values["clock_time_s"] = float(nearest(values["clock_time_s"] + behind_s, WEEK_S, orbit_time_s))
    return KeplerEphemeris(satellite_index(system, number), healthy=healthy, fnav=message == 1045, **values)


def _near_week_end(second_of_week: float) -> bool:
    return not DAY_S / 4 < second_of_week < WEEK_S - DAY_S / 4


def _glonass(fields: FieldReader, slot: int, near_s: float) -> GlonassEphemeris | None:
    channel = fields.unsigned(5) - 7
    fields.skip(16)
    unhealthy = fields.unsigned(1)
    fields.skip(1)
    quarter_hours = fields.unsigned(7)
    x, y, z = (
        [fields.sign_magnitude(width) * scale * 1e3 for width, scale in ((24, 2**-20), (27, 2**-11), (5, 2**-30))]
        for _ in range(3)
    )
    fields.skip(1)
    clock_drift = fields.sign_magnitude(11) * 2**-40
    fields.skip(3)
    tau_s = fields.sign_magnitude(22) * 2**-30
    if channel > 6 or x[1] ** 2 + y[1] ** 2 + z[1] ** 2 < 2e7**2:
        return None
    return GlonassEphemeris(
        satellite=satellite_index(GLONASS, slot),
        issue=quarter_hours,
        healthy=not unhealthy,
        orbit_time_s=float(nearest(quarter_hours * 900 - MOSCOW_AHEAD_OF_UTC_S + leap_seconds(near_s), DAY_S, near_s)),
        clock_bias_s=-tau_s,
        clock_drift=clock_drift,
        position_m=(x[1], y[1], z[1]),
        velocity_m_s=(x[0], y[0], z[0]),
        acceleration_m_s2=(x[2], y[2], z[2]),
        channel=channel,
    )
