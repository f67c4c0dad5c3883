import numpy as np
import pytest
from scipy import signal

import emgc
from emgc_hostsim.synth import GRID_PITCH_MM, Muscle


def test_the_seed_alone_decides_the_signal():
    assert np.array_equal(Muscle(seed=1).samples(1), Muscle(seed=1).samples(1))
    assert not np.array_equal(Muscle(seed=1).samples(1), Muscle(seed=2).samples(1))


def test_any_part_can_be_read_in_any_order():
    muscle = Muscle(1000, 2, hum=0.01)
    whole, lazy = muscle.samples(10), muscle.lazy(1e6)
    for start, stop in [(7990, 9000), (0, 1), (3999, 8001), (5, 5)]:
        assert np.array_equal(lazy.read(start, stop), whole[start:stop])


def test_amplitude_rises_with_force_from_the_noise_to_the_stated_level():
    levels = [Muscle(channels=4, force=f).samples(4).std() / 32768 for f in (0, 0.1, 0.5, 1)]
    assert levels == sorted(levels)
    assert levels[0] == pytest.approx(Muscle.noise, rel=0.05)
    assert levels[-1] == pytest.approx(Muscle.amplitude, rel=0.1)


def test_the_spectrum_is_that_of_surface_emg():
    hz, power = signal.welch(Muscle(force=0.5).samples(8)[:, 0], 2048, nperseg=512)
    assert 70 < (hz * power).sum() / power.sum() < 160
    assert power[(hz > 20) & (hz < 450)].sum() > 0.98 * power.sum()


@pytest.mark.parametrize("velocity", [3.0, 5.0])
def test_potentials_travel_along_a_grid_at_the_conduction_velocity(velocity):
    muscle = Muscle(10_000, (5, 2), force=0.6, velocity_m_s=velocity)
    x = muscle.samples(2).astype(float)
    first, last = x[:, muscle.grid[0][0]], x[:, muscle.grid[4][0]]
    lag_ms = (signal.correlate(last, first).argmax() - (len(x) - 1)) / 10
    assert 4 * GRID_PITCH_MM / lag_ms == pytest.approx(velocity, rel=0.1)


def test_hum_is_at_the_mains_frequency():
    x = Muscle(1000, force=0, hum=0.02, hum_hz=60).samples(5)[:, 0]
    assert np.abs(np.fft.rfft(x)).argmax() == 60 * 5


def test_an_overdriven_converter_clips_at_both_rails():
    x = Muscle(bits=12, unsigned=True, force=1, amplitude=2).samples(1)
    assert (x.min(), x.max()) == (0, 4095)


@pytest.mark.parametrize("wrong", [{"rate_hz": 0}, {"channels": 0}, {"bits": 32}])
def test_impossible_settings_are_refused(wrong):
    with pytest.raises(emgc.InputError):
        Muscle(**wrong)
