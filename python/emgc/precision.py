"""How finely a column of numbers was stored or printed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MOST_DIGITS = 15  # what a double keeps of any decimal
_MOST_DECIMALS = 22  # 1e22 is the last power of ten that a double holds exactly
_SINGLE_DIGITS = range(6, 10)  # a 32-bit float keeps any 6 digits, and 9 tell it from the next
_DOUBLE_NOISE = 2.0**-50  # a few roundings
_SHORTEST = 0


@dataclass(frozen=True)
class Precision:
    """Rounded to a 32-bit float if `single`, and then to significant `digits` and to `decimals`.

    With `single`, 0 digits stand for the fewest that give the same float again.
    """

    single: bool = False
    digits: int | None = None
    decimals: int | None = None

    @classmethod
    def of(cls, values: Floats) -> "Precision":
        """The coarsest precision that leaves all of these finite values as they are."""
        single = cls(single=True).holds(values)
        for digits in range(1, (_SINGLE_DIGITS[0] if single else _MOST_DIGITS) + 1):
            if cls(digits=digits).holds(values):
                tried = (cls(False, digits, decimals) for decimals in range(_MOST_DECIMALS + 1))
                return next((found for found in tried if found.holds(values)), cls(digits=digits))
        return cls(single=single)

    def through_single(self, values: Floats) -> Iterator["Precision"]:
        """The ways in which these printed values may have been 32-bit floats first."""
        if self.digits and np.isfinite(_single(values)).all():
            ways = Precision(True, _SHORTEST), replace(self, single=True)
            yield from (way for way in ways if way.holds(values))

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, Any]) -> "Precision":
        """What `to_metadata` gave; full precision if it is absent or malformed."""
        match metadata.get("precision"):
            case [32 | 64 as bits, int() | None as digits, int() | None as decimals]:
                least = _SHORTEST if bits == 32 else 1
                known = digits is None or least <= digits <= _MOST_DIGITS
                if known and 0 <= (decimals or 0) <= _MOST_DECIMALS:
                    return cls(bits == 32, digits, decimals)
        return cls()

    def to_metadata(self) -> dict[str, Any]:
        """Entries for a channel's metadata, by which `as_stored` gives the source's numbers."""
        stored = [32 if self.single else 64, self.digits, self.decimals]
        return {} if self == Precision() else {"precision": stored}

    def holds(self, values: Floats) -> bool:
        """True if rounding changes none of the values."""
        return not (self.changes(values[:16]).any() or self.changes(values).any())

    def changes(self, values: Floats) -> NDArray[np.bool_]:
        """For each value, whether it has more digits than this precision."""
        changed: NDArray[np.bool_] = np.abs(self.round(values) - values) > np.abs(values) * 2.0**-52
        return changed

    def round(self, values: Floats) -> Floats:
        """The values as they would be stored or printed."""
        values = _single(values) if self.single else values
        if self.digits is None:
            return values
        if self.digits == _SHORTEST:
            texts = [Precision(digits=digits).round(values) for digits in _SINGLE_DIGITS]
            return np.select([_single(text) == values for text in texts], texts, values)
        places = self._places(values)
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        units = values * up / down
        rounded: Floats = np.rint(units) / up * down
        # Scaling rounds too, which can make or break a tie; printing looks at the exact value.
        with np.errstate(invalid="ignore"):
            ties = np.flatnonzero(np.abs(units - np.rint(units)) == 0.5)
        rounded[ties] = list(map(round, values[ties].tolist(), places[ties].astype(int).tolist()))
        return rounded

    def origin(self, values: Floats) -> tuple[Floats, Floats]:
        """The middle, and half the width, of the range of numbers that round to each value."""
        middle, slack = values, np.zeros_like(values)
        if self.digits:
            slack = 0.5 * 10.0 ** -self._places(values)
        if self.single:
            step = np.spacing(np.abs(values).astype(np.float32)).astype(np.float64)
            low = np.minimum(np.ceil((values - slack) / step) * step, _single(values))
            high = np.maximum(np.floor((values + slack) / step) * step, _single(values))
            middle, slack = (low + high) / 2, (high - low + step) / 2
        return middle, slack + np.abs(values) * _DOUBLE_NOISE

    def _places(self, values: Floats) -> Floats:
        magnitude = np.floor(np.log10(np.clip(np.abs(values), 1e-280, 1e280)))
        places: Floats = (self.digits or 0) - 1 - magnitude
        return places if self.decimals is None else np.minimum(places, self.decimals)


def as_stored(values: Floats, scale: float, metadata: Mapping[str, Any]) -> Floats:
    """One channel's physical values, rounded as the file that they came from had them."""
    precision = Precision.from_metadata(metadata)
    if precision == Precision():
        return values
    rounded = precision.round(values) + 0.0  # no negative zero
    # If the scale was changed since, the precision may no longer be fine enough.
    return np.where(np.abs(rounded - values) <= abs(scale) / 2, rounded, values)


def simplest(low: float, high: float) -> float:
    """The number between `low` and `high` that has the fewest significant digits."""
    middle = (low + high) / 2
    rounded = (float(f"{middle:.{digits}e}") for digits in range(16))
    return next((number for number in rounded if low <= number <= high), float(middle))


def _single(values: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return values.astype(np.float32).astype(np.float64)
