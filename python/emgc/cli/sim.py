"""Encode a recording on an emulated or real board, and compare its bytes with the host's."""

import argparse
from dataclasses import asdict
from pathlib import Path

from emgc import formats
from emgc.cli.common import DONE, FAILED, add_codec_options, codec_options, print_json
from emgc.cli.inputs import add_input_options, input_options
from emgc.formats.atomic import atomic_output, check_output
from emgc.protocol import BAUD
from emgc_hostsim import Report, simulate
from emgc_hostsim.boards import boards


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="a recording in any format")
    emulated = [name for name, board in boards().items() if board.image is None]
    add = parser.add_mutually_exclusive_group(required=True).add_argument
    add("--board", choices=emulated, help="emulate this core with QEMU")
    add("--port", help="a real board's serial port, or a pyserial URL")
    add = parser.add_argument
    add("--baud", type=int, default=BAUD, help="of --port (default: %(default)s)")
    add("--seconds", type=float, metavar="S", help="use only the first S seconds")
    add("-o", "--output", type=Path, metavar="OUT.emgc", help="keep the board's stream")
    add("--force", action="store_true", help="overwrite the output file")
    add("--json", action="store_true", help="print the report as JSON")
    add_input_options(parser)
    add_codec_options(parser)


def run(args: argparse.Namespace) -> int:
    if args.output:
        check_output(args.output, args.force)
    source = formats.open_all(args.file, **input_options(args))[0]
    where = {"board": args.board, "port": args.port, "baud": args.baud}
    report = simulate(source, seconds=args.seconds, **where, **codec_options(args))
    if args.output:
        with atomic_output(args.output, args.force) as file:
            file.write(report.stream)
    if args.json:
        print_json({name: value for name, value in asdict(report).items() if name != "stream"})
    else:
        _print(report)
    return DONE if report.bit_exact else FAILED


def _print(r: Report) -> None:
    speed = None
    if r.instructions_per_sample is not None:
        speed = f"{r.instructions_per_sample:,.1f} instructions a sample (not cycles)"
    elif r.cycles_per_sample is not None:
        speed = f"{r.cycles_per_sample:,.1f} cycles a sample"
    flash = f"{r.flash_bytes:,} bytes of flash, " if r.flash_bytes else ""
    lines = {
        "board": r.board + (" (emulated)" if r.emulated and "emulated" not in r.board else ""),
        "input": f"{r.samples:,} samples x {r.channels} at {r.rate_hz:g} Hz, {r.bits} bits",
        "stream": f"{r.mode}, {r.stream_bytes:,} bytes, {r.bits_per_sample:.3f} bits a sample",
        "speed": speed,
        "encoder": f"{flash}{r.ram_bytes:,} bytes of RAM, {r.stack_bytes:,} bytes of stack",
        "result": "bit-exact with the host" if r.bit_exact else f"MISMATCH: {r.difference}",
    }
    for label, text in lines.items():
        if text:
            print(f"{label:8} {text}")
