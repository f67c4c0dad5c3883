"""The C interface, and the switches that leave parts of the core out."""

import subprocess

import pytest

from support import native

WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Wvla", "-Werror"]


def test_the_interface_under_sanitizers():
    program = native.program("api")
    result = subprocess.run([program], capture_output=True, text=True)
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize("decoder", [0, 1])
@pytest.mark.parametrize("mode", native.MODES)
def test_each_mode_builds_alone_and_needs_no_library(mode, decoder, tmp_path):
    switches = {m.upper(): int(m == mode) for m in native.MODES}
    switches.update(dict.fromkeys(["DECODER", "HIGH_EFFORT", "ERROR_TARGETS"], decoder), SIMD=0)
    defines = [f"-DEMGC_WITH_{name}={value}" for name, value in switches.items()]
    freestanding = ["-std=c11", "-ffreestanding", "-fno-stack-protector", "-nostdlib"]
    library = tmp_path / "core.so"
    link = ["-fPIC", "-shared", "-Wl,--no-undefined", "-o", library]
    sources = sorted(native.CORE.rglob("*.c"))
    subprocess.run(["cc", *WARNINGS, *freestanding, *defines, *link, *sources], check=True)
    symbols = subprocess.check_output(["nm", "-D", library], text=True).split()
    assert ("emgc_decoder_next" in symbols) == bool(decoder)
    allowed = {mode, "lossless"} if mode in ("waveform", "wavelet") else {mode}
    assert {m for m in native.MODES if f"emgc_{m}_mode" in symbols} == allowed
