"""Settings of the station's antenna and of the delay filter."""

from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from .section import Section

SystemName = Literal["GPS", "GLONASS", "Galileo", "BeiDou"]


class KnownPosition(Section):
    """The antenna's reference point, in the orbits' frame and at today's epoch."""

    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=360)
    ellipsoid_height_m: float = Field(ge=-500, le=9000)
    sigma_m: float = Field(default=0.01, gt=0, le=100)


class DelaySettings(Section):
    """The defaults suit any station."""

    elevation_mask_deg: float = Field(default=1.0, ge=0.5, le=45)
    horizon_deg: dict[Annotated[float, Field(ge=0, le=360)], Annotated[float, Field(ge=0, le=90)]] = Field(default={})
    """The lowest clear elevation by azimuth, joined by straight lines."""
    systems: tuple[SystemName, ...] = Field(default=("GPS", "GLONASS", "Galileo", "BeiDou"), min_length=1)
    antex_file: Path | None = None
    ocean_loading_file: Path | None = None
    residual_map: bool = True
