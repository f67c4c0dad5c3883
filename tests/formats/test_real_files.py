"""Files as acquisition software saved them, against the values in their manifest."""

import json

import numpy as np
import pytest

import emgc
from emgc import formats

NAMES = """backyard_brains_biceps.wav bioradio.csv biosemi_hand.edf biosppy_simple.txt
delsys_discover.csv delsys_emgworks.csv emg_healthy.hea emgflow_blanks.csv mne_eeg.bdf myo_plain.csv
noraxon_mr4.csv openbci_gui.txt opensignals_plux.h5 opensignals_plux.txt qualisys_gait.c3d
trigno_mixed_rates.edf vicon_nexus.csv"""
FILES = NAMES.split()
RATES = {"myo_plain.csv": 200}


@pytest.mark.parametrize("name", FILES)
def test_a_file_gives_the_values_of_its_manifest(name, shared):
    manifest = json.loads((shared / "formats/manifest.json").read_text())
    expected = next(entry["expected"] for entry in manifest if entry["file"] == name)
    recordings = formats.read_all(shared / "formats" / name, RATES.get(name))
    columns = [(r, n) for r in recordings for n in range(len(r.channels))]
    if name.endswith("df"):
        columns.sort(key=lambda column: column[0].channels[column[1]].metadata.get("position", 0))
    else:
        columns = columns[: len(recordings[0].channels)]
    if expected["channel_names"]:
        assert [r.channels[n].name for r, n in columns] == expected["channel_names"]
    assert np.all(np.equal([r.rate_hz for r, _ in columns], expected["rate_hz"]))
    assert np.all(np.equal([len(r.samples) for r, _ in columns], expected["samples"]))
    digital = [r.samples[:3, n].tolist() for r, n in columns]
    physical = np.array([r.physical()[:3, n] for r, n in columns[:40]])
    if name.endswith("df"):
        assert digital[:8] == expected["first_digital_by_channel"]
        np.testing.assert_allclose(physical[:8], expected["first_physical_by_channel"], 0, 1e-11)
    else:
        scale = np.divide(expected.get("scale", 1), expected.get("gain", 1))
        tolerance = 1e-9 if name.endswith("c3d") else 0
        np.testing.assert_allclose(
            physical.T, scale * np.array(expected["first_rows"]), 1e-14, tolerance
        )


@pytest.mark.parametrize("name", FILES)
def test_a_file_survives_a_round_trip(name, shared, run, tmp_path):
    path, stream = shared / "formats" / name, tmp_path / "x.emgc"
    rate = ["--rate", RATES[name]] if name in RATES else []
    assert run("encode", path, "-o", stream, *rate)[0] == 0
    originals = formats.read_all(path, RATES.get(name))
    for original, decoded in zip(originals, emgc.decode_all(stream.read_bytes()), strict=True):
        np.testing.assert_array_equal(decoded.physical(), original.physical())
        for field in "rate_hz", "channels", "events", "start_time", "metadata", "gaps":
            assert getattr(decoded, field) == getattr(original, field)
    for suffix in ".bdf", ".mat", ".csv":
        assert run("decode", stream, "-o", stream.with_suffix(suffix))[0] == 0
        backs = formats.read_all(stream.with_suffix(suffix))
        for original, back in zip(originals, backs, strict=True):
            assert [c.name for c in back.channels] == [c.name for c in original.channels]
            assert back.rate_hz == pytest.approx(original.rate_hz, rel=1e-6)
            scales = np.array([abs(channel.scale) for channel in original.channels])
            errors = np.nan_to_num(back.physical(), nan=-1) - np.nan_to_num(
                original.physical(), nan=-1
            )
            assert (np.abs(errors) <= scales * (0.5 if suffix == ".bdf" else 1e-3)).all()
