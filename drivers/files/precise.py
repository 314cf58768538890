"""Precise orbits and clocks: SP3 versions a to d, and RINEX clock files."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...retrieval.arrays import Array, Integers
from ...retrieval.gnss.products import PreciseClocks, PreciseOrbits
from ...retrieval.gnss.signals import SATELLITE_COUNT
from .columns import (
    CUT_OFF,
    Characters,
    Lines,
    calendar_time,
    character_table,
    column_blocks,
    numbers,
    quoted,
    satellite_indices,
    time_system,
    to_gps,
)
from .rinex_header import header_records, read_version
from .unpacking import InputFile, as_input

MAX_ORBIT_EPOCHS = 20_000
MAX_ORBIT_BYTES = 128 << 20
MAX_CLOCK_EPOCHS = 100_000
SP3_START = re.compile(rb"^#[a-dA-D ][PV ]\d{4} .*\n##", re.MULTILINE)

_BLOCK_LINES = 10_000
_NO_CLOCK_US = 999_999


def read_orbits(file: InputFile | Path | str) -> PreciseOrbits:
    """Read an SP3 file. A position flagged as a manoeuvre is a gap."""
    file = as_input(file)
    lines = Lines(file, column_blocks(file, MAX_ORBIT_BYTES))
    system = None
    times_s: list[float] = []
    records: list[bytes] = []
    places: list[tuple[int, int]] = []
    line = b""
    with lines.naming_faults("SP3"):
        for line in filter(bytes.strip, lines):
            if line.startswith(b"P") and times_s:
                if lines.unfinished and len(line) < 60:
                    break
                records.append(line)
                places.append((len(times_s) - 1, lines.number))
            elif line.startswith(b"* ") and not lines.unfinished:
                times_s.append(to_gps(calendar_time(line[1:31]), system or "GPS"))
                if len(times_s) > MAX_ORBIT_EPOCHS:
                    raise lines.file.error(f"more than the limit of {MAX_ORBIT_EPOCHS} epochs")
            elif line.startswith(b"%c") and system is None:
                system = time_system(line[9:12].replace(b"ccc", b""))
    if not records:
        raise lines.file.error("the SP3 file holds no positions; it may be cut off")
    if not line.startswith(b"EOF"):
        lines.file.warn("cut off before its EOF line; reading what there is")

    table = character_table(records, 80)
    epoch, line_numbers = np.array(places).T
    values = _checked_numbers(lines.file, table[:, 4:60].reshape(-1, 4, 14), line_numbers)
    satellite = satellite_indices(table[:, 1:4])
    position_m = values[:, :3] * 1e3
    position_m[~position_m.any(axis=1) | (table[:, 78] == ord("M"))] = np.nan
    clock_s = np.where((np.abs(values[:, 3]) < _NO_CLOCK_US) & (values[:, 3] != 0), values[:, 3] * 1e-6, np.nan)
    time_s, row = np.unique(np.array(times_s)[epoch], return_inverse=True)
    return PreciseOrbits(time_s, _grid(row, satellite, position_m), _grid(row, satellite, clock_s))


def read_clocks(file: InputFile | Path | str) -> PreciseClocks:
    """Read the satellites' clocks from a RINEX clock file."""
    lines = Lines(as_input(file))
    read_version(lines)
    system = "GPS"
    with lines.naming_faults("RINEX clock"):
        for label, line in header_records(lines):
            if label.endswith("TIME SYSTEM ID"):
                system = time_system(line[:10])
    known_s: dict[bytes, float] = {}
    blocks = []
    while block := lines.take(_BLOCK_LINES):
        table = character_table(block, 66)
        wanted = np.flatnonzero((table[:, 0] == ord("A")) & (table[:, 1] == ord("S")))
        table = table[wanted]
        # Version 3.04 widened the name by five columns.
        shift = 5 if len(table) and table[0, 8] == ord(" ") else 0
        if lines.unfinished and len(block[-1].rstrip()) < 59 + shift:
            lines.file.warn(CUT_OFF)
            wanted = wanted[wanted < len(block) - 1]
            table = table[: len(wanted)]
        if len(wanted):
            line_numbers = lines.number - len(block) + 1 + wanted
            time_s = _clock_times(lines.file, table[:, 8 + shift : 34 + shift], line_numbers, system, known_s)
            clock_s = _checked_numbers(lines.file, table[:, None, 38 + shift : 60 + shift], line_numbers)[:, 0]
            blocks.append((time_s, satellite_indices(table[:, 3:6]), clock_s))
    if not blocks:
        raise lines.file.error("the clock file holds no satellite clocks (AS records)")
    times_s, satellite, clock_s = map(np.concatenate, zip(*blocks, strict=True))
    time_s = np.array(sorted(set(known_s.values())))
    clock_s[(np.abs(clock_s) >= _NO_CLOCK_US * 1e-6) | (clock_s == 0)] = np.nan
    return PreciseClocks(time_s, _grid(np.searchsorted(time_s, times_s), satellite, clock_s))


def _clock_times(
    file: InputFile, fields: Characters, line_numbers: Integers, system: str, known_s: dict[bytes, float]
) -> Array:
    """Parse each time once: all the satellites repeat it."""
    texts = np.ascontiguousarray(fields).view(f"S{fields.shape[1]}")[:, 0]
    changes = np.flatnonzero(np.append(True, texts[1:] != texts[:-1]))
    changed = texts[changes].tolist()
    for change, text in zip(changes, changed, strict=True):
        if text not in known_s:
            try:
                known_s[text] = to_gps(calendar_time(text), system)
            except ValueError as error:
                raise file.error(str(error), int(line_numbers[change])) from None
    if len(known_s) > MAX_CLOCK_EPOCHS:
        raise file.error(f"more than the limit of {MAX_CLOCK_EPOCHS} epochs")
    return np.repeat([known_s[text] for text in changed], np.diff(changes, append=len(texts)))


def _checked_numbers(file: InputFile, fields: Characters, line_numbers: Integers) -> Array:
    values = numbers(fields)
    for row, column in np.argwhere(~(np.abs(values) < 1e12))[:1]:
        raise file.error(f"{quoted(fields[row, column].tobytes())} is not a valid number", int(line_numbers[row]))
    return values


def _grid(row: Integers, satellite: Integers, values: Array) -> Array:
    grid = np.full((row.max() + 1, SATELLITE_COUNT, *values.shape[1:]), np.nan)
    known = satellite >= 0
    grid[row[known], satellite[known]] = values[known]
    return grid


def join_orbits(parts: Sequence[PreciseOrbits]) -> PreciseOrbits:
    """Make one product of several. Where they overlap, the one that starts later holds."""
    time_s, position_m = _join([(part.time_s, part.position_m) for part in parts])
    return PreciseOrbits(time_s, position_m, _join([(part.time_s, part.clock_s) for part in parts])[1])


def join_clocks(parts: Sequence[PreciseClocks]) -> PreciseClocks:
    """Make one product of several. Where they overlap, the one that starts later holds."""
    return PreciseClocks(*_join([(part.time_s, part.clock_s) for part in parts]))


def _join(parts: list[tuple[Array, Array]]) -> tuple[Array, Array]:
    if len(parts) == 1:
        return parts[0]
    time_s = np.unique(np.concatenate([times_s for times_s, _ in parts]))
    joined = np.full((len(time_s), *parts[0][1].shape[1:]), np.nan)
    for times_s, values in sorted(parts, key=lambda part: part[0][0]):
        rows = np.searchsorted(time_s, times_s)
        joined[rows] = np.where(np.isnan(values), joined[rows], values)
    return time_s, joined
