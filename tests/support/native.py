"""Builds of the C core for tests: internal stages through ctypes, and programs under sanitizers."""

import ctypes
import fcntl
import functools
import hashlib
import subprocess
from pathlib import Path

ROOT = Path(__file__).parents[2]
CORE = ROOT / "core_c"
BUILD = ROOT / "build" / "tests"
MODES = ("lossless", "waveform", "wavelet", "spectrum", "acelp")
FLAGS = ["-std=c11", "-g", "-DEMGC_DEBUG=1", f"-I{CORE / 'include'}", f"-I{CORE / 'src'}"]
PORTABLE = ("cc", "-O1", "-fPIC", "-DEMGC_WITH_SIMD=0")
SANITIZED = ("clang", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
FUZZING = (
    *SANITIZED,
    "-fsanitize=fuzzer-no-link",
    "-fno-sanitize-coverage=trace-cmp",
    "-DFUZZING_BUILD_MODE_UNSAFE_FOR_PRODUCTION",
)


@functools.cache
def _headers_digest():
    headers = sorted([*CORE.rglob("*.h"), *(ROOT / "tests/c").glob("*.h")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in headers)).digest()


def _make(command, suffix, content=b""):
    """Run a compiler command once for all test processes, and return its output file."""
    BUILD.mkdir(parents=True, exist_ok=True)
    key = hashlib.sha256(repr(command).encode() + content + _headers_digest()).hexdigest()[:20]
    output = BUILD / f"{key}{suffix}"
    with open(BUILD / f"{key}.lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not output.exists():
            partial = output.with_suffix(".partial")
            subprocess.run([*command, "-o", partial], check=True)
            partial.rename(output)
    return output


def objects(compiler, extra=()):
    """The core, and the files `extra`, compiled with the command `compiler`."""
    sources = [*sorted(CORE.rglob("*.c")), *extra]
    return [_make([*compiler, *FLAGS, "-c", s], ".o", Path(s).read_bytes()) for s in sources]


@functools.cache
def probe(name=None):
    """The portable core, trapping on overflow, with tests/c/NAME.c and every symbol visible."""
    extra = [ROOT / "tests/c" / f"{name}.c"] if name else []
    return ctypes.CDLL(str(_make(["cc", "-shared", *objects(PORTABLE, extra)], ".so")))


def program(name, compiler=SANITIZED, link=()):
    """tests/c/NAME.c and the core as an executable."""
    return _make([*compiler, *link, *objects(compiler, [ROOT / "tests/c" / f"{name}.c"])], ".exe")
