"""The header: fixed-width text fields, first of the file and then of every signal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import BinaryIO

from emgc.errors import InputError

EDF_MAGIC, BDF_MAGIC = b"0       ", b"\xffBIOSEMI"
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")
FULL_NAME = "Full name: "  # in the transducer field, when the label cannot hold it
NO_DATE = datetime(1985, 1, 1)
MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")

FILE_FIELDS = {
    "patient": 80,
    "recording": 80,
    "date": 8,
    "time": 8,
    "header size": 8,
    "variant": 44,
    "number of records": 8,
    "record duration": 8,
    "number of signals": 4,
}
SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical minimum": 8,
    "physical maximum": 8,
    "digital minimum": 8,
    "digital maximum": 8,
    "prefilter": 80,
    "samples a record": 8,
    "reserved": 32,
}
RANGE_FIELDS = tuple(SIGNAL_FIELDS)[3:7]

Fields = dict[str, str]


@dataclass(frozen=True)
class Header:
    """The fields as text. `word` is the bytes of a sample: 2 in EDF, 3 in BDF."""

    word: int
    file: Fields
    signals: Sequence[Fields]

    @classmethod
    def read(cls, file: BinaryIO) -> "Header":
        """Parse the start of a file."""
        magic = file.read(len(EDF_MAGIC))
        if magic != BDF_MAGIC and magic.strip(b" \0") != b"0":
            raise InputError(f"not an EDF or BDF file: it starts with {magic!r}")
        (fields,) = _read_fields(file, FILE_FIELDS, 1)
        signals = _read_fields(file, SIGNAL_FIELDS, count(fields, "number of signals"))
        return cls(3 if magic == BDF_MAGIC else 2, fields, signals)

    def to_bytes(self) -> bytes:
        """The header of a file. Fields must be ASCII; absent ones are blank, long ones are cut."""
        parts = ((FILE_FIELDS, [self.file]), (SIGNAL_FIELDS, self.signals))
        text = "".join(
            row.get(name, "")[:size].ljust(size)
            for sizes, rows in parts
            for name, size in sizes.items()
            for row in rows
        )
        return (BDF_MAGIC if self.word == 3 else EDF_MAGIC) + text.encode("ascii")


def header_size(signals: int) -> int:
    """Bytes before the first data record."""
    return 256 * (1 + signals)


def number(fields: Fields, name: str) -> float:
    """A field that must hold a number."""
    try:
        if math.isfinite(value := float(fields[name].replace(",", "."))):
            return value
    except ValueError:
        pass
    raise InputError(f"the header's {name} is {fields[name]!r}, which is no number")


def count(fields: Fields, name: str) -> int:
    """A field that must hold a count."""
    value = number(fields, name)
    if value < 0 or not value.is_integer():
        raise InputError(f"the header's {name} is {fields[name]!r}, which is no count")
    return int(value)


def calibration(limits: Sequence[float]) -> tuple[float, float] | None:
    """Scale and offset from the four range fields; None if either range is empty."""
    physical_low, physical_high, low, high = limits
    if physical_low == physical_high or low == high:
        return None
    scale = (physical_high - physical_low) / (high - low)
    return scale, (physical_low * high - physical_high * low) / (high - low)


def decode_text(data: bytes) -> str:
    """Text that should be ASCII or UTF-8, and is often Latin-1."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _read_fields(file: BinaryIO, sizes: dict[str, int], rows: int) -> list[Fields]:
    fields: list[Fields] = [{} for _ in range(rows)]
    for name, size in sizes.items():
        for row in fields:
            data = file.read(size)
            if len(data) < size:
                raise InputError("the file ends inside its EDF header")
            row[name] = decode_text(data).strip(" \0")
    return fields
