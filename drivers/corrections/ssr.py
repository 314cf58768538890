"""RTCM and IGS (4076) state-space messages."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cache

import numpy as np

from ...retrieval.arrays import Array, Integers
from ...retrieval.gnss.corrections import ClockCorrections, CodeBiases, Corrections, OrbitCorrections
from ...retrieval.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, PER_SYSTEM, SATELLITE_COUNT, signal_index
from ...retrieval.gnss.time import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, leap_seconds, nearest
from .fields import FieldReader, Row

IGS_MESSAGE = 4076
MOSCOW_AHEAD_OF_UTC_S = 3 * 3600
UPDATE_INTERVALS_S = (1, 2, 5, 10, 15, 30, 60, 120, 240, 300, 600, 900, 1800, 3600, 7200, 10800)
# A high-rate correction refines a clock polynomial, and must not keep a long-dead one alive.
_POLYNOMIAL_GRACE_S = 60


class Kind(IntEnum):
    """What a message holds."""

    ORBIT = 0
    CLOCK = 1
    COMBINED = 2
    HIGH_RATE_CLOCK = 3
    CODE_BIAS = 4


_RTCM_OFFSETS = {Kind.ORBIT: 0, Kind.CLOCK: 1, Kind.CODE_BIAS: 2, Kind.COMBINED: 3, Kind.HIGH_RATE_CLOCK: 5}
RTCM_MESSAGES = {
    first + offset: (system, kind)
    for system, first in ((GPS, 1057), (GLONASS, 1063), (GALILEO, 1240), (BEIDOU, 1258))
    for kind, offset in _RTCM_OFFSETS.items()
}
_IGS_SUBTYPES = {
    first + kind: (system, kind)
    for system, first in ((GPS, 21), (GLONASS, 41), (GALILEO, 61), (BEIDOU, 101))
    for kind in Kind
}


def signal_table(codes: str) -> dict[int, int]:
    """Return signal indices by their place in a list of RINEX codes, in which `--` is one that is not used."""
    return {place: signal_index(code) for place, code in enumerate(codes.split()) if code != "--"}


# IGS SSR reserves a few of these numbers and gives none of them another meaning.
_SIGNALS = {
    GPS: signal_table("1C 1P 1W 1S 1L 2C 2D 2S 2L 2X 2P 2W -- -- 5I 5Q 5X 1S 1L 1X"),
    GLONASS: signal_table("1C 1P 2C 2P"),
    GALILEO: signal_table("1A 1B 1C 1X 1Z 5I 5Q 5X 7I 7Q 7X 8I 8Q 8X 6A 6B 6C 6X 6Z"),
    BEIDOU: signal_table("2I 2Q 2X 6I 6Q 6X 7I 7Q 7X 1D 1P 1X 5D 5P 5X 1A -- -- 6A"),
}

_ORBIT_FIELDS = ((-22, 1e-4), (-20, 4e-4), (-20, 4e-4), (-21, 1e-6), (-19, 4e-6), (-19, 4e-6))
_CLOCK_FIELDS = ((-22, 1e-4), (-21, 1e-6), (-27, 2e-8))
_LOWEST_CLOCK_M = -(2**21 - 0.5) * 1e-4
_LOWEST_RADIAL_M = _LOWEST_CLOCK_M


@dataclass(frozen=True, slots=True)
class _Header:
    system: int
    kind: Kind
    igs: bool
    time_s: float
    interval_s: int
    solution: int
    """The provider, its solution and its IOD SSR. Orbits and clocks fit together only if these agree."""
    count: int

    @property
    def lead_s(self) -> float:
        """How long after the message's epoch its polynomials are centred."""
        return self.interval_s / 2 if self.interval_s > 1 else 0.0

    @property
    def satellite_width(self) -> int:
        return 5 if self.system == GLONASS and not self.igs else 6


def _read_header(fields: FieldReader, near_s: float) -> _Header | None:
    number = fields.unsigned(12)
    if igs := number == IGS_MESSAGE:
        fields.skip(3)
        known = _IGS_SUBTYPES.get(fields.unsigned(8))
    else:
        known = RTCM_MESSAGES.get(number)
    if known is None:
        return None
    system, kind = known
    # IGS SSR is on GPS time throughout. RTCM's messages keep each system's own scale.
    if system == GLONASS and not igs:
        time_s = nearest(fields.unsigned(17) - MOSCOW_AHEAD_OF_UTC_S + leap_seconds(near_s), DAY_S, near_s)
    else:
        behind_s = BEIDOU_BEHIND_GPS_S if system == BEIDOU and not igs else 0
        time_s = nearest(fields.unsigned(20) + behind_s, WEEK_S, near_s)
    interval_s = UPDATE_INTERVALS_S[fields.unsigned(4)]
    datum_width = int(kind in (Kind.ORBIT, Kind.COMBINED))
    fields.skip(1 if igs else 1 + datum_width)
    solution = fields.unsigned(24)
    fields.skip(datum_width if igs else 0)
    return _Header(system, kind, igs, float(time_s), interval_s, solution, fields.unsigned(6))


@cache
def _row(kind: Kind, satellite_width: int, rtcm_system: int | None) -> Row:
    # RTCM puts ten bits of BeiDou's toe before its eight-bit issue. Providers leave them empty.
    issue = {GALILEO: 10, BEIDOU: 18}.get(-1 if rtcm_system is None else rtcm_system, 8), 1
    body = {
        Kind.ORBIT: (issue, *_ORBIT_FIELDS),
        Kind.CLOCK: _CLOCK_FIELDS,
        Kind.COMBINED: (issue, *_ORBIT_FIELDS, *_CLOCK_FIELDS),
        Kind.HIGH_RATE_CLOCK: _CLOCK_FIELDS[:1],
    }[kind]
    return Row((satellite_width, 1), *body)


