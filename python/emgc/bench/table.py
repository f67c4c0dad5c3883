"""Results as a table for the terminal."""

import math
from collections.abc import Sequence

from emgc.bench.runner import Result

_FEATURES = {"rms": "RMS %", "mean_hz": "MNF %", "median_hz": "MDF %"}
_HEADINGS = ("bytes", "bit/sample", "CF %", "PRD %", "band PRD %", *_FEATURES.values())
_NAME_WIDTH = 22

LEGEND = """\
CF: smaller than the raw samples by. PRD: RMS error over the RMS of the samples as stored.
Band PRD: over the RMS above 10 Hz, which offset and drift do not flatter; rows are ranked by it.
RMS, MNF, MDF: mean error in amplitude, mean and median frequency, over active 1 s epochs."""


def format_table(results: Sequence[Result]) -> str:
    """The methods with a rate of their own, largest first; then each factor, best first."""
    lines = [_line("method", _HEADINGS)]
    measured = [result for result in results if result.refusal is None]
    for target in sorted({result.target_cf for result in measured}, key=lambda cf: cf or 0):
        coded = [result for result in measured if result.target_cf == target]
        lines.append("at their own rate" if target is None else f"at CF {target:g}%")
        coded.sort(key=lambda r: -r.size_bytes if target is None else r.prd_band)
        lines += [_line(f"  {result.method}", _cells(result)) for result in coded]
    return "\n".join(lines + _refusals(results))


def number(value: float, decimals: int = 2) -> str:
    """A dash stands for what was not measured."""
    return "-" if math.isnan(value) else f"{value:.{decimals}f}"


def _refusals(results: Sequence[Result]) -> list[str]:
    """A line for each method that has gaps in the table, with the reason for its last."""
    refused: dict[str, list[Result]] = {}
    for result in results:
        if result.refusal is not None:
            refused.setdefault(result.method, []).append(result)
    lines = ["left out"] if refused else []
    for method, group in refused.items():
        factors = ", ".join(f"{r.target_cf:g}" for r in group if r.target_cf is not None)
        lines.append(f"  {method}{factors and ' at CF '}{factors}: {group[-1].refusal}")
    return lines


def _cells(result: Result) -> list[str]:
    errors = (result.prd, result.prd_band, *(result.feature_error[name] for name in _FEATURES))
    sizes = [str(result.size_bytes), number(result.bits_per_sample, 3), number(result.cf, 1)]
    return sizes + [number(error) for error in errors]


def _line(name: str, cells: Sequence[str]) -> str:
    pairs = zip(cells, _HEADINGS, strict=True)
    return name.ljust(_NAME_WIDTH) + "".join(c.rjust(max(len(h), 7) + 2) for c, h in pairs)
