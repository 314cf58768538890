"""Settings of the optional forecast background."""

from .section import Section


class ForecastSettings(Section):
    """Where the forecast comes from."""