def _recentred(polynomial: Array, later_s: float | Array) -> Array:
    """Return the same clock polynomials, written about a later time."""
    moved = polynomial.copy()
    moved[:, 0] += (polynomial[:, 1] + polynomial[:, 2] * later_s) * later_s
    moved[:, 1] += 2 * polynomial[:, 2] * later_s
    return moved


class SsrDecoder:
    """Gives corrections that are stamped with their message's epoch, and clocks that name their ephemeris.

    The standards centre each polynomial half an update interval after the epoch. It is rewritten here about the
    epoch itself, so that one time says both where it holds and from when it may be used.
    """

    def __init__(self) -> None:
        self.time_s: float | None = None
        """The epoch of the last orbit or clock message."""
        self._issue = np.zeros(SATELLITE_COUNT, np.int64)
        self._orbit_solution = np.full(SATELLITE_COUNT, -1)
        self._polynomial = np.zeros((SATELLITE_COUNT, 3))
        self._clock_solution = np.full(SATELLITE_COUNT, -2)
        self._clock_time_s = np.full(SATELLITE_COUNT, -np.inf)
        self._clock_interval_s = np.zeros(SATELLITE_COUNT)

    def decode(self, payload: bytes, near_s: float) -> list[Corrections]:
        """Decode one message, or raise CutShortError. One of another kind gives nothing."""
        fields = FieldReader(payload)
        header = _read_header(fields, near_s)
        if header is None or not header.count:
            return []
        if header.kind == Kind.CODE_BIAS:
            return self._code_biases(header, fields)
        row = _row(header.kind, header.satellite_width, None if header.igs else header.system)
        table = fields.rows(row, header.count)
        table = table[table[:, 0] > 0]
        satellite = table[:, 0].astype(np.int64) + header.system * PER_SYSTEM
        self.time_s = header.time_s
        found: list[Corrections]
        if header.kind == Kind.ORBIT:
            orbits = self._orbits(header, satellite, table)
            # A clock of this epoch may have come first, and been put down to the issue before.
            early = satellite[self._clock_time_s[satellite] == header.time_s]
            found = [orbits, self._clocks(header, early, self._polynomial[early])]
        elif header.kind == Kind.HIGH_RATE_CLOCK:
            found = [self._high_rate_clocks(header, satellite, table[:, 1])]
        else:
            found = [self._orbits(header, satellite, table)] if header.kind == Kind.COMBINED else []
            found.append(self._clocks(header, satellite, self._keep_polynomials(header, satellite, table[:, -3:])))
        return [corrections for corrections in found if len(corrections.satellite)]

    def _orbits(self, header: _Header, satellite: Integers, table: Array) -> OrbitCorrections:
        issue = table[:, 1].astype(np.int64) & (0xFF if header.system == BEIDOU else 0x3FF)
        usable = table[:, 2] > _LOWEST_RADIAL_M
        self._issue[satellite] = issue
        self._orbit_solution[satellite] = np.where(usable, header.solution, -1)
        offset_m, rate_m_s = table[usable, 2:5], table[usable, 5:8]
        offset_m -= rate_m_s * header.lead_s
        return OrbitCorrections(header.time_s, satellite[usable], issue[usable], offset_m, rate_m_s)

    def _keep_polynomials(self, header: _Header, satellite: Integers, centred: Array) -> Array:
        polynomial = _recentred(centred, -header.lead_s)
        polynomial[centred[:, 0] < _LOWEST_CLOCK_M] = np.nan
        self._polynomial[satellite] = polynomial
        self._clock_solution[satellite] = header.solution
        self._clock_time_s[satellite] = header.time_s
        self._clock_interval_s[satellite] = header.interval_s
        return polynomial

    def _high_rate_clocks(self, header: _Header, satellite: Integers, step_m: Array) -> ClockCorrections:
        age_s = header.time_s - self._clock_time_s[satellite]
        live = np.abs(age_s) <= self._clock_interval_s[satellite] + _POLYNOMIAL_GRACE_S
        polynomial = _recentred(self._polynomial[satellite[live]], age_s[live])
        polynomial[:, 0] += step_m[live]
        polynomial[step_m[live] < _LOWEST_CLOCK_M] = np.nan
        return self._clocks(header, satellite[live], polynomial)

    def _clocks(self, header: _Header, satellite: Integers, polynomial: Array) -> ClockCorrections:
        fits = (self._orbit_solution[satellite] == header.solution) & (
            self._clock_solution[satellite] == header.solution
        )
        return ClockCorrections(header.time_s, satellite[fits], polynomial[fits], self._issue[satellite[fits]])

    def _code_biases(self, header: _Header, fields: FieldReader) -> list[Corrections]:
        bias_m: dict[tuple[int, int], float] = {}
        for _ in range(header.count):
            number = fields.unsigned(header.satellite_width)
            for _ in range(fields.unsigned(5)):
                signal, centimetres = _SIGNALS[header.system].get(fields.unsigned(5)), fields.signed(14)
                if number and signal is not None and centimetres != -(2**13):
                    # The first stands: the IGS stream numbers a later, unlisted signal 0 too.
                    bias_m.setdefault((header.system * PER_SYSTEM + number, signal), centimetres / 100)
        if not bias_m:
            return []
        satellite, signals = np.array(list(bias_m), np.int64).T
        # HAS stamps its biases with the time they were made, half a day ago. They hold as long as they are repeated.
        time_s = max(header.time_s, self.time_s or header.time_s)
        return [CodeBiases(time_s, satellite, signals, np.array(list(bias_m.values())))]
