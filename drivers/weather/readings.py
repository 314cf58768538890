"""Range checks that every weather sensor's values pass through."""

from ..events import WeatherReading

ZERO_CELSIUS_K = 273.15
# A little beyond the records of inhabited places, from the Dead Sea to 6,500 m.
PRESSURE_RANGE_HPA = (400.0, 1100.0)
TEMPERATURE_RANGE_K = (ZERO_CELSIUS_K - 90, ZERO_CELSIUS_K + 60)
# A wet sensor reads a few per cent above saturation. A dead one reads 0.
HUMIDITY_RANGE_PCT = (0.5, 105.0)


def _within(value: float | None, limits: tuple[float, float]) -> float | None:
    return value if value is not None and limits[0] <= value <= limits[1] else None


def checked_reading(
    pressure_hpa: float | None = None, temperature_k: float | None = None, relative_humidity_pct: float | None = None
) -> WeatherReading | None:
    """Return a reading of those values that air can have, or None if there are none."""
    humidity_pct = _within(relative_humidity_pct, HUMIDITY_RANGE_PCT)
    reading = WeatherReading(
        _within(pressure_hpa, PRESSURE_RANGE_HPA),
        _within(temperature_k, TEMPERATURE_RANGE_K),
        None if humidity_pct is None else min(humidity_pct, 100.0),
    )
    return None if reading == WeatherReading() else reading
