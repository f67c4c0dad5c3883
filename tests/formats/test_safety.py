"""No command replaces what it reads, and one that is stopped or fails leaves nothing behind."""

import os
import signal
import subprocess
import sys

import numpy as np
import pytest

import emgc

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and limits")

# The command line, with an encoder that never finishes a file and says when it has begun one.
ENDLESS = """
import os, sys, time
from emgc.cli import encode, main

def endless(*_, **__):
    os.write(1, b"begun\\n")
    while True:
        time.sleep(0.01)
        yield b""

encode.encode_chunks, encode._WORTH_PROCESSES = endless, 0
if __name__ == "__main__":
    sys.exit(main())
"""


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "command",
    [
        "encode r.hea -o r.dat",
        "encode r.dat -o r.hea",
        "encode r.hea -o second.bin",
        "encode whole.hea -o second.bin",
        "encode s.emgc -o soft.png",
        "encode s.emgc -o hard.csv",
        "encode r.hea s.emgc",
        "encode s.emgc --grid grid.json -o grid.json",
        "decode s.emgc -o hard.csv",
        "sim s.emgc --board m0 -o s.emgc",
        "sim r.hea --board m0 -o r.dat",
        "compare r.hea s.emgc --plot soft.png",
        "bench r.hea s.emgc --plot soft.png",
        "flash pico --image i.uf2 -o i.uf2",
    ],
)
def test_no_input_is_replaced_even_by_force(command, counts, run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "s.emgc").write_bytes(emgc.encode(counts, 1000))
    (tmp_path / "soft.png").symlink_to("s.emgc")
    (tmp_path / "hard.csv").hardlink_to("s.emgc")
    (tmp_path / "r.hea").write_text("# two files\nr 2 1000 600\nr.dat 16\nsecond.bin 16\n")
    (tmp_path / "whole.hea").write_text("whole/1 2 1000 600\nr 600\n")
    (tmp_path / "grid.json").write_text("[[0, 1, 2]]")
    for name in "r.dat", "second.bin", "i.uf2":
        counts[:, 0].tofile(name)
    before = contents(tmp_path)
    status, printed = run(*command.split(), "--force")
    assert (status, "is an input" in printed) == (2, True)
    assert contents(tmp_path) == before


@posix
@pytest.mark.parametrize(
    ("workers", "name", "group", "status"),
    [
        (1, "SIGTERM", False, 143),
        (2, "SIGINT", True, 130),
        (2, "SIGINT", False, 130),
        (2, "SIGTERM", True, 143),
        (2, "SIGTERM", False, 143),
        (2, "SIGKILL", False, -9),
    ],
)
def test_a_signal_stops_every_file(workers, name, group, status, counts, tmp_path):
    (tmp_path / "endless.py").write_text(ENDLESS)
    inputs = [f"{letter}.npy" for letter in "abcdefg"]
    for file in inputs:
        np.save(tmp_path / file, counts)
    (tmp_path / "c.emgc").write_text("old")
    before = contents(tmp_path)
    process = subprocess.Popen(
        [sys.executable, "endless.py", "encode", *inputs, "-f", "--rate=1", f"--threads={workers}"],
        cwd=tmp_path,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        bufsize=0,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        assert [process.stdout.readline() for _ in range(workers)] == [b"begun\n"] * workers
        assert len(list(tmp_path.glob(".*.part"))) == workers
        (os.killpg if group else os.kill)(process.pid, signal.Signals[name])
        printed, errors = process.communicate(timeout=60)  # an orphan would keep the pipes open
    except BaseException:
        os.killpg(process.pid, signal.SIGKILL)
        raise
    assert (process.returncode, printed) == (status, b"")
    assert name == "SIGKILL" or errors == b"emgc: interrupted\n"
    assert contents(tmp_path) == before


@posix
@pytest.mark.parametrize("suffix", [".bdf", ".csv", ".wav", ".npy", ".mat"])
def test_a_failed_write_names_the_file_and_the_cause(suffix, counts, tmp_path):
    import resource

    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    recording = emgc.Recording(counts, 1000)
    resource.setrlimit(resource.RLIMIT_FSIZE, (2000, limits[1]))
    try:
        with pytest.raises(emgc.InputError, match=f"cannot write .*x{suffix}: File too large"):
            emgc.write(tmp_path / f"x{suffix}", recording)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not contents(tmp_path)
