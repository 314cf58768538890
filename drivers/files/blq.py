"""Ocean loading coefficients in the BLQ form that Onsala's service gives."""

import re
from pathlib import Path

import numpy as np

from ...retrieval.gnss.products import OceanLoading, OceanLoadingTable
from .columns import CUT_OFF, Lines, number, quoted
from .text import decode
from .unpacking import InputFile, as_input

TIDES = 11
BLQ_ROWS = re.compile(rb"(?:^ *+(?:[-+]?\d*+[.,]\d++[ \t]*+){11}\n){3}", re.MULTILINE)

_NUMBER = rb"[-+]?(?:\d*[.,])?\d+"
_PLACE = re.compile(rb"lon/lat: *(%b) +(%b)" % (_NUMBER, _NUMBER), re.IGNORECASE)
_ROW = re.compile(rb"[-+.,\d \t]+")
_VALUE = re.compile(_NUMBER)


def read_blq(path: InputFile | Path | str) -> OceanLoadingTable:
    """Read each station's three rows of amplitudes and three of phases."""
    lines = Lines(as_input(path))
    stations: dict[str, OceanLoading] = {}
    name, place = "", None
    rows: list[list[float]] = []
    with lines.naming_faults("BLQ"):
        for line in filter(bytes.strip, lines):
            if line.lstrip().startswith(b"$$"):
                place = _PLACE.search(line) or place
            elif rows or (name and len(line.split()) > 5 and _ROW.fullmatch(line)):
                rows.append(_row(line, name, lines.unfinished))
                if len(rows) == 6:
                    stations[name] = _loading(rows, place)
                    name, place, rows = "", None, []
            else:
                name, place = decode(line.split()[0]).upper(), None
    if not stations:
        raise lines.file.error(f"no ocean loading in it: a BLQ file has a name and six rows of {TIDES} numbers")
    if rows:
        lines.file.warn(CUT_OFF)
    return OceanLoadingTable(stations)


def _row(line: bytes, name: str, unfinished: bool) -> list[float]:
    fields = _VALUE.findall(line.replace(b",", b"."))
    if len(fields) != TIDES or not _ROW.fullmatch(line) or (unfinished and b"." not in fields[-1]):
        raise ValueError(f"{quoted(line)} stands where {name} needs a row of {TIDES} numbers")
    return [number(field) for field in fields]


def _loading(rows: list[list[float]], place: re.Match[bytes] | None) -> OceanLoading:
    values = np.array(rows)
    if np.abs(values[:3]).max() >= 1:
        raise ValueError("the amplitudes above are a metre or more; is a row missing?")
    if place is None:
        return OceanLoading(values[:3], values[3:])
    return OceanLoading(values[:3], values[3:], number(place[2]), (number(place[1]) + 180) % 360 - 180)
