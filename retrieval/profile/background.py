"""What is known of the air before any delay is measured."""

from datetime import datetime

import numpy as np

from ..atmosphere import air
from ..atmosphere.climate import usual_surface
from ..atmosphere.column import Column, hydrostatic_column
from ..site import Position, Surface
from .forecast import Forecast
from .grid import HEIGHT_M


class Background:
    """The built-in climatology."""

    def __init__(self, site_prior: None = None) -> None:
        self._forecast: Forecast | None = None

    def set_forecast(self, forecast: Forecast) -> None:
        """Keep the latest forecast."""
        self._forecast = forecast

    def name(self, time: datetime) -> str:
        """Return what messages call the background."""
        return "built-in"

    def surface(self, time: datetime, position: Position) -> Surface:
        """Return the weather to assume when there is no sensor."""
        return usual_surface(time, position)

    def column(self, time: datetime, position: Position, surface: Surface) -> Column:
        """Return the prior's mean, given the weather at the antenna."""
        altitude_m = HEIGHT_M + position.altitude_m
        stratosphere_k = np.interp(altitude_m, [20e3, 32e3, 48e3, 80e3], [215, 228, 270, 200])
        troposphere_k = surface.temperature_k - 0.006 * HEIGHT_M
        temperature_k = np.maximum(troposphere_k, np.minimum(stratosphere_k, surface.temperature_k + HEIGHT_M / 1e3))
        vapour_pa = air.saturation_pa(surface.temperature_k) * max(surface.relative_humidity_pct, 1) / 100
        humidity = air.specific_humidity(100 * surface.pressure_hpa, vapour_pa) * np.exp(-HEIGHT_M / 2600)
        return hydrostatic_column(HEIGHT_M, temperature_k, humidity, 100 * surface.pressure_hpa, position)
