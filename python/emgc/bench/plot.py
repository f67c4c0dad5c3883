"""The rate-distortion figure."""

from collections.abc import Callable, Sequence
from statistics import geometric_mean
from typing import Any, BinaryIO

from emgc.bench.methods import METHODS
from emgc.bench.runner import Result
from emgc.errors import require

# Okabe and Ito's colours, which survive colour blindness; the marker tells methods apart in grey.
_STYLES = {
    "waveform": ("#0072B2", "o"),
    "lossless": ("#0072B2", "o"),
    "wavelet": ("#56B4E9", "s"),
    "acelp": ("#000000", "D"),
    "spectrum": ("#000000", "*"),
    "mp3": ("#D55E00", "^"),
    "jpeg2000": ("#009E73", "v"),
    "h264": ("#E69F00", "P"),
    "kohonen": ("#CC79A7", "p"),
    "ezw": ("#777777", "x"),
    "adpcm": ("#777777", "X"),
}
_PEER_STYLE = ("#AAAAAA", "h")
_DASHES = ("-", "--", ":", "-.")
_FILLS = ("full", "left", "none")
_GRID = "#E6E6E6"

Series = dict[str, list[Result]]


def draw(
    results: Sequence[Result], title: str, file: BinaryIO, kind: str, *, band: bool = True
) -> None:
    """Write the figure in the format `kind`, with PRD against the EMG band or the plain one."""
    figure = require("matplotlib.figure", "bench").Figure(figsize=(10.5, 6.8), layout="constrained")
    figure.suptitle(title, fontweight="bold", parse_math=False)
    coded = [result for result in results if result.refusal is None]
    exact = [result for result in coded if result.target_cf is None and result.prd == 0]
    layout = [["prd", "feature"], ["prd", "exact" if exact else "feature"]]
    axes = figure.subplot_mosaic(layout, width_ratios=[1.9, 1])
    lossy: Series = {}
    for result in sorted(coded, key=lambda result: result.cf):
        if result not in exact:
            lossy.setdefault(result.method, []).append(result)

    def prd(result: Result) -> float:
        return result.prd_band if band else result.prd

    lines = _curves(axes["feature"], lossy, lambda result: result.feature_error["mean_hz"], 0.7)
    axes["feature"].set_title("Error in mean frequency (%)", loc="left")
    lines |= _curves(axes["prd"], lossy, prd, 1)
    against = " against the signal above 10 Hz" if band else ""
    axes["prd"].set_title(f"PRD (%){against}; lower is better", loc="left")
    if lines:
        ranked = sorted(lines, key=lambda name: _rank(lossy[name], prd))
        handles, labels = [lines[name] for name in ranked], [_label(name) for name in ranked]
        figure.legend(handles, labels, loc="outside lower center", ncols=5, frameon=False)
    if exact:
        _bars(axes["exact"], exact)
    for panel in axes.values():
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(file, format=kind, dpi=100)


def _rank(results: list[Result], prd: Callable[[Result], float]) -> tuple[bool, float]:
    """The legend's order: curves from best to worst, and then the single points."""
    if results[0].target_cf is None:
        return True, results[0].cf
    return False, geometric_mean([max(prd(result), 1e-6) for result in results])


def _label(name: str) -> str:
    return f"emgc {name}" if METHODS[name].family == "device" else name


def _style(name: str) -> dict[str, Any]:
    """A colour for each codec. Its variants differ in dashes and fill."""
    codec = name.partition("-")[0]
    colour, marker = _STYLES.get(codec, _PEER_STYLE)
    rated = METHODS[name].rated
    kin = [m.name for m in METHODS.values() if m.name.startswith(codec) and m.rated == rated]
    place = kin.index(name)
    style = {"color": colour, "marker": marker}
    if not rated:
        return style | {"fillstyle": _FILLS[place], "linestyle": "", "zorder": 4}
    return style | {"markerfacecolor": "white" if place else colour, "linestyle": _DASHES[place]}


def _curves(
    axes: Any, series: Series, error: Callable[[Result], float], weight: float
) -> dict[str, Any]:
    ticker = require("matplotlib.ticker", "bench")
    lines = {}
    for name, results in series.items():
        points = [(result.cf, error(result)) for result in results if error(result) > 0]
        if points:
            width = weight * (3 if name == "waveform" else 1.4)
            size = weight * (5 if METHODS[name].rated else 8)
            (lines[name],) = axes.plot(
                *zip(*points, strict=True), linewidth=width, markersize=size, **_style(name)
            )
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if high < 500 * low else (1,)))
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_locator(ticker.NullLocator())
    axes.set_xlabel("Compression factor (%)")
    axes.grid(color=_GRID)
    return lines


def _bars(axes: Any, results: list[Result]) -> None:
    results = sorted(results, key=lambda result: -result.bits_per_sample)
    bars = axes.barh(
        [_label(result.method) for result in results],
        [result.bits_per_sample for result in results],
        color=[_style(result.method)["color"] for result in results],
        height=0.6,
    )
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.margins(x=0.15)
    axes.set_title("Lossless size", loc="left")
    axes.set_xlabel("Bits per sample")
