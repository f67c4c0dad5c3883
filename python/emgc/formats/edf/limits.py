"""The numbers of a header have eight characters: choose those that lose the least."""

import math
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from emgc.errors import InputError
from emgc.formats.edf.header import calibration
from emgc.recording import Channel, Floats, LazyRecording

_WIDTH = 8
_RATE_ERRORS = (1e-13, 1e-8, 1e-6, 1e-5)  # relative; the first that can be met is taken
_LONGEST_RECORD_S = 10.0
_RECORD_VALUES = 1 << 21  # EDFlib opens records of up to 10 MB
_PREFIXES = {"V": "mV", "mV": "uV", "uV": "nV"}
_EXACT = 1e-6  # counts
_CANDIDATES = 1 << 17
GOOD_ENOUGH = 0.01  # counts


def field_text(value: float) -> str:
    """A number that `_printable` left as it is."""
    return f"{Decimal(repr(float(value) + 0.0)).normalize():f}"


def _printable(values: Floats) -> Floats:
    """The nearest numbers of eight characters without an exponent; NaN where there is none."""
    whole = np.floor(np.log10(np.maximum(np.abs(values), 1))) + 1 + (values < 0)
    unit = 10.0 ** np.maximum(_WIDTH - 1 - whole, 0)
    return np.where(
        (values > -9999999) & (values < 99999999), np.rint(values * unit) / unit, np.nan
    )


def record_layout(streams: Sequence[LazyRecording]) -> tuple[float, list[int]]:
    """A record's duration and each stream's samples in it: true to the rates, with no padding if
    possible, and near a second."""
    rates = np.array([stream.head.rate_hz for stream in streams])
    lengths = np.array([stream.length for stream in streams])
    values_a_second = sum(s.head.rate_hz * len(s.head.channels) for s in streams)
    longest = min(max(_LONGEST_RECORD_S, 2 / rates.min()), _RECORD_VALUES / values_a_second)
    counts = np.arange(1, min(_CANDIDATES, longest * rates.min()) + 1)
    durations = _printable(counts / rates.min())
    durations = durations[durations > 0]
    sizes = np.maximum(1, np.rint(durations[:, None] * rates))
    errors = np.abs(sizes / durations[:, None] / rates - 1).max(axis=1)
    if not (errors <= _RATE_ERRORS[-1]).any():
        raise InputError(
            f"no EDF record suits the rates {', '.join(f'{rate:.10g}' for rate in rates)} Hz: "
            "write them one at a time with --stream, or write .csv or .mat instead"
        )
    allowed = next(limit for limit in _RATE_ERRORS if errors.min() <= limit)
    padded = (np.ceil(lengths / sizes).max(axis=1, keepdims=True) * sizes != lengths).any(axis=1)
    cost = np.abs(np.log(durations)) + math.log(10) * padded
    cost[sizes[:, 0] / durations != rates[0]] += 2 * math.log(10)  # as a reader will divide
    stated = streams[0].head.metadata.get("edf")
    if isinstance(stated, dict) and isinstance(stated.get("record_s"), float):
        cost[(durations == stated["record_s"]) & ~padded] = -1
    best = int(np.where(errors <= allowed, cost, np.inf).argmin())
    return float(durations[best]), sizes[best].astype(int).tolist()


def source_limits(channel: Channel, bits: int) -> list[float] | None:
    """The range fields of the EDF file that the channel came from, if they still apply."""
    match channel.metadata.get("range"):
        case [float(), float(), float(low), float(high)] as limits:
            fits = -(1 << bits - 1) <= low < high < 1 << bits - 1
            printable = all(len(_shortest(limit)) <= _WIDTH for limit in limits)
            if fits and printable and calibration(limits) == (channel.scale, channel.offset):
                return list(limits)
    return None


def _shortest(value: float) -> str:
    """A number that came from a header, as it may have stood there."""
    plain = field_text(value)
    bare = plain.replace("0.", ".", 1) if abs(value) < 1 else plain
    exponent = f"{Decimal(plain):e}".replace("e+", "e")
    return next((text for text in (plain, bare) if len(text) <= _WIDTH), exponent)


def range_fields(
    channel: Channel, unit: str, shift: int, low: int, high: int, bits: int
) -> tuple[str, list[str], float]:
    """The unit and the four range fields for words from `low` to `high`, and their error in counts.

    Volts become millivolts or microvolts if that is needed to keep the scale.
    """
    limits = source_limits(channel, bits)
    if limits and not shift and limits[2] <= low and high <= limits[3]:
        return unit, list(map(_shortest, limits)), 0.0
    scale, offset, half = channel.scale, channel.offset + shift * channel.scale, 1 << bits - 1
    low, high = min(low, half - 2), max(high, min(low, half - 2) + 1)
    best = (math.inf, unit, [0.0])
    while scale and best[0] > max(GOOD_ENOUGH, min(0.5, (high - low) * 1e-6)):
        ends = _end(scale, offset, low, -half), _end(scale, offset, high, half - 1)
        (physical_low, first, low_error), (physical_high, last, high_error) = ends
        if (error := max(low_error, high_error)) < best[0] / 2 and physical_low != physical_high:
            best = (error, unit, [physical_low, physical_high, first, last])
        if unit not in _PREFIXES:
            break
        unit, scale, offset = _PREFIXES[unit], scale * 1000, offset * 1000
    if best[0] > max(1.0, (high - low) * 1e-4):
        raise InputError(
            f"an EDF header cannot hold the scale of {channel.name} ({channel.scale:.6g} "
            f"{channel.unit} a count): write .csv, .mat or .npy instead"
        )
    return best[1], list(map(field_text, best[2])), best[0]


def _end(scale: float, offset: float, inner: int, outer: int) -> tuple[float, float, float]:
    """The physical and digital limit between `inner` and `outer` that agree best, and how well."""
    for count in 1, min(abs(outer - inner) + 1, _CANDIDATES >> 3):
        spaced = np.linspace(outer, inner, count) * scale + offset
        digital = np.rint((_printable(spaced) - offset) / scale).clip(
            min(inner, outer), max(inner, outer)
        )
        physical = _printable(digital * scale + offset)
        errors = np.nan_to_num(np.abs((physical - offset) / scale - digital), nan=np.inf)
        best = int(np.maximum(errors, _EXACT).argmin())
        if errors[best] <= _EXACT:
            break
    return float(physical[best]), float(digital[best]), float(errors[best])
