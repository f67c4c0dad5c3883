"""Bad input gets an error that names the cause."""

import numpy as np
import pytest

import emgc

X = np.arange(4000, dtype=np.int16).reshape(-1, 2)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"prd": 5, "cf": 80}, "one target, not prd and cf"),
        ({"prd": -1}, "prd must be"),
        ({"prd": float("nan")}, "prd must be"),
        ({"prd": "5"}, "prd must be"),
        ({"bitrate": float("inf")}, "bitrate must be"),
        ({"bits": 25}, "bits must be"),
        ({"bits": 12.5}, "whole number"),
        ({"mode": "flac"}, "mode must be one of"),
        ({"effort": "max"}, "effort must be one of"),
        ({"mode": "waveform"}, "needs a target"),
        ({"mode": "wavelet"}, "needs a target"),
        ({"mode": "mp3"}, "needs a target"),
        ({"order": 8}, "option of spectrum mode"),
        ({"mode": "spectrum", "packet_ms": 500}, "less than one spectrum epoch"),
        ({"grid": [[0, 2]]}, "names channel 2"),
        ({"grid": [[0, 0]]}, "twice"),
        ({"grid": [[0], [1, -1]]}, "same length"),
        ({"grid": [0, 1]}, "rows x columns"),
        ({"rate_hz": None}, "needs rate_hz"),
        ({"threads": 0}, "threads must be"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(emgc.OptionError, match=cause):
        emgc.encode(X, **{"rate_hz": 1000, **options})


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"mode": "lossless", "prd": 5}, "lossless mode with prd"),
        ({"mode": "waveform", "max_error": 2}, "waveform mode with max_error"),
        ({"mode": "spectrum", "rms_error": 2}, "spectrum mode with rms_error"),
        ({"mode": "acelp", "prd": 5}, "acelp mode with prd"),
        ({"mode": "h264", "prd": 5}, "h264 mode cannot guarantee prd"),
        ({"bitrate": 100, "packet_ms": 100}, "too low for the framing"),
        ({"cf": 100}, "no room|too low"),
        ({"prd": 5, "rate_hz": 30}, "52 Hz or more"),
    ],
)
def test_targets_that_cannot_hold(options, cause):
    with pytest.raises(emgc.TargetError, match=cause):
        emgc.encode(X, **{"rate_hz": 1000, **options})


@pytest.mark.parametrize(
    ("samples", "options", "cause"),
    [
        (X.T, {}, "samples x channels"),
        (np.zeros((2, 2, 2), int), {}, "samples x channels"),
        ([[1, 2], [3]], {}, "samples x channels"),
        (np.zeros((5, 0), int), {}, "1 to 1024 channels"),
        (["a"], {}, "holds integers"),
        ([0, 2**24], {}, "do not fit 24 bits"),
        ([0, 2**32], {}, "do not fit 24 bits"),
        (X, {"bits": 8}, "0 to 3999 do not fit 8 bits"),
        (emgc.Recording(X, 1000, bits=8), {}, "sample 64 of channel 0 is 128"),
        (emgc.Recording(X, 1000, metadata={"a": object()}), {}, "must be JSON"),
        (X, {"rate_hz": 0}, "positive"),
        (X, {"rate_hz": "1000"}, "positive"),
    ],
)
def test_bad_samples(samples, options, cause):
    with pytest.raises(emgc.InputError, match=cause):
        emgc.encode(samples, **{"rate_hz": 1000, **options})


def test_an_event_between_samples_is_not_rounded_in_silence():
    with pytest.raises(emgc.InputError, match="whole numbers"):
        emgc.Event(1.5, "lift")


def test_a_refused_push_takes_nothing():
    encoder = emgc.Encoder(1000, 2, bits=12)
    for bad in (X, X[:10].astype(float), X[:10, :1], np.array([[2**32, 0]])):
        with pytest.raises(emgc.InputError):
            encoder.push(bad)
    assert encoder.index == 0
    data = encoder.push(X[:300]) + encoder.flush()
    assert np.array_equal(emgc.decode(data).samples, X[:300])


@pytest.mark.parametrize(
    ("data", "cause"), [(b"", "empty"), (b"RIFF" * 99, "no emgc packet"), ("a.emgc", "emgc.read")]
)
def test_what_is_no_stream(data, cause):
    with pytest.raises(emgc.InputError, match=cause):
        emgc.decode(data)
