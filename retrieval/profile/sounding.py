"""One radiosonde ascent, as its file gives it."""

from dataclasses import dataclass
from datetime import datetime

from ..arrays import Array


@dataclass(frozen=True, slots=True)
class Sounding:
    """Levels in file order, with NaN for what is missing. Nothing has been screened yet."""

    time: datetime
    pressure_hpa: Array
    geopotential_height_m: Array
    temperature_k: Array
    dewpoint_k: Array
    latitude_deg: float | None = None
    longitude_deg: float | None = None
