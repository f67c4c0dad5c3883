"""What a cell holds: a number in one of its spellings, a time of day, no value, or text."""

import math
import re
from collections.abc import Iterable
from datetime import datetime
from enum import Enum

_MISSING = re.compile(
    r"[-+]?(nan(\(\w*\))?|inf(inity)?|1\.#\w+)|n/?a|<na>|null|none|nil|missing|out of range"
    r"|#(n/a|div/0!|value!|num!|ref!|name\?|null!|nv)",
    re.IGNORECASE,
)
_DASHES = ("-", "--", "---", ".", "?", "\u2013", "\u2014")  # no value, but also no unit
_RESPELL = {0x2212: "-", 0x2013: "-", 0xA0: " ", 0x202F: " ", 0x2009: " ", 0xDCA0: " ", 0x2019: "'"}
_RESPELL |= {code + 0xFEE0: chr(code) for code in b"0123456789+,-."}
_NUMBERS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{group} ']\d{{3}})+)([{mark}]\d{least})?|[{mark}]\d+)"
        r"([eE][-+]?\d+)?",
        re.ASCII,
    )
    for mark, group, least in ((".", ",", "*"), (",", ".", "+"))
}
_CLOCK = re.compile(
    r"(?:(?P<date>\d{1,4}[-/. ]\w{1,3}[-/. ]\d{1,4}),?[T _]+)?"
    r"(?:(?P<h>\d+):)?(?P<m>\d\d?):(?P<s>\d\d)(?:[.,:](?P<fraction>\d+))?"
    r" ?(?P<half>[ap]m)? ?(?P<zone>z|[-+]\d\d:?\d\d)?",
    re.IGNORECASE | re.ASCII,
)
DAY_SECONDS = 86400


class Kind(Enum):
    """What a cell holds."""

    BLANK, MISSING, NUMBER, CLOCK, TEXT = range(5)


VALUES = (Kind.NUMBER, Kind.CLOCK)


def kind(cell: str) -> Kind:
    """What a cell holds, under either decimal mark."""
    cell = cell.strip()
    if not cell:
        return Kind.BLANK
    if marks(cell):
        return Kind.NUMBER
    if _MISSING.fullmatch(cell):
        return Kind.MISSING
    return Kind.CLOCK if _CLOCK.fullmatch(cell) else Kind.TEXT


def is_word(cell: str) -> bool:
    """True for text with no digit in it, which cannot be a damaged number."""
    return kind(cell) is Kind.TEXT and cell.strip() not in _DASHES and not re.search(r"\d", cell)


def marks(cell: str) -> str:
    """The decimal marks under which a cell is a number."""
    cell = _plain(cell)
    return "".join(mark for mark, pattern in _NUMBERS.items() if pattern.fullmatch(cell))


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that allows only one."""
    return next((found for cell in cells if len(found := marks(cell)) == 1), None)


def number(cell: str, mark: str) -> float | None:
    """The value of a cell: NaN if it has none, and None if it is text."""
    plain = _plain(cell)
    if not plain or plain in _DASHES or _MISSING.fullmatch(plain):
        return math.inf if "inf" in plain.lower() else math.nan
    if not _NUMBERS[mark].fullmatch(plain):
        return None
    return float(re.sub(f"[^-+0-9eE{mark}]", "", plain).replace(",", "."))


def clock(cell: str) -> float | None:
    """Seconds since midnight: NaN if the cell has no value, and None if it is anything else."""
    match = _CLOCK.fullmatch(cell.strip())
    if not match:
        return math.nan if kind(cell) in (Kind.BLANK, Kind.MISSING) else None
    hours = int(match["h"] or 0)
    if match["half"]:
        hours = hours % 12 + 12 * (match["half"].lower() == "pm")
    whole = 3600 * hours + 60 * int(match["m"]) + int(match["s"])
    return float(f"{whole}.{match['fraction'] or 0}")


def moment(text: str) -> datetime | None:
    """A date and time, unless its day and month could be swapped."""
    match = _CLOCK.fullmatch(text.strip())
    if not match or not match["date"] or not match["h"]:
        return None
    try:
        year, month, day = map(int, re.split("[-/. ]", match["date"]))
        if day > 31:
            if "." not in match["date"] and year != month and max(year, month) <= 12:
                return None
            year, month, day = (day, year, month) if month > 12 else (day, month, year)
        minutes, seconds = divmod(int(clock(text) or 0), 60)
        time = f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}.{match['fraction'] or 0}"
        zone = (match["zone"] or "").upper()
        return datetime.fromisoformat(f"{year}-{month:02}-{day:02}T{time}{zone}")
    except ValueError:
        return None


def _plain(cell: str) -> str:
    """With ASCII digits, and a leading minus for that of accountants and typographers."""
    cell = (cell if cell.isascii() else cell.translate(_RESPELL)).strip()
    if cell.startswith("(") and cell.endswith(")"):
        return "-" + cell[1:-1]
    return "-" + cell[:-1] if cell.endswith("-") and cell[0].isdigit() else cell
