"""Synthetic surface EMG: a pool of motor units under a row or grid of electrodes.

Units are recruited from small to large as force rises, and fire faster above their threshold. Each
firing sends an action potential from the unit's end plate along the fibres, so electrodes further
along see it later, and those further from the unit see it smaller and smoother. Amplifier noise,
mains hum and an offset are added, and the sum is rounded and clipped as a converter would.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emgc.errors import InputError
from emgc.recording import Floats, Grid, LazyRecording, Recording

Force = float | Callable[[Floats], Floats]

GRID_PITCH_MM = 8.0
_ROW_PITCH_MM = 15.0
_UNITS = 40
_PHASES = 8  # firing times are resolved to this fraction of a sample
_LEAD_S = 0.012  # from the start of an action potential's template to the firing
_BLOCK_S = 4.0  # each block has its own random numbers, which allows random access
_FORCE_STEP_S = 0.01
_FIRST_RATE_HZ, _RATE_GAIN_HZ = 8.0, 25.0  # firing rate at recruitment, and its rise with force
_HUM_HARMONICS = ((1, 1.0), (3, 0.3), (5, 0.1))


def contractions(seconds: Floats) -> Floats:
    """The default force: a smooth contraction every 2.5 s, between 5% and 70% of the maximum."""
    force: Floats = 0.05 + 0.65 * np.sin(np.pi * (seconds / 2.5 + 0.2)) ** 2
    return force


@dataclass(frozen=True)
class Muscle:
    """What to simulate. Amplitudes are fractions of the converter's half range.

    Attributes
    ----------
    channels
        A number of electrodes in a row across the fibres, or ``(rows, columns)`` of a grid whose
        columns run along them. A grid's channels are numbered row by row.
    force
        0 (rest) to 1 (maximum), or a function that gives it for an array of seconds.
    amplitude
        RMS of the EMG at maximum force.
    noise, hum
        RMS of the amplifier's white noise, and of the mains fundamental.
    velocity_m_s
        Mean conduction velocity along the fibres.
    """

    rate_hz: float = 2048
    channels: int | tuple[int, int] = 1
    bits: int = 16
    unsigned: bool = False
    force: Force = contractions
    amplitude: float = 0.1
    noise: float = 0.0005
    hum: float = 0.0
    hum_hz: float = 50.0
    offset: float = 0.0
    velocity_m_s: float = 4.0
    seed: int = 0

    def __post_init__(self) -> None:
        if not (self.rate_hz > 0 and self.velocity_m_s > 0 and min(self.shape) > 0):
            raise InputError("the rate, the channels and the velocity must be positive")
        if not 2 <= self.bits <= 24:
            raise InputError(f"bits must be 2 to 24, not {self.bits}")

    @property
    def shape(self) -> tuple[int, int]:
        """Electrodes along the fibres, and across them."""
        return self.channels if isinstance(self.channels, tuple) else (1, self.channels)

    @property
    def grid(self) -> Grid | None:
        """The electrode map, if the electrodes form a grid."""
        if not isinstance(self.channels, tuple):
            return None
        rows, columns = self.channels
        return [list(range(row * columns, (row + 1) * columns)) for row in range(rows)]

    def samples(self, seconds: float) -> NDArray[np.int32]:
        """Samples x channels. A longer signal begins with the shorter one."""
        return _Renderer(self).read(0, round(seconds * self.rate_hz))

    def lazy(self, seconds: float) -> LazyRecording:
        """The same samples, made on demand: any length takes the same memory."""
        renderer = _Renderer(self)
        head = Recording(
            renderer.read(0, 0),
            self.rate_hz,
            bits=self.bits,
            unsigned=self.unsigned,
            grid=self.grid,
        )
        return LazyRecording(head, round(seconds * self.rate_hz), renderer.read)


class _Renderer:
    """Makes a muscle's signal a block at a time."""

    def __init__(self, muscle: Muscle) -> None:
        self._muscle = muscle
        self._size = max(1, round(_BLOCK_S * muscle.rate_hz))
        self._thresholds = np.geomspace(0.01, 0.8, _UNITS)
        rng = np.random.default_rng([muscle.seed, 0])
        potentials = _action_potentials(muscle, rng)
        energy = np.square(potentials).sum(axis=2).mean(axis=(1, 2))
        full_power = energy @ _firing_rates(np.ones(1), self._thresholds)[:, 0] / muscle.rate_hz
        self._potentials = (potentials * muscle.amplitude / np.sqrt(full_power)).astype(np.float32)
        self._channels = potentials.shape[-1]
        self._hum_gains = muscle.hum * np.sqrt(2) * rng.uniform(0.7, 1.3, self._channels)
        self._activity = lru_cache(2)(self._render_activity)
        self._block = lru_cache(2)(self._render_block)

    def read(self, start: int, stop: int) -> NDArray[np.int32]:
        out = np.empty((stop - start, self._channels), np.int32)
        at = start
        while at < stop:
            number, row = divmod(at, self._size)
            piece = self._block(number)[row : row + stop - at]
            out[at - start : at - start + len(piece)] = piece
            at += len(piece)
        return out

    def _render_activity(self, number: int) -> NDArray[np.float32]:
        """The potentials that begin in one block. They run on past its end."""
        muscle = self._muscle
        rng = np.random.default_rng([muscle.seed, 1, number])
        length = self._potentials.shape[2]
        out = np.zeros((self._size + length, self._channels), np.float32)
        windows = sliding_window_view(out, (length, self._channels), writeable=True)[:, 0]
        span = self._size / muscle.rate_hz
        times = np.linspace(0, span, round(span / _FORCE_STEP_S) + 1)
        force = muscle.force(times + number * span) if callable(muscle.force) else muscle.force
        rates = _firing_rates(np.broadcast_to(force, times.shape), self._thresholds)
        cycles = (np.cumsum(rates, axis=1) - rates) * times[1]
        for unit in np.flatnonzero(cycles[:, -1]):
            intervals = rng.normal(1, 0.15, int(cycles[unit, -1] * 2) + 2).clip(0.5)
            due = np.cumsum(intervals) - intervals[0] * rng.random()
            seconds = np.interp(due[due < cycles[unit, -1]], cycles[unit], times)
            rows, phases = np.divmod((seconds * muscle.rate_hz * _PHASES).astype(int), _PHASES)
            # Potentials that are added in one step must not overlap.
            step = 1
            while (rows[step:] - rows[:-step] < length).any():
                step += 1
            for first in range(step):
                windows[rows[first::step]] += self._potentials[unit, phases[first::step]]
        return out

    def _render_block(self, number: int) -> NDArray[np.int32]:
        muscle = self._muscle
        rng = np.random.default_rng([muscle.seed, 2, number])
        signal = rng.standard_normal((self._size, self._channels), np.float32)
        signal *= muscle.noise
        if number:
            tail = self._activity(number - 1)[self._size :][: self._size]
            signal[: len(tail)] += tail
        signal += self._activity(number)[: self._size]
        if muscle.hum:
            turns = (number * self._size + np.arange(self._size)) * muscle.hum_hz / muscle.rate_hz
            mains = sum(gain * np.sin(2 * np.pi * n * turns) for n, gain in _HUM_HARMONICS)
            signal += np.outer(mains, self._hum_gains)
        half = 1 << (muscle.bits - 1)
        counts = np.rint((signal + muscle.offset) * half).clip(-half, half - 1).astype(np.int32)
        return counts + np.int32(half if muscle.unsigned else 0)


