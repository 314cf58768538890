"""The NMEA weather sentences MDA and XDR."""

import re

from ..events import WeatherReading
from ..receiver.checksums import nmea_checksum
from .readings import ZERO_CELSIUS_K, checked_reading

_HPA_PER_UNIT = {"B": 1000.0, "P": 0.01, "I": 33.8639}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)")
# XDR also carries the temperatures and pressures of water, engines and cabins, and the sensor's own insides.
_NOT_THE_AIR = re.compile(
    "WAT|WTH|SEA|DEW|CHILL|WCH|HEAT|HINX|ENG|OIL|EXH|FUEL|COOL|TANK|BAT|INSIDE|INDOOR|CABIN|CPU|BOARD|BRD|QNH"
)


def parse_weather(sentence: str) -> WeatherReading | None:
    """Return the values in range of an MDA or XDR sentence, or None. A checksum, if there is one, must be right."""
    body, star, checksum = sentence.strip().removeprefix("$").partition("*")
    fields = [field.strip() for field in body.split(",")]
    kind = fields[0][2:]
    if kind not in ("MDA", "XDR"):
        return None
    if star and checksum.upper() != f"{nmea_checksum(body.encode(errors='replace')):02X}":
        return None
    return _composite(fields[1:]) if kind == "MDA" else _transducers(fields[1:])


def _number(field: str) -> float | None:
    return float(field) if _NUMBER.fullmatch(field) else None


def _pressure_hpa(field: str, unit: str) -> float | None:
    value = _number(field)
    return None if value is None or unit not in _HPA_PER_UNIT else value * _HPA_PER_UNIT[unit]


def _temperature_k(field: str, unit: str) -> float | None:
    value = _number(field)
    if value is None:
        return None
    return {"C": value + ZERO_CELSIUS_K, "F": (value - 32) / 1.8 + ZERO_CELSIUS_K, "K": value}.get(unit)


def _composite(fields: list[str]) -> WeatherReading | None:
    inches, _, bars, _, air, air_unit, _, _, humidity = (fields + [""] * 9)[:9]
    pressure_hpa = _pressure_hpa(bars, "B") or _pressure_hpa(inches, "I")
    return checked_reading(pressure_hpa, _temperature_k(air, air_unit or "C"), _number(humidity))


def _transducers(fields: list[str]) -> WeatherReading | None:
    # Groups are four fields long, but real instruments repeat a field, so a group is looked for at every place.
    found: dict[str, float] = {}
    for kind, value, unit, name in zip(fields, fields[1:], fields[2:], [*fields[3:], ""], strict=False):
        reading = None
        if kind == "P":
            reading = _pressure_hpa(value, unit)
            # Vaisala's H stands for hectopascals.
            reading = _number(value) if unit == "H" else reading
        elif kind == "C":
            reading = _temperature_k(value, unit)
        elif kind == "H" and unit == "P":
            reading = _number(value)
        if reading is not None and not _NOT_THE_AIR.search(name.upper()):
            found.setdefault(kind, reading)
    return checked_reading(found.get("P"), found.get("C"), found.get("H"))
