"""Time-stamped annotation lists, and the annotations that mark gaps and padding."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal

from emgc.formats.edf.header import decode_text

GAP, PADDING = "BAD_gap", "BAD_padding"  # MNE leaves out of its analyses what starts with BAD

_LIST = re.compile(rb"([+-]\d+\.?\d*)(?:\x15(\d*\.?\d*))?\x14([^\0]*)\x14(?:\0|\Z)")
_MARK = re.compile(rf"({GAP}|{PADDING})(?: in signal (\d+))?")


def parse(data: bytes) -> Iterator[tuple[Decimal, float | None, list[str]]]:
    """Onset, duration and texts of each list in one record of an annotation signal."""
    for onset, duration, texts in _LIST.findall(data.rstrip(b"\0")):
        seconds = float(duration) if duration.strip(b".") else None
        yield Decimal(onset.decode()), seconds, decode_text(texts).split("\x14")


def pack(onset: Decimal, duration: float | None, text: str) -> bytes:
    """A list of one annotation. With no text, it is the time stamp of a record."""
    length = "" if duration is None else f"\x15{Decimal(repr(max(float(duration), 0.0))):f}"
    text = re.sub("[\0\x14\x15\r\n]", " ", text)
    return f"{onset:+f}{length}\x14{text}\x14\0".encode(errors="replace")


def marks(kind: str, signals: Sequence[int], total: int) -> list[str]:
    """Texts that mark a gap or padding in some of `total` signals, which count from 0."""
    return [kind] if len(signals) == total else [f"{kind} in signal {n + 1}" for n in signals]


def parse_mark(text: str) -> tuple[str, int | None] | None:
    """The kind and the signal (None for all) of a text that `marks` made."""
    match = _MARK.fullmatch(text)
    return (match[1], int(match[2]) - 1 if match[2] else None) if match else None
