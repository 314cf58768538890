"""Where the antenna is, and the weather beside it."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Position:
    """Geodetic coordinates, with the altitude above sea level."""

    latitude_deg: float
    longitude_deg: float
    altitude_m: float
    ellipsoid_height_m: float | None = None


@dataclass(frozen=True, slots=True)
class Surface:
    """The air at the antenna's height."""

    pressure_hpa: float
    temperature_k: float
    relative_humidity_pct: float
    source: str = "sensor"
    """`sensor`, `forecast` or `climatology`."""
    unmeasured: tuple[str, ...] = ()
    """The fields above that a sensor did not give, and that come from the background instead."""
