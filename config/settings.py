"""A station's settings."""

from pydantic import Field

from .delays import DelaySettings, KnownPosition
from .forecast import ForecastSettings
from .outputs import ExportSettings, WebSettings
from .profile import ProfileSettings
from .section import Section
from .sources import CorrectionSettings, WeatherSettings


class StationSettings(Section):
    """Who and where the station is."""

    id: str
    antenna: str | None = None
    position: KnownPosition | None = None


class ReceiverSettings(Section):
    """The link to the receiver."""

    port: str | None = None
    interval_s: int = Field(30, ge=1, le=3600)


class Settings(Section):
    """The whole file."""

    station: StationSettings
    receiver: ReceiverSettings = ReceiverSettings()
    corrections: CorrectionSettings = CorrectionSettings()
    weather: WeatherSettings = WeatherSettings()
    forecast: ForecastSettings = ForecastSettings()
    delays: DelaySettings = DelaySettings()
    profile: ProfileSettings = ProfileSettings()
    web: WebSettings = WebSettings()
    exports: ExportSettings = ExportSettings()
