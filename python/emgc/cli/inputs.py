"""The flags that say how to read an input file, and the report of its damage."""

import argparse
import sys
from collections.abc import Iterable
from dataclasses import fields
from pathlib import Path
from typing import Any

from emgc.cli.common import DAMAGED, DONE
from emgc.formats.source import Request


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each option of `emgc.read`."""
    add = parser.add_argument_group("input (needed only where the file does not say)").add_argument
    add("--rate", dest="rate_hz", type=float, metavar="HZ", help="the sampling rate")
    add_channels_option(add, "; for raw binary, how many there are")
    add("--variable", metavar="NAME", help="MATLAB, HDF5, .npz: the array of samples")
    add(
        "--channel-axis", type=int, choices=(0, 1), help="0: a channel a row; 1: a channel a column"
    )
    add("--dtype", metavar="TYPE", help="read as raw binary: int16, int24, float32, '>i2', ...")
    add("--skip", type=int, metavar="N", help="pass over N lines of text or N raw bytes first")
    add("--encoding", metavar="NAME", help="text: a code page such as cp1251")
    add("--decimal", choices=(".", ","), metavar="MARK", help="text: the decimal mark, . or ,")


def add_channels_option(add: Any, more_help: str = "") -> None:
    """Add ``--channels`` with `add`, an ``add_argument`` method."""
    what = "names, patterns (EMG*), numbers from 0 or ranges (0-7), with commas; or 'all'"
    add("--channels", metavar="LIST", help=what + more_help)


def input_options(args: argparse.Namespace) -> dict[str, Any]:
    """The flags of `add_input_options` that were given, as keywords for `emgc.read`."""
    names = (field.name for field in fields(Request) if field.name not in ("path", "progress"))
    return {name: value for name in names if (value := getattr(args, name)) is not None}


def report_damage(path: Path, damage: Iterable[str]) -> int:
    """Print each sign of damage once, and give the status of a command that wrote its output."""
    sentences = dict.fromkeys(damage)
    for sentence in sentences:
        print(f"emgc: {path} is damaged: {sentence}", file=sys.stderr)
    return DAMAGED if sentences else DONE
