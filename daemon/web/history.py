"""What the page shows: the latest messages, and a day of points in bounded memory."""

import orjson

from ..messages.encoding import Message, kind, parse_time

SPAN_S = 86400
POINT_S = 60
"""However short the epochs are, only the last of each such span is kept."""
TRACK_S = 300
TOP_M = 10_000


class History:
    """Follows one station's messages, by the receiver's time."""

    def __init__(self) -> None:
        self.latest: dict[str, Message] = {}
        # Each point is held as JSON, which takes a tenth of the memory and is ready to send.
        self._points: dict[str, dict[int, bytes]] = {"delays": {}, "profile": {}, "sky": {}}

    def record(self, message: Message) -> None:
        """Take any message."""
        name = kind(message)
        if name in ("status", "delays", "profile"):
            self.latest[name] = message
        if name == "delays":
            self._add("delays", message, POINT_S, message["ztd_m"], message["ztd_sigma_m"])
            rays = [
                (round(ray["azimuth_deg"], 1), round(ray["elevation_deg"], 1), ray.get("residual_m"))
                for ray in message["slants"]
            ]
            self._add("sky", message, TRACK_S, rays)
        elif name == "profile":
            levels = zip(message["height_m"], message["specific_humidity_g_kg"], strict=True)
            humidity = [value and round(value, 2) for height_m, value in levels if height_m <= TOP_M]
            self._add("profile", message, POINT_S, message["iwv_kg_m2"], message["iwv_sigma_kg_m2"], humidity)

    def points(self, since_s: float) -> dict[str, dict[str, orjson.Fragment]]:
        """Return the points from a time on, by the start of their span. Each is a time, a quality and values."""
        return {
            name: {str(slot): orjson.Fragment(point) for slot, point in points.items() if slot > since_s - TRACK_S}
            for name, points in self._points.items()
        }

    def _add(self, name: str, message: Message, span_s: int, *values: object) -> None:
        time_s = int(parse_time(message["time"]).timestamp())
        points, slot = self._points[name], time_s - time_s % span_s
        # If the time goes back, as when a recording is played again, what lay ahead is dropped.
        while points and next(reversed(points)) > slot:
            points.popitem()
        # orjson's result keeps the whole of its buffer, so only a copy is small.
        points[slot] = bytes(memoryview(orjson.dumps([time_s, message.get("quality"), *values])))
        while (oldest := next(iter(points))) <= slot - SPAN_S:
            del points[oldest]
