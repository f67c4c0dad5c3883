"""Reading .npy, raw binary, WAV, MATLAB, HDF5, WFDB and C3D, as their own libraries write them."""

from datetime import datetime

import c3d
import h5py
import numpy as np
import pytest
import soundfile
import wfdb
from scipy.io import savemat

from emgc import InputError, OptionError, formats


def names(recording):
    return [channel.name for channel in recording.channels]


@pytest.mark.parametrize("dtype", ["<i2", ">i2", "<i4", "<i8", "<f4", ">f8"])
@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("axis", [0, 1])
def test_npy_in_any_layout(dtype, order, axis, counts, tmp_path):
    np.save(tmp_path / "x.npy", np.asarray(counts if axis else counts.T, dtype, order))
    (stream,) = formats.open_all(tmp_path / "x.npy", 1000, channel_axis=axis)
    np.testing.assert_array_equal(stream.read(7, 590), counts[7:590])


def test_the_channel_axis_is_asked_for_only_when_in_doubt(counts, tmp_path):
    path = tmp_path / "x.npy"
    for array, shape in (counts[:, 0], (600, 1)), (np.tile(counts.T, 2), (1200, 3)):
        np.save(path, array)
        assert formats.read(path, 1000).samples.shape == shape
    np.save(path, counts.T)
    with pytest.raises(OptionError, match=r"3 channels or 600.*--channel-axis"):
        formats.read(path, 1000)


@pytest.mark.parametrize("array", [np.zeros((4, 3, 2)), np.zeros(4, complex), np.array([{}, {}])])
def test_npy_that_is_no_signal_is_refused_and_never_unpickled(array, tmp_path):
    np.save(tmp_path / "x.npy", array)
    with pytest.raises(InputError, match="expected a matrix of real numbers"):
        formats.read(tmp_path / "x.npy", 1000)


@pytest.mark.parametrize("suffix", [".npy", ".wav"])
def test_a_cut_file_is_damaged(suffix, counts, tmp_path):
    path = tmp_path / f"x{suffix}"
    np.save(path, counts) if suffix == ".npy" else soundfile.write(path, counts, 1000)
    path.write_bytes(path.read_bytes()[:-62])
    recording = formats.read(path, 1000)
    np.testing.assert_array_equal(recording.samples, counts[:589])
    assert "589" in recording.damage[0]


def test_raw_binary(counts, tmp_path):
    path = tmp_path / "x.bin"
    counts.tofile(path)
    np.testing.assert_array_equal(formats.read(path, 1000, 3).samples, counts)
    assert names(formats.read(path, 1000, "a,b,c")) == ["a", "b", "c"]
    path.write_bytes(b"head" + counts.astype("<i4").view("u1").reshape(-1, 4)[:, :3].tobytes())
    recording = formats.read(path, 1000, "3", dtype="int24", skip=4)
    np.testing.assert_array_equal(recording.samples, counts)
    for options, told in (
        ({}, "--channels COUNT"),
        ({"channels": 5}, "no whole number of frames"),
        ({"channels": 2}, "--rate"),
        ({"channels": 2, "dtype": "text"}, "--dtype is a type"),
    ):
        with pytest.raises(OptionError, match=told):
            formats.read(path, **options)


@pytest.mark.parametrize(("subtype", "gain"), [("PCM_16", 1), ("PCM_24", 256), ("PCM_32", 65536)])
def test_wav_gives_the_stored_integers(subtype, gain, counts, tmp_path):
    soundfile.write(tmp_path / "x.wav", counts, 4000, subtype)
    recording = formats.read(tmp_path / "x.wav")
    assert recording.rate_hz == 4000
    np.testing.assert_array_equal(recording.physical(), counts * float(gain))


def test_float_wav_gives_the_counts_behind_it(counts, tmp_path):
    soundfile.write(tmp_path / "x.wav", counts / 32768, 4000, "FLOAT")
    np.testing.assert_array_equal(formats.read(tmp_path / "x.wav").samples, counts)


def test_choosing_channels(counts, tmp_path):
    np.save(tmp_path / "x.npy", counts)
    for choice, columns in (
        ([2, 0], [2, 0]),
        ("1-2", [1, 2]),
        ("CH3,ch1", [2, 0]),
        ("ch*", [0, 1, 2]),
    ):
        recording = formats.read(tmp_path / "x.npy", 1000, choice)
        np.testing.assert_array_equal(recording.samples, counts[:, columns])
    for choice, told in ([3], "numbered 0 to 2"), (2, "as a list"), ([], "empty"):
        with pytest.raises(OptionError, match=told):
            formats.read(tmp_path / "x.npy", 1000, choice)


