"""GPS time, held as seconds since 1980-01-06. A float resolves 0.24 µs, or 0.2 mm of range."""

from datetime import UTC, datetime, timedelta

DAY_S = 86400
WEEK_S = 7 * DAY_S
BEIDOU_BEHIND_GPS_S = 14
MOSCOW_AHEAD_OF_UTC_S = 3 * 3600
GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)

# Each leap second came just before the first day of one of these months.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip


def calendar_seconds(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0) -> float:
    """Return the seconds from the GPS epoch to a calendar time, with no leap seconds added."""
    return (datetime(year, month, day, hour, minute, tzinfo=UTC) - GPS_EPOCH).total_seconds() + second


_LEAPS_S = [calendar_seconds(year, month, 1) + count for count, (year, month) in enumerate(_LEAP_MONTHS, 1)]


def leap_seconds(time_s: float) -> int:
    """Return GPS time minus UTC from the built-in table. A receiver's own count is newer."""
    return len(_LEAPS_S) if time_s >= _LEAPS_S[-1] else sum(time_s >= leap_s for leap_s in _LEAPS_S)


def to_utc(time_s: float, leap_s: int | None = None) -> datetime:
    """Return the UTC of a GPS time."""
    return GPS_EPOCH + timedelta(seconds=time_s - (leap_seconds(time_s) if leap_s is None else leap_s))


def from_utc(time: datetime) -> float:
    """Return the GPS time of a time that knows its zone."""
    seconds = (time - GPS_EPOCH).total_seconds()
    return seconds + sum(seconds + count >= leap_s for count, leap_s in enumerate(_LEAPS_S, 1))


def nearest(cyclic_s: float, period_s: float, near_s: float) -> float:
    """Return the time closest to `near_s` of a stamp that repeats, such as a second of the week."""
    return cyclic_s + period_s * round((near_s - cyclic_s) / period_s)
