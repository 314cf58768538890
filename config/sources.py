"""Settings of the corrections and the weather sensor."""

from typing import Literal

from pydantic import Field

from .section import Section


class CorrectionSettings(Section):
    """With no url, the orbits are the broadcast ones, or Galileo HAS if the receiver tracks E6."""

    url: str | None = None
    reference_point: Literal["auto", "phase_centre", "centre_of_mass"] = "auto"
    stale_after_s: float = Field(120, gt=0)


class WeatherSettings(Section):
    """With no sensor, the surface values come from the forecast or from climatology."""

    height_above_antenna_m: float = Field(0, ge=-500, le=500)
    stale_after_s: float = Field(900, gt=0)
