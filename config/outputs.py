"""Settings of the web page and the scheduled exports."""

from .section import Section


class WebSettings(Section):
    """The read-only page."""

    listen: str = "127.0.0.1:8080"


class ExportSettings(Section):
    """Files written on a schedule."""
