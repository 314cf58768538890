"""CSV with a row for each level of the air at each time: soundings and forecasts."""

import csv
import math
import re
from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from ...retrieval.arrays import Array
from ...retrieval.atmosphere import air
from ...retrieval.profile.sounding import Sounding
from .cells import NumberReader, read_time
from .columns import CUT_OFF
from .unpacking import InputFile

MAX_TITLE_ROWS = 50
MAX_ROWS = 10_000_000
HEADER = "time,pressure_hpa,height_m,temperature_c,dewpoint_c"

_DELIMITERS = ",;\t|"
_Units = dict[str, tuple[float, float]]
_KELVIN: _Units = {"": (1, 273.15), "c": (1, 273.15), "degc": (1, 273.15), "k": (1, 0), "f": (5 / 9, 273.15 - 160 / 9)}
_METRES: _Units = {"": (1, 0), "m": (1, 0), "gpm": (1, 0), "km": (1e3, 0), "ft": (0.3048, 0)}
_DEGREES: _Units = {"": (1, 0), "deg": (1, 0)}
# For each quantity, its names without spaces or signs, and the scale and offset of each unit that may follow.
_QUANTITIES: dict[str, tuple[str, _Units]] = {
    "pressure": ("pressure|pres", {"": (1, 0), "hpa": (1, 0), "mb": (1, 0), "mbar": (1, 0), "pa": (0.01, 0)}),
    "height": ("geopotentialheight|height|hght", _METRES),
    "temperature": ("temperature|temp", _KELVIN),
    "dewpoint": ("dewpointtemperature|dewpoint|dwpt", _KELVIN),
    "relative_humidity": ("relativehumidity|relh|rh", {"": (1, 0), "pct": (1, 0), "percent": (1, 0)}),
    "specific_humidity": ("specifichumidity", {"gkg": (1e-3, 0), "kgkg": (1, 0)}),
    "latitude": ("latitude|lat", _DEGREES),
    "longitude": ("longitude|lon", _DEGREES),
}
_COLUMNS = {
    name + unit: (quantity, *conversion)
    for quantity, (names, units) in _QUANTITIES.items()
    for name in names.split("|")
    for unit, conversion in units.items()
}
_TIME_COLUMN = re.compile(r"(date|time|datetime|validtime|timestamp|hour)(utc)?")
_HUMIDITIES = ("dewpoint", "relative_humidity", "specific_humidity")
_SAME_ASCENT = timedelta(minutes=10)


@dataclass(frozen=True, slots=True)
class _Header:
    cells: list[str]
    times: list[int]
    """The date's column, then that of the time of day if it has its own."""
    columns: dict[str, tuple[int, float, float]]

    @classmethod
    def parse(cls, cells: list[str]) -> "_Header":
        names = [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in cells]
        times = [place for place, name in enumerate(names) if _TIME_COLUMN.fullmatch(name)]
        columns: dict[str, tuple[int, float, float]] = {}
        for place, name in enumerate(names):
            if name in _COLUMNS:
                quantity, scale, offset = _COLUMNS[name]
                columns.setdefault(quantity, (place, scale, offset))
        if not any(names[place].removesuffix("utc") == "date" for place in times):
            times = times[:1]
        return cls(cells, sorted(times, key=lambda place: not names[place].startswith("date"))[:2], columns)

    def missing(self) -> list[str]:
        time, pressure, height, temperature, humidity = HEADER.split(",")
        found = {
            time: bool(self.times),
            pressure: "pressure" in self.columns,
            height: "height" in self.columns,
            temperature: "temperature" in self.columns,
            f"{humidity} or relative_humidity_pct": not self.columns.keys().isdisjoint(_HUMIDITIES),
        }
        return [name for name, present in found.items() if not present]


def is_level_table(lines: Iterable[str]) -> bool:
    """Say whether a header with every needed column is among these first lines."""
    return any(not header.missing() for line in lines for _, header in _candidates(line))


def read_level_table(file: InputFile, lines: Iterator[str], *, ascents: bool = False) -> Iterator[Sounding]:
    """Yield the levels by time. With `ascents`, a balloon's rows may each bear their own time."""
    delimiter, header, title_lines = _find_header(file, lines)
    table = _Table(header, ascents)
    unfinished = False

    def watched() -> Iterator[str]:
        nonlocal unfinished
        for line in lines:
            unfinished = not line.endswith("\n")
            yield line

    rows = csv.reader(watched(), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in rows:
            if rows.line_num > MAX_ROWS:
                raise ValueError(f"more than the limit of {MAX_ROWS} rows; split the file")
            table.add(row, unfinished)
    except (ValueError, csv.Error) as error:
        if not unfinished:
            raise file.error(str(error), title_lines + rows.line_num) from None
        file.warn(CUT_OFF)
    if not table.groups:
        raise file.error("the table has a header but no rows")
    return table.levels()


def _candidates(line: str) -> Iterator[tuple[str, _Header]]:
    text = line.lstrip("# ").rstrip("\n")[:10_000].replace("\0", "")
    for delimiter in _DELIMITERS:
        yield delimiter, _Header.parse(next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)))


