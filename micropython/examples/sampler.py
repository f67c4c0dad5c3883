"""Timer-paced sampling into an emgc stream. The other examples say where the packets go.

An interrupt puts each frame in a queue, and the main loop encodes them. A frame that could not be
taken on time, or that found the queue full, becomes an exact gap in the stream.
"""

import time
from array import array

import machine

import emgc

PINS = (26, 27)  # a Pico has its analog inputs on GP26, GP27 and GP28
RATE_HZ = 1000  # must divide 1,000,000; on an STM32, whose machine.Timer counts ms, 1,000
QUEUE_FRAMES = 256
BITS = 12
RANGE_MV = 3300
PERIOD_US = 1_000_000 // RATE_HZ

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Sampler:
    def __init__(self) -> None:
        self.inputs = [machine.ADC(machine.Pin(pin)) for pin in PINS]
        self.frames = [array("H", [0] * len(PINS)) for _ in range(QUEUE_FRAMES)]
        self.lost_before = array("i", [0] * QUEUE_FRAMES)
        self.head = 0  # written only by the interrupt
        self.tail = 0  # written only by the main loop
        self.lost = 0
        self.started = False
        self.due = time.ticks_us()

    def tick(self, _: machine.Timer) -> None:
        """A hard interrupt, so it must not allocate."""
        now = time.ticks_us()
        if not self.started:
            self.started, self.due = True, now
        # While interrupts are off, as when flash is written, ticks are missed or come in a burst.
        missed = (time.ticks_diff(now, self.due) + PERIOD_US // 2) // PERIOD_US
        if missed < 0:
            return
        self.due = time.ticks_add(self.due, (missed + 1) * PERIOD_US)
        self.lost += missed
        following = (self.head + 1) % QUEUE_FRAMES
        if following == self.tail:
            self.lost += 1
            return
        frame = self.frames[self.head]
        for channel in range(len(frame)):
            frame[channel] = self.inputs[channel].read_u16() >> (16 - BITS)
        self.lost_before[self.head] = self.lost
        self.lost = 0
        self.head = following


def record(
    write: "Callable[[bytes | memoryview], object]", stop: "Callable[[], bool]" = lambda: False
) -> None:
    """Give `write` each packet, until Ctrl-C or until `stop` returns true."""
    encoder = emgc.Encoder((1_000_000, PERIOD_US), len(PINS), BITS, unsigned=True, effort="fast")
    out = memoryview(bytearray(encoder.plan.max_packet_bytes))
    scale = RANGE_MV / (1 << BITS)
    channels = [{"name": f"pin {pin}", "unit": "mV", "scale": scale} for pin in PINS]
    write(encoder.describe({"channels": channels}))

    def send(size: int) -> None:
        if size:
            write(out[:size])

    sampler = Sampler()
    timer = machine.Timer(-1)
    timer.init(freq=RATE_HZ, callback=sampler.tick, hard=True)
    try:
        while not stop():
            head = sampler.head
            if sampler.tail == head:
                time.sleep_ms(5)
            while sampler.tail != head:
                send(encoder.skip_into(sampler.lost_before[sampler.tail], out))
                send(encoder.push_into(sampler.frames[sampler.tail], out))
                sampler.tail = (sampler.tail + 1) % QUEUE_FRAMES
    finally:
        timer.deinit()
        send(encoder.flush_into(out))