def _firing_rates(force: Floats, thresholds: Floats) -> Floats:
    """Units x times, in Hz."""
    excess = force.clip(0, 1) - thresholds[:, None]
    return np.where(excess >= 0, _FIRST_RATE_HZ + _RATE_GAIN_HZ * excess, 0.0)


def _action_potentials(muscle: Muscle, rng: np.random.Generator) -> Floats:
    """Units x phases x time x channels. Lengths are in mm and times in ms: 1 m/s is 1 mm/ms."""
    rows, columns = muscle.shape
    pitch = GRID_PITCH_MM if muscle.grid else _ROW_PITCH_MM
    along, across = np.indices((rows, columns)).reshape(2, -1) * pitch

    def each_unit(low: float, high: float) -> Floats:
        return rng.uniform(low, high, (_UNITS, 1, 1, 1))

    distance = np.hypot(each_unit(3, 12), across - each_unit(-5, across.max() + 5))
    delay = (along + each_unit(2, 10)) / (muscle.velocity_m_s * each_unit(0.9, 1.1))
    width = np.hypot(each_unit(1.2, 2.2), np.minimum(distance, 16) / 5)
    size = np.geomspace(1, 12, _UNITS).reshape(-1, 1, 1, 1) / distance**1.5
    length = int((2 * _LEAD_S + delay.max() / 1000) * muscle.rate_hz) + 2
    steps = np.arange(length) - np.arange(_PHASES)[:, None] / _PHASES
    x = (1000 * (steps[..., None] / muscle.rate_hz - _LEAD_S) - delay) / width
    # A mix of the biphasic and triphasic Hermite-Rodriguez functions; both have zero mean.
    potentials: Floats = size * (2 * x + each_unit(-1, 1) * (1 - 2 * x * x)) * np.exp(-x * x)
    return potentials