def _find_header(file: InputFile, lines: Iterator[str]) -> tuple[str, _Header, int]:
    nearest: tuple[list[str], int] | None = None
    for number, line in zip(range(1, MAX_TITLE_ROWS + 1), lines, strict=False):
        for delimiter, header in _candidates(line):
            if not (missing := header.missing()):
                return delimiter, header, number
            if len(missing) < (len(nearest[0]) if nearest else 4):
                nearest = missing, number
    if nearest:
        raise file.error(f"the header has no column {', '.join(nearest[0])}", nearest[1])
    raise file.error(f"not a format that is read here; a CSV needs the header {HEADER}")


class _Table:
    def __init__(self, header: _Header, ascents: bool) -> None:
        self.groups: dict[datetime, array[float]] = {}
        self._header, self._ascents = header, ascents
        self._numbers = NumberReader()
        self._group: array[float] = array("d")
        self._stamp: str | None = None
        self._time: datetime | None = None
        self._previous: list[str] = []

    def add(self, row: list[str], unfinished: bool) -> None:
        header = self._header
        if not "".join(row).strip() or row[0].startswith("#") or row[0].lstrip("\ufeff") == header.cells[0] != "":
            return
        if len(row) != len(header.cells):
            self._check_length(row)
        if not self.groups and not any(map(str.isdigit, "".join(row))):
            self._take_units(row)
            return
        if unfinished and self._previous and _decimal_places(row[-1]) < _decimal_places(self._previous[-1]):
            raise ValueError("cut off in its last number")
        values = [self._numbers.read(row[place]) for place, _, _ in header.columns.values()]
        stamp = " ".join([row[place] for place in header.times])
        # A spreadsheet may name the time on a sounding's first row alone.
        if stamp != self._stamp and (stamp.strip() or not self.groups):
            self._move_to(stamp)
        self._group.extend(values)
        self._previous = row

    def _check_length(self, row: list[str]) -> None:
        needed = max(place for place, cell in enumerate(self._header.cells) if cell.strip()) + 1
        if len(row) < needed or "".join(row[len(self._header.cells) :]).strip():
            cure = "; with decimal commas, separate the cells by semicolons" if len(row) > needed else ""
            raise ValueError(f"the row has {len(row)} cells where the header has {needed}{cure}")

    def _take_units(self, row: list[str]) -> None:
        for quantity, (place, _, _) in self._header.columns.items():
            unit = re.sub("[^a-z]", "", row[place].lower())
            if unit not in _QUANTITIES[quantity][1]:
                raise ValueError(f"{row[place][:40]!r} is neither a number nor a unit of {quantity}")
            if unit:
                self._header.columns[quantity] = place, *_QUANTITIES[quantity][1][unit]

    def _move_to(self, stamp: str) -> None:
        time = read_time(stamp)
        if not (self._ascents and self._time and timedelta(0) < time - self._time < _SAME_ASCENT):
            self._group = self.groups.setdefault(time, array("d"))
        self._stamp, self._time = stamp, time

    def levels(self) -> Iterator[Sounding]:
        columns = self._header.columns
        _, scale, offset = np.array(list(columns.values())).T
        for time in list(self.groups):
            rows = np.array(self.groups.pop(time)).reshape(-1, len(columns))
            values = dict(zip(columns, (rows * scale + offset).T.copy(), strict=True))
            latitude_deg, longitude_deg = (_first(values.get(name)) for name in ("latitude", "longitude"))
            pressure_hpa, height_m, temperature_k = values["pressure"], values["height"], values["temperature"]
            yield Sounding(
                time, pressure_hpa, height_m, temperature_k, _dewpoint_k(values), latitude_deg, longitude_deg
            )


def _decimal_places(cell: str) -> int:
    match = re.search(r"[.,](\d*)$", cell.strip())
    return len(match[1]) if match else 0


def _first(values: Array | None) -> float | None:
    return None if values is None else next((value for value in values.tolist() if math.isfinite(value)), None)


def _dewpoint_k(values: dict[str, Array]) -> Array:
    dewpoint_k = values.get("dewpoint", np.full_like(values["pressure"], np.nan))
    if "specific_humidity" in values:
        with np.errstate(all="ignore"):
            vapour_pa = air.vapour_pressure_pa(100 * values["pressure"], values["specific_humidity"])
        dewpoint_k = np.where(np.isnan(dewpoint_k), dewpoint_of_vapour_k(vapour_pa), dewpoint_k)
    if "relative_humidity" in values:
        dewpoint_k = filled_dewpoint_k(dewpoint_k, values["temperature"], values["relative_humidity"])
    return dewpoint_k


def dewpoint_of_vapour_k(vapour_pa: Array) -> Array:
    """Return NaN for a negative pressure, and a very low dew point for none at all."""
    with np.errstate(all="ignore"):
        return air.dewpoint_k(np.where(vapour_pa == 0, 1e-3, vapour_pa))


def filled_dewpoint_k(dewpoint_k: Array, temperature_k: Array, relative_humidity_pct: Array) -> Array:
    """Fill the gaps in the dew point from the relative humidity over water."""
    with np.errstate(all="ignore"):
        vapour_pa = air.saturation_pa(temperature_k) * relative_humidity_pct / 100
    return np.where(np.isnan(dewpoint_k), dewpoint_of_vapour_k(vapour_pa), dewpoint_k)
