"""Send EMG over the USB console. Enter and then Ctrl-C, which is what mpremote sends, stops it."""

import select
import sys

import sampler

import micropython


class Keyboard:
    def __init__(self) -> None:
        self.poller = select.poll()
        self.poller.register(sys.stdin, select.POLLIN)
        self.last = b""

    def stop_requested(self) -> bool:
        while self.poller.poll(0):
            before, self.last = self.last, sys.stdin.buffer.read(1)
            if before == b"\r" and self.last == b"\x03":
                return True
        return False


# A command from `emgc capture` may hold the byte 0x03, which would raise KeyboardInterrupt.
micropython.kbd_intr(-1)
try:
    # sys.stdout itself would turn each byte 0x0A into 0x0D 0x0A.
    sampler.record(sys.stdout.buffer.write, Keyboard().stop_requested)
finally:
    micropython.kbd_intr(3)
