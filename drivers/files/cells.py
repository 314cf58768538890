"""Numbers and times as spreadsheets write them. What could mean two things is refused."""

import math
import re
from datetime import UTC, datetime

_MISSING_WORDS = {"", "na", "n/a", "#n/a", "nan", "null", "none", "m", "-", "--", "–", "—", "/", "//", "///", "////"}
_MISSING_VALUES = (-999.0, -999.9, -999.99, -8888.0, -9999.0, -99999.0)
_TIDY = str.maketrans("−", "-", " \u00a0\u202f'’")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_TIME = r"(?:[ T,]+(\d\d?)(?::(\d\d)(?::(\d\d))?)? ?([AP]M)?)? ?(?:Z|UTC|GMT)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}")
_DOTTED = re.compile(rf"(\d\d?)\.(\d\d?)\.(\d{{4}}){_TIME}")
_DIGITS_ONLY = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)?(\d\d)?()Z?")


class NumberReader:
    """Reads one file's numbers, and learns from them whether it writes decimal commas."""

    def __init__(self) -> None:
        self._decimal_commas = False

    def read(self, cell: str) -> float:
        """Return NaN for a missing value."""
        try:
            value = self._read_odd(cell) if self._decimal_commas else float(cell)
        except ValueError:
            value = self._read_odd(cell)
        if math.isinf(value):
            raise ValueError(f"{cell[:40]!r} is not a number")
        return math.nan if value in _MISSING_VALUES else value

    def _read_odd(self, cell: str) -> float:
        text = cell.strip().translate(_TIDY)
        if text.lower() in _MISSING_WORDS:
            return math.nan
        comma, point = text.rfind(","), text.rfind(".")
        if _GROUPED.fullmatch(text) and (comma > point) != self._decimal_commas:
            raise ValueError(f"{text!r} could be thousands or decimals; save the file with no thousands separator")
        try:
            value = float(text.replace(".", "").replace(",", ".") if comma > point else text.replace(",", ""))
        except ValueError:
            raise ValueError(f"{cell[:40]!r} is not a number; leave a missing value empty") from None
        self._decimal_commas |= comma > point
        return value


def read_time(cell: str) -> datetime:
    """Return UTC. A time that names no zone is UTC already."""
    text = cell.strip().upper()
    try:
        if match := _YEAR_FIRST.fullmatch(text) or _DIGITS_ONLY.fullmatch(text) or _DOTTED.fullmatch(text):
            year, month, day, hour, minute, second = (int(part or 0) for part in match.groups()[:6])
            if match.re is _DOTTED:
                year, day = day, year
            if match[7]:
                hour = hour % 12 + 12 * (match[7] == "PM")
            time = datetime(year, month, day, hour, minute, second)
        else:
            time = datetime.fromisoformat(text)
        if 1900 <= time.year <= 2200:
            return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)
    except ValueError:
        pass
    ambiguous = re.match(r"\d\d?[-/]\d\d?[-/]\d", text)
    cause = "could have the day or the month first" if ambiguous else "is not a date and time"
    raise ValueError(f"{cell[:40]!r} {cause}; write times as 2020-06-25T12:00:00Z")
