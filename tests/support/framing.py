"""Packets, built from docs/format.md with none of the product's code."""

import zlib


def number(value):
    return bytes([value]) if value < 128 else bytes([value & 127 | 128]) + number(value >> 7)


def header(kind, stream, length):
    start = bytes([0xEC, kind << 4 | stream]) + number(length)
    return start + zlib.crc32(start).to_bytes(4, "little")[:2]


def frame(kind, stream, body):
    packet = header(kind, stream, len(body)) + body
    return packet + zlib.crc32(packet).to_bytes(4, "little")
