"""The station's state for Prometheus."""

from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ..messages.encoding import Message, parse_time

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
STATES = ("starting", "converging", "good", "degraded", "failing", "offline")

# The metric, the message and field that it comes from, and its help.
GAUGES = (
    ("healthy", "status", "healthy", "1 while delays flow."),
    ("satellites_tracked", "status", "satellites_tracked", "Satellites that the receiver tracks."),
    ("satellites_used", "status", "satellites_used", "Satellites in the latest solution."),
    ("lowest_elevation_degrees", "status", "lowest_elevation_deg", "The lowest ray in use."),
    ("correction_age_seconds", "status", "correction_age_s", "Age of the orbit and clock corrections."),
    ("backlog_messages", "status", "backlog", "Messages that the broker has yet to acknowledge."),
    ("ztd_meters", "delays", "ztd_m", "Zenith total delay."),
    ("ztd_sigma_meters", "delays", "ztd_sigma_m", "Standard error of the zenith total delay."),
    ("iwv_kg_m2", "profile", "iwv_kg_m2", "Integrated water vapour."),
    ("iwv_sigma_kg_m2", "profile", "iwv_sigma_kg_m2", "Standard error of the integrated water vapour."),
)


def render_metrics(station: str, latest: Mapping[str, Message], counts: Mapping[str, int]) -> bytes:
    """Return the text that Prometheus scrapes, from the latest message and the count of each kind."""
    registry = CollectorRegistry()
    registry.register(_StationCollector(station, latest, counts))
    ProcessCollector(registry=registry)
    return generate_latest(registry)


class _StationCollector(Collector):
    def __init__(self, station: str, latest: Mapping[str, Message], counts: Mapping[str, int]) -> None:
        self._station, self._latest, self._counts = station, latest, counts

    def collect(self) -> Iterator[Metric]:
        latest = self._latest
        status = latest.get("status", {})
        for name, source, field, text in GAUGES:
            value = latest.get(source, {}).get(field)
            # An old measurement must not be graphed as the present one.
            if value is not None and (source == "status" or status.get("healthy")):
                yield self._gauge(name, text, value)
        yield self._gauge("simulated", "1 if the receiver is simulated.", status.get("simulated", False))
        if delays := latest.get("delays"):
            yield self._gauge(
                "epoch_timestamp_seconds", "Time of the latest delays.", parse_time(delays["time"]).timestamp()
            )
        state = status.get("state", "starting")
        yield self._gauges("state", "1 for the present state.", "state", {name: name == state for name in STATES})
        links = {name: link["ok"] for name, link in status.get("links", {}).items()}
        yield self._gauges("link_up", "1 while the link works.", "link", links)
        problems = {problem["code"]: 1 for problem in status.get("problems", ())}
        yield self._gauges("problem", "1 for each present problem.", "code", problems)
        counter = CounterMetricFamily("tropod_messages", "Messages made.", labels=["station", "kind"])
        for name, count in self._counts.items():
            counter.add_metric([self._station, name], count)
        yield counter

    def _gauge(self, name: str, text: str, value: float) -> Metric:
        gauge = GaugeMetricFamily(f"tropod_{name}", text, labels=["station"])
        gauge.add_metric([self._station], value)
        return gauge

    def _gauges(self, name: str, text: str, label: str, values: Mapping[str, float]) -> Metric:
        gauge = GaugeMetricFamily(f"tropod_{name}", text, labels=["station", label])
        for key, value in values.items():
            gauge.add_metric([self._station, key], value)
        return gauge
