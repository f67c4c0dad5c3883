"""Signals that codecs find hard."""

import numpy as np

HOSTILE = (
    "silence",
    "offset",
    "steps",
    "noise",
    "impulses",
    "rails",
    "tone",
    "drift",
    "clipped",
    "dither",
)


def hostile(kind, count, channels=1, bits=16, seed=0):
    """count x channels of signed `bits`-bit samples, of one of the kinds in HOSTILE."""
    rng = np.random.default_rng(seed)
    top = (1 << bits - 1) - 1
    shape = (count, channels)
    time = np.arange(count)[:, None]

    def anything(size=shape):
        return rng.integers(-top - 1, top + 1, size)

    makers = {
        "silence": lambda: np.zeros(shape),
        "offset": lambda: np.zeros(shape) + anything(channels),
        "steps": lambda: anything()[time[:, 0] // 97],
        "noise": anything,
        "impulses": lambda: np.where(rng.random(shape) < 0.01, anything(), 0),
        "rails": lambda: np.where((time + np.arange(channels)) % 2, top, -top - 1),
        "tone": lambda: top * np.sin(time * rng.uniform(0.01, 3.1, channels)),
        "drift": lambda: top * (0.9 - time / 5000) + rng.normal(0, 3, shape),
        "clipped": lambda: rng.normal(0, top / 2, shape).cumsum(0),
        "dither": lambda: rng.integers(0, 2, shape),
    }
    return np.clip(np.round(makers[kind]()), -top - 1, top).astype(np.int32)
