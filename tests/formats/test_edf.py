"""EDF and BDF, against edfio, pyedflib and MNE."""

from dataclasses import replace
from datetime import date, datetime, time

import edfio
import mne
import numpy as np
import pyedflib
import pytest

from emgc import Channel, Event, InputError, Recording, formats

KINDS = {
    ".edf": (edfio.Edf, edfio.EdfSignal, edfio.read_edf, 16),
    ".bdf": (edfio.Bdf, edfio.BdfSignal, edfio.read_bdf, 24),
}
FIELDS = "label transducer_type physical_dimension physical_range digital_range prefiltering"


def make_file(path):
    file_type, signal_type, _, bits = KINDS[path.suffix]
    rng, half = np.random.default_rng(4), 1 << bits - 1
    signals = [
        signal_type.from_digital(
            rng.integers(-half, half, 3 * rate, np.int16 if bits == 16 else np.int32),
            rate,
            label=label,
            transducer_type="AgAgCl",
            physical_dimension="uV",
            physical_range=physical_range,
            digital_range=(-half, half - 1),
            prefiltering="HP:10Hz",
        )
        for label, rate, physical_range in [
            ("EMG left", 400, (-3276.8, 3276.7)),
            ("ACC", 50, (0, 9.81)),
            ("EMG right", 400, (500, -500)),
        ]
    ]
    file_type(
        signals,
        patient=edfio.Patient(code="P7", sex="F"),
        recording=edfio.Recording(startdate=date(2023, 5, 6), equipment_code="amp"),
        starttime=time(7, 8, 9, 250000),
        annotations=[
            edfio.EdfAnnotation(0.12345, None, "Grün"),
            edfio.EdfAnnotation(2, 0.5, "hold"),
        ],
    ).write(path)
    return path


def discontinuous(path, stamp):
    data = make_file(path).read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(data.replace(b"+2.25\x14\x14", stamp + b"\x14\x14"))
    return path


@pytest.mark.parametrize("suffix", KINDS)
def test_a_round_trip_keeps_everything(suffix, run, tmp_path):
    source, back = make_file(tmp_path / f"in{suffix}"), tmp_path / f"out{suffix}"
    assert run("encode", source)[0] == run("decode", tmp_path / "in.emgc", "-o", back)[0] == 0
    before, after = map(KINDS[suffix][2], (source, back))
    for name in "startdatetime", "annotations", "local_patient_identification", "duration":
        assert getattr(after, name) == getattr(before, name)
    assert after.local_recording_identification == before.local_recording_identification
    for old, new in zip(before.signals, after.signals, strict=True):
        np.testing.assert_array_equal(new.digital, old.digital)
        for name in *FIELDS.split(), "sampling_frequency":
            assert getattr(new, name) == getattr(old, name)
    with pyedflib.EdfReader(str(back)) as reader:
        np.testing.assert_allclose(reader.readSignal(2), before.signals[2].data, atol=1e-9)


def test_read_gives_the_emg_and_tells_of_the_rest(tmp_path, notes):
    path = make_file(tmp_path / "a.edf")
    recording, signals = formats.read(path), edfio.read_edf(path).signals
    assert "left out ACC, at 50 Hz" in notes()
    np.testing.assert_allclose(
        recording.physical().T, [signals[0].data, signals[2].data], atol=1e-9
    )
    assert recording.start_time == datetime(2023, 5, 6, 7, 8, 9, 250000)
    assert recording.events[1] == Event(800, "hold", 200, seconds=(2, 0.5))
    assert formats.read(path, rate_hz=50).channels[0].name == "ACC"
    part = formats.open_all(path)[0].read(399, 803)
    np.testing.assert_array_equal(part, recording.samples[399:803])


def test_a_discontinuous_file_has_gaps_and_keeps_them(tmp_path):
    whole = formats.read(make_file(tmp_path / "c.edf"))
    recordings = formats.read_all(discontinuous(tmp_path / "d.edf", b"+7.75"))
    formats.write(tmp_path / "again.edf", recordings)
    for fast, slow in recordings, formats.read_all(tmp_path / "again.edf"):
        assert (fast.gaps, slow.gaps) == ([(800, 3000)], [(100, 375)])
        np.testing.assert_array_equal(fast.samples[3000:], whole.samples[800:])


@pytest.mark.parametrize(("stamp", "told"), [(b"+1.00", "starts before"), (b"?????", "no time")])
def test_a_discontinuous_file_with_impossible_times_is_refused(stamp, told, tmp_path):
    with pytest.raises(InputError, match=told):
        formats.read(discontinuous(tmp_path / "d.edf", stamp))


def test_a_cut_file_gives_its_whole_records_and_status_3(tmp_path, run):
    path = make_file(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-100])
    status, printed = run("encode", path)
    assert (status, "cut short after 2 whole data records" in printed) == (3, True)
    assert len(formats.read(tmp_path / "a.emgc").samples) == 800


def test_a_garbled_header_is_read_or_refused_and_never_crashes(tmp_path):
    data, rng, outcomes = (
        make_file(tmp_path / "a.edf").read_bytes(),
        np.random.default_rng(0),
        set(),
    )
    for at in [*range(0, 256, 4), *range(256, 1280, 8)]:
        junk = rng.choice(
            [b"0       ", b"-1      ", b"99999999", b"1e300   ", b"\xff", b"nan     "]
        )
        (tmp_path / "b.edf").write_bytes(data[:at] + junk + data[at + len(junk) :])
        try:
            outcomes.add(bool(formats.read_all(tmp_path / "b.edf")))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


