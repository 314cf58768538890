"""The forecast that the settings ask for."""

from collections.abc import Callable

from ..config.settings import Settings
from ..drivers.source import Source
from ..drivers.weather.forecast import ForecastSource, Place, Supplier
from .report import Report


def forecast_source(settings: Settings, report: Callable[[], Report]) -> Source | None:
    """Return None unless a forecast is turned on. Nothing is opened yet."""
    supplier: Supplier
    if settings.forecast.file:
        from ..drivers.weather.forecast_drops import DroppedFiles

        supplier = DroppedFiles(settings.forecast.file)
    elif settings.forecast.open_meteo:
        from ..drivers.weather.forecast_fetching import OpenMeteo

        cache = settings.storage.folder / "forecast.json"
        supplier = OpenMeteo(settings.forecast.url, cache, settings.forecast.refresh_s)
    else:
        return None

    def place() -> Place | None:
        position = settings.station.position or report().position
        return (position.latitude_deg, position.longitude_deg) if position else None

    return ForecastSource(supplier, place, lambda: report().time)
