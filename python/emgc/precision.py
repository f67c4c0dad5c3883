"""How finely a column of numbers was stored or printed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_MOST_DIGITS = 15  # what a double keeps of any decimal
_MOST_DECIMALS = 22  # 1e22 is the last power of ten that a double holds exactly
_DOUBLE_NOISE = 2.0**-50  # a few roundings


@dataclass(frozen=True)
class Precision:
    """Rounded to a 32-bit float (`single`), or to significant `digits` and `decimals`."""

    single: bool = False
    digits: int | None = None
    decimals: int | None = None

    @classmethod
    def of(cls, values: Floats) -> "Precision":
        """The coarsest precision that leaves all of these finite values as they are."""
        single = cls(single=True).holds(values)
        for digits in range(1, 7 if single else _MOST_DIGITS + 1):
            if cls(digits=digits).holds(values):
                tried = (cls(False, digits, decimals) for decimals in range(_MOST_DECIMALS + 1))
                return next((found for found in tried if found.holds(values)), cls(digits=digits))
        return cls(single=single)

    @classmethod
    def from_metadata(cls, metadata: Mapping[str, Any]) -> "Precision":
        """What `to_metadata` gave; full precision if it is absent or malformed."""
        match metadata.get("precision"):
            case "float32":
                return cls(single=True)
            case [int(digits), int() | None as decimals] if (
                0 < digits <= _MOST_DIGITS and 0 <= (decimals or 0) <= _MOST_DECIMALS
            ):
                return cls(False, digits, decimals)
        return cls()

    def to_metadata(self) -> dict[str, Any]:
        """Entries for a channel's metadata, by which exports restore the source's numbers."""
        if self.single:
            return {"precision": "float32"}
        return {"precision": [self.digits, self.decimals]} if self.digits else {}

    def holds(self, values: Floats) -> bool:
        """True if rounding changes none of the values."""
        return not (self.changes(values[:16]).any() or self.changes(values).any())

    def changes(self, values: Floats) -> Any:
        """For each value, whether it has more digits than this precision."""
        return np.abs(self.round(values) - values) > np.abs(values) * 2.0**-52

    def round(self, values: Floats) -> Floats:
        """The values as they would be stored or printed."""
        if self.single:
            with np.errstate(over="ignore"):
                return values.astype(np.float32).astype(np.float64)
        if self.digits is None:
            return values
        places = self._places(values)
        up, down = 10.0 ** np.maximum(places, 0), 10.0 ** np.maximum(-places, 0)
        rounded: Floats = np.rint(values * up / down) / up * down
        return rounded

    def slack(self, values: Floats) -> Floats:
        """How far from each value the number that was rounded to it may lie."""
        slack: Floats = np.abs(values) * _DOUBLE_NOISE
        if self.single:
            slack += np.spacing(np.abs(values).astype(np.float32)) / 2
        elif self.digits is not None:
            slack += 0.5 * 10.0 ** -self._places(values)
        return slack

    def _places(self, values: Floats) -> Floats:
        magnitude = np.floor(np.log10(np.fmax(np.abs(values), 1e-280)))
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
    return next((number for number in rounded if low <= number <= high), middle)