@pytest.mark.parametrize("suffix", KINDS)
@pytest.mark.parametrize("rate_hz", [2048, 2000.4, 34000 / 27])
def test_an_export_opens_in_pyedflib_and_mne(suffix, rate_hz, counts, tmp_path):
    channels = [
        Channel("Biceps", "µV", 0.02235174),
        Channel("Triceps", "mV", -3.3 / 65535, 0.4),
        Channel("Deltoid", "V", 1.678e-7),
    ]
    start, path = datetime(2024, 2, 29, 23, 59, 58), tmp_path / f"x{suffix}"
    events = [Event(100, "grip", 50)]
    recording = Recording(
        counts, rate_hz, channels, gaps=[(200, 260)], events=events, start_time=start
    )
    formats.write(path, recording)
    volts, kept = recording.physical() * [1e-6, 1e-3, 1], np.r_[:200, 260:600]
    tolerance = 0.02 * np.abs([0.02235174e-6, 3.3e-3 / 65535, 1.678e-7])
    raw = mne.io.read_raw(path, verbose="error")
    assert (raw.ch_names, raw.info["sfreq"]) == ([c.name for c in channels], pytest.approx(rate_hz))
    assert (np.abs(raw.get_data().T[kept] - volts[kept]) < tolerance).all()
    usable = ~np.isnan(raw.get_data(reject_by_annotation="NaN", verbose="error")[0])
    np.testing.assert_array_equal(np.flatnonzero(usable), kept)
    with pyedflib.EdfReader(str(path)) as reader:
        assert reader.getStartdatetime() == start
        assert list(reader.readAnnotations()[2][:2]) == ["grip", "BAD_gap"]
        for n in range(3):
            digital = reader.readSignal(n, digital=True)
            np.testing.assert_array_equal(digital[kept], counts[kept, n])
            assert (
                reader.getDigitalMinimum(n)
                <= digital.min()
                <= digital.max()
                <= reader.getDigitalMaximum(n)
            )
            unit = {"uV": 1e-6, "mV": 1e-3, "V": 1}[reader.getPhysicalDimension(n)]
            assert np.abs(reader.readSignal(n)[kept] * unit - volts[kept, n]).max() < tolerance[n]
    back = formats.read(path)
    assert (len(back.samples), back.gaps, len(back.events)) == (600, [(200, 260)], 1)


def test_padding_and_missing_values_are_marked_and_in_range(tmp_path, notes):
    samples = 1000 + np.arange(2 * 1009).reshape(-1, 2) % 17
    channels = [Channel("a"), Channel("b", missing=((5, 9),))]
    formats.write(tmp_path / "x.edf", Recording(samples, 2048, channels))
    assert "padding" in notes()
    edf = edfio.read_edf(tmp_path / "x.edf")
    assert [a.text for a in edf.annotations] == ["BAD_gap in signal 2", "BAD_padding"]
    assert all(s.digital.min() >= 1000 for s in edf.signals)
    back = formats.read(tmp_path / "x.edf")
    assert (len(back.samples), back.channels[1].missing, back.start_time) == (1009, ((5, 9),), None)


def test_24_bits_are_refused_in_edf_unless_they_span_only_16(counts, tmp_path):
    wide = Recording(counts.astype(np.int32) * 100, 1000, bits=24)
    with pytest.raises(InputError, match=r"EDF holds 16 bits.*write \.bdf"):
        formats.write(tmp_path / "x.edf", wide)
    assert not list(tmp_path.iterdir())
    for narrow in (
        replace(wide, samples=counts + np.int32(900_000)),
        Recording((counts + np.int32(32768)).astype(np.uint16), 1000, bits=16, unsigned=True),
    ):
        formats.write(tmp_path / "x.edf", narrow, force=True)
        np.testing.assert_array_equal(formats.read(tmp_path / "x.edf").physical(), narrow.samples)


def test_no_text_can_break_the_header(counts, tmp_path):
    names = ["EDF Annotations", "Sensor number 12: EMG\n左", "Sensor number 12: ACC"]
    channels = [Channel(name, "°/s and much more") for name in names]
    events = [Event(1, "a\x14b\0c\x15\nd"), Event(599, "é" * 100), Event(2, code=7)]
    formats.write(tmp_path / "x.edf", Recording(counts, 1000, channels, events=events))
    with pyedflib.EdfReader(str(tmp_path / "x.edf")) as reader:
        assert reader.getSignalLabels() == [
            "EDF_Annotations",
            "Sensor~12: EMG _",
            "Sensor~r 12: ACC",
        ]
        assert list(reader.readAnnotations()[2]) == ["a b c  d", "7", "é" * 100]
    assert formats.read(tmp_path / "x.edf").channels[2].name == names[2]


def test_true_floats_in_volts_keep_their_scale(tmp_path):
    volts = np.random.default_rng(0).normal(scale=1e-5, size=(500, 1))
    np.save(tmp_path / "x.npy", volts)
    recording = formats.read(tmp_path / "x.npy", 1000)
    channel = replace(recording.channels[0], unit="V")
    formats.write(tmp_path / "x.bdf", replace(recording, channels=[channel]))
    raw = mne.io.read_raw(tmp_path / "x.bdf", verbose="error")
    np.testing.assert_allclose(raw.get_data().T, volts, 0, 2 * channel.scale)
