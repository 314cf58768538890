"""Every live input that the settings ask for."""

from collections.abc import Awaitable, Callable, Mapping
from datetime import UTC, datetime

from ..config.settings import Settings
from ..drivers.receiver.link import LinkOptions, ReceiverLink
from ..drivers.receiver.ports import is_network
from ..drivers.source import Source
from ..retrieval.errors import InputError
from ..retrieval.gnss.time import from_utc
from .forecast_source import forecast_source
from .report import Report
from .sources import build_sources


def build_links(
    settings: Settings,
    report: Callable[[], Report],
    recorders: Mapping[str, Callable[[bytes], Awaitable[None]]] = {},
) -> dict[str, Source]:
    """Return the sources by the names that the status gives them. A recorder of that name is given its bytes."""
    receiver = settings.receiver
    if not receiver.port:
        raise InputError("receiver.port: this setting is required. Name the device, or write auto or tcp://host:port")
    options = LinkOptions(
        receiver.port,
        None if receiver.baud == "auto" else receiver.baud,
        receiver.interval_s,
        configure=not is_network(receiver.port) if receiver.configure == "auto" else receiver.configure,
        exclude=[settings.weather.device] if settings.weather.device else [],
        # Only a guess at the week, for an RTCM stream that never tells it.
        near_s=max(from_utc(datetime.now(UTC)), from_utc(known) if (known := report().time) else 0),
    )
    sources: dict[str, Source] = {"receiver": ReceiverLink(options, recorders.get("receiver"))}
    sources |= build_sources(settings, report, recorders.get("corrections"))
    if forecast := forecast_source(settings, report):
        sources["forecast"] = forecast
    return sources