LABELS = np.array(["a", "bb", "c"], object)
MATLAB = {
    "one matrix": (lambda x: {"x": x, "Fs": 500}, ["ch1", "ch2", "ch3"]),
    "named EMG": (lambda x: {"emg": x, "glove": x, "frequency": 500}, ["ch1", "ch2", "ch3"]),
    "structure": (lambda x: {"s": {"data": x.T, "srate": 500, "labels": LABELS}}, ["a", "bb", "c"]),
    "vectors": (
        lambda x: {"m1": x[:, 0], "m2": x[:, 1], "m10": x[:, 2], "t": np.arange(600) / 500},
        ["m1", "m2", "m10"],
    ),
    "LabChart": (
        lambda x: {
            "data": x.T.ravel(),
            "datastart": [[1], [601], [1201]],
            "dataend": [[600], [1200], [1800]],
            "samplerate": [[500]] * 3,
            "titles": LABELS.astype(str),
        },
        ["a", "bb", "c"],
    ),
    "interval": (
        lambda x: {"data": x, "isi": 2, "isi_units": "ms", "labels": LABELS.astype(str)},
        ["a", "bb", "c"],
    ),
}


@pytest.mark.parametrize("layout", MATLAB)
def test_matlab(layout, counts, tmp_path):
    savemat(tmp_path / "x.mat", MATLAB[layout][0](counts * 0.5), do_compression=True)
    recording = formats.read(tmp_path / "x.mat")
    assert (recording.rate_hz, names(recording)) == (500, MATLAB[layout][1])
    np.testing.assert_array_equal(recording.physical(), counts * 0.5)


def test_several_matrices_need_a_choice(counts, tmp_path):
    np.savez(tmp_path / "x.npz", left=counts, right=-counts, fs=500)
    with pytest.raises(OptionError, match=r"--variable, from left \(600 x 3\), right"):
        formats.read(tmp_path / "x.npz")
    np.testing.assert_array_equal(
        formats.read(tmp_path / "x.npz", variable="right").samples, -counts
    )
    assert names(formats.read(tmp_path / "x.npz", variable="*t"))[2:4] == ["left ch3", "right ch1"]


