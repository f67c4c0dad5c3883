"""What a reader is asked, what it answers, and the few things that all readers need."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emgc.errors import EmgcError, EmgcWarning, InputError, OptionError
from emgc.recording import Channel, Event, Recording, Span

Values = NDArray[Any]
Reader = Callable[[int, int], Values]
ChannelChoice = str | int | Iterable[str | int]

MAX_CHANNELS = 1024
SYNTHETIC = "SYNTHETIC: noise with the spectrum of the signal, not the recorded waveform"
_BLOCK_VALUES = 1 << 19


def note(text: str) -> None:
    """Tell the user something that is no error."""
    warnings.warn(text, EmgcWarning, stacklevel=3)


def listed(names: Iterable[object], limit: int = 12) -> str:
    """Names for a message, each once, and no more than `limit` of them."""
    unique = list(dict.fromkeys(map(str, names)))
    more = f" and {len(unique) - limit} more" if len(unique) > limit else ""
    return ", ".join(unique[:limit]) + more


@dataclass(frozen=True)
class Request:
    """A file, and the options that `emgc.read` documents."""

    path: Path
    rate_hz: float | None = None
    channels: ChannelChoice | None = None
    variable: str | None = None
    channel_axis: int | None = None
    dtype: str | None = None
    skip: int = 0
    encoding: str | None = None
    decimal: str | None = None
    progress: Callable[[float], object] = lambda _: None

    def __post_init__(self) -> None:
        if self.rate_hz is not None and not 0 < self.rate_hz < float("inf"):
            raise OptionError(f"the rate must be a positive number of Hz, not {self.rate_hz}")
        if self.channel_axis not in (None, 0, 1):
            raise OptionError(f"the channel axis is 0 or 1, not {self.channel_axis}")
        if self.decimal not in (None, ".", ","):
            raise OptionError(f"the decimal mark is '.' or ',', not {self.decimal!r}")
        if self.skip < 0:
            raise OptionError(f"cannot skip {self.skip} lines or bytes")

    def note(self, text: str) -> None:
        """Tell the user something about this file."""
        note(f"{self.path.name}: {text}")

    def rate(self, found: float | None, cause: str = "the file does not give its rate") -> float:
        """The rate that was found, or else the one that the user gave."""
        rate_hz = found if found is not None and 0 < found < float("inf") else self.rate_hz
        if rate_hz is None:
            raise OptionError(f"{cause}: give the sampling rate with --rate HZ (rate_hz=)")
        return float(rate_hz)


@dataclass(frozen=True, eq=False)
class Source:
    """Columns at one rate as the file stores them: numbers of any type, NaN where missing.

    Attributes
    ----------
    head
        As in `LazyRecording`. Its scales and offsets apply to the stored numbers.
    spare
        Columns that are left out unless the user names them.
    """

    head: Recording
    length: int
    read: Reader
    spare: frozenset[int] = frozenset()

    def pick(self, columns: Sequence[int]) -> "Source":
        """Only these columns, in this order."""
        head, columns = self.head, list(columns)
        if columns == list(range(len(head.channels))):
            return self
        place = {old: new for new, old in enumerate(columns)}
        model = head.model_features
        head = replace(
            head,
            samples=head.samples[:, columns],
            channels=[head.channels[column] for column in columns],
            grid=head.grid and [[place.get(cell, -1) for cell in row] for row in head.grid],
            model_features=model
            and replace(model, **{key: value[:, columns] for key, value in vars(model).items()}),
        )
        return Source(head, self.length, lambda start, stop: self.read(start, stop)[:, columns])


def watched(read: Reader, length: int, progress: Callable[[float], object]) -> Reader:
    """A reader that tells `progress` how far into `length` rows it is asked to read."""

    def read_and_tell(start: int, stop: int) -> Values:
        progress(start / max(1, length))
        return read(start, stop)

    return read_and_tell


def describe(rate_hz: float, channels: Sequence[Channel], **fields: Any) -> Recording:
    """The head of a recording."""
    return Recording(np.empty((0, len(channels)), np.int32), rate_hz, channels, **fields)


def array_source(head: Recording, array: Values, spare: frozenset[int] = frozenset()) -> Source:
    """Rows x columns that are in memory."""
    return Source(head, len(array), lambda start, stop: array[start:stop], spare)


def timed_event(
    onset: float, duration: float | None, text: str, rate_hz: float, length: int
) -> Event:
    """An event given in seconds, at the nearest of `length` samples."""
    sample = max(0, min(round(onset * rate_hz), length - 1))
    return Event(sample, text, round((duration or 0) * rate_hz), seconds=(onset, duration))


def block_spans(length: int, width: int) -> Iterator[Span]:
    """Cut `length` rows of `width` columns into blocks of a few megabytes."""
    rows = max(1, _BLOCK_VALUES // max(1, width))
    return ((start, min(start + rows, length)) for start in range(0, length, rows))


def spread(read: Reader, rows: int, breaks: Sequence[Span]) -> tuple[Reader, int, list[Span]]:
    """Put stored rows on a time axis with gaps: gives its reader, its length and the gaps.

    Each ``(row, place)`` of `breaks` says that from `row` on the rows lie from `place` on.
    """
    if not breaks:
        return read, rows, []
    firsts, places = np.array([(0, 0), *breaks], np.int64).T
    ends = places + np.diff(firsts, append=rows)

    def read_spread(start: int, stop: int) -> Values:
        empty = read(0, 0)
        values = np.full((stop - start, empty.shape[1]), np.nan if empty.dtype.kind == "f" else 0)
        values = values.astype(empty.dtype, copy=False)
        for run in range(np.searchsorted(ends, start, "right"), np.searchsorted(places, stop)):
            a, b = max(start, int(places[run])), min(stop, int(ends[run]))
            shift = int(firsts[run] - places[run])
            values[a - start : b - start] = read(a + shift, b + shift)
        return values

    gaps = [(int(a), int(b)) for a, b in zip(ends, places[1:], strict=False) if a < b]
    return read_spread, int(ends[-1]), gaps


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Report a library's failure on a file, of whatever type, as bad input."""
    try:
        yield
    except (EmgcError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"not a readable {kind} file: {error or type(error).__name__}") from error