def test_matlab_7_3(counts, tmp_path):
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:

        def put(name, data, kind):
            file.create_dataset(name, data=data).attrs["MATLAB_class"] = np.bytes_(kind)
            return file[name].ref

        put("rec/data", counts.T, "int16")
        put("rec/fs", [[500.0]], "double")
        texts = [put(f"#refs#/{s}", np.uint16([[ord(c)] for c in s]), "char") for s in LABELS]
        put("rec/labels", np.array([texts], h5py.ref_dtype), "cell")
    with (tmp_path / "x.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    for options in {}, {"variable": "rec.data", "channel_axis": 1}:
        recording = formats.read(tmp_path / "x.mat", **options)
        assert (recording.rate_hz, names(recording)) == (500, ["a", "bb", "c"])
        np.testing.assert_array_equal(recording.samples, counts)


def test_hdf5_takes_rate_names_and_units_from_attributes(counts, tmp_path, notes):
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file["trial/imu"] = counts[:100]
        file.create_dataset("trial/emg", data=counts.T.astype(">i2"), compression="gzip")
        file["trial"].attrs["sampling_rate"] = 2000
        file["trial/emg"].attrs.update(channel_names=LABELS, unit="uV")
    recording = formats.read(tmp_path / "x.h5")
    assert (recording.rate_hz, names(recording)) == (2000, ["a", "bb", "c"])
    assert recording.channels[2].unit == "uV"
    np.testing.assert_array_equal(recording.samples, counts)
    assert "left out trial/imu" in notes()


def test_wfdb_with_two_rates_and_an_invalid_sample(counts, tmp_path):
    fast, slow = counts[:, 0].astype(int), counts[:300, 1].astype(int)
    fast[9], start = -32768, datetime(2020, 1, 2, 3, 4, 5)
    wfdb.wrsamp(
        "r",
        500,
        ["mV", "g"],
        ["EMG", "ACC"],
        e_d_signal=[fast, slow],
        samps_per_frame=[2, 1],
        fmt=["16", "16"],
        adc_gain=[200.0, 10.0],
        baseline=[0, 5],
        base_datetime=start,
        write_dir=str(tmp_path),
    )
    emg, acc = formats.read_all(tmp_path / "r.dat")
    assert (emg.rate_hz, emg.gaps, emg.start_time, emg.damage) == (1000, [(9, 10)], start, ())
    np.testing.assert_array_equal(emg.samples[10:, 0], fast[10:])
    np.testing.assert_allclose(acc.physical()[:, 0], (slow - 5) / 10, atol=1e-12)
    data = (tmp_path / "r.dat").read_bytes()
    (tmp_path / "r.dat").write_bytes(b"\1\1" + data[2:])
    assert "checksum of signal 1" in formats.read(tmp_path / "r.hea").damage[0]


def test_c3d_gives_the_channels_that_it_calls_emg(counts, tmp_path, notes):
    writer = c3d.Writer(point_rate=100, analog_rate=1000)
    writer.add_frames([(np.zeros((1, 5)), block.T * 0.5) for block in counts.reshape(60, 10, 3)])
    writer.set_point_labels(["heel"])
    writer.set_analog_labels(["Fz", "EMG 1", "EMG 2"])
    with (tmp_path / "x.c3d").open("wb") as file:
        writer.write(file)
    recording = formats.read(tmp_path / "x.c3d")
    assert (recording.rate_hz, names(recording)) == (1000, ["EMG 1", "EMG 2"])
    np.testing.assert_array_equal(recording.physical(), counts[:, 1:] * 0.5)
    assert "left out Fz" in notes()


@pytest.mark.parametrize(
    "suffix", [".c3d", ".edf", ".emgc", ".h5", ".hea", ".mat", ".npy", ".npz", ".wav"]
)
def test_junk_under_any_name_gets_a_message(suffix, tmp_path):
    (tmp_path / f"x{suffix}").write_bytes(np.random.default_rng(0).bytes(3000))
    with pytest.raises(InputError, match=f"x{suffix}: "):
        formats.read(tmp_path / f"x{suffix}", 1000)


@pytest.mark.parametrize("counted", [0, 101])
@pytest.mark.parametrize(
    "way",
    [
        "PCM_16 FILE WAV",
        "PCM_24 FILE WAVEX",
        "PCM_16 BIG WAV",
        "FLOAT FILE RF64",
        "PCM_U8 FILE WAV",
    ],
)
def test_a_wav_header_that_was_never_finished_loses_nothing(way, counted, counts, tmp_path):
    whole, stale = tmp_path / "whole.wav", tmp_path / "stale.wav"
    soundfile.write(whole, counts, 1000, *way.split())
    soundfile.write(stale, counts[:counted], 1000, *way.split())
    header = stale.read_bytes().index(b"data") + 8
    stale.write_bytes(stale.read_bytes()[:header] + whole.read_bytes()[header:])
    recording = formats.read(stale)
    np.testing.assert_array_equal(recording.physical(), formats.read(whole).physical())
    assert f"counts {counted} samples, and the {600 - counted} after" in recording.damage[0]
    np.testing.assert_array_equal(
        formats.open_all(stale)[0].read(90, 120), recording.samples[90:120]
    )


def test_a_flac_file_with_no_length_is_refused(counts, tmp_path):
    with soundfile.SoundFile(tmp_path / "open.flac", "w", 1000, 3) as sound:
        sound.write(np.tile(counts, (100, 1)))
        (tmp_path / "x.flac").write_bytes((tmp_path / "open.flac").read_bytes())
    with pytest.raises(InputError, match="never finished"):
        formats.read(tmp_path / "x.flac")


def test_an_aiff_header_that_was_never_finished_is_damage(counts, tmp_path):
    path = tmp_path / "x.aiff"
    soundfile.write(path, counts[:100], 1000)
    path.write_bytes(path.read_bytes() + counts[100:].astype(">i2").tobytes())
    assert "500 after them are left out; --dtype and --skip 54" in formats.read(path).damage[0]
    np.testing.assert_array_equal(formats.read(path, 1000, 3, dtype=">i2", skip=54).samples, counts)


@pytest.mark.parametrize("tail", [b"", b"note\x04\0\0\0text", b"TAG" + bytes(125), bytes(300)])
def test_what_follows_the_samples_of_a_sound_wav_is_no_sample(tail, counts, tmp_path):
    path = tmp_path / "x.wav"
    soundfile.write(path, counts[:599, 0], 1000, "PCM_24")
    path.write_bytes(path.read_bytes() + tail)
    recording = formats.read(path)
    assert (len(recording.samples), recording.damage) == (599, ())


@pytest.mark.parametrize("key", ["dt", "interval"])
def test_a_long_step_with_no_unit_needs_the_rate(key, counts, tmp_path):
    savemat(tmp_path / "x.mat", {"emg": counts, key: 0.5})
    with pytest.raises(OptionError, match=f"{key} is 0.5, in a unit.*--rate"):
        formats.read(tmp_path / "x.mat")
    assert formats.read(tmp_path / "x.mat", 2000).rate_hz == 2000
    savemat(tmp_path / "x.mat", {"emg": counts, f"{key}_ms": 0.5})
    assert formats.read(tmp_path / "x.mat").rate_hz == 2000


def test_a_single_short_row_is_one_channel_with_a_note(counts, tmp_path, notes):
    np.save(tmp_path / "x.npy", counts[:1])
    assert formats.read(tmp_path / "x.npy", 1000).samples.shape == (3, 1)
    assert "--channel-axis 1" in notes()
    assert formats.read(tmp_path / "x.npy", 1000, channel_axis=1).samples.shape == (1, 3)
