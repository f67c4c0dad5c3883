"""Encodes the file `samples`, decodes the result, and does both again with the heap locked."""

import gc
import json
from array import array

import emgc
import micropython

with open("given") as file:
    given = json.load(file)
channels, piece, gap_at = given["channels"], given["piece"], given["gap_at"]
with open("samples", "rb") as file:
    samples = memoryview(array("i", file.read()))
pieces = [samples[n : n + piece * channels] for n in range(0, len(samples), piece * channels)]


def churn():
    """Collect, then write over whatever was freed."""
    gc.collect()
    return [bytearray(b"\xa5" * size) for size in (16, 64, 256, 4096, 30_000) * 8]


def save(name, data):
    with open(name, "wb") as file:
        file.write(data)


encoder = emgc.Encoder(2000, channels, given["bits"], **given["options"])
stream = b""
for number, part in enumerate(pieces):
    if number == gap_at:
        stream += encoder.event(emgc.Event(encoder.index, "µV", code=3)) + encoder.skip(100_000)
    if number < 3:
        churn()
    stream += encoder.push(part)
stream += encoder.flush()
save("stream", stream)

decoder = emgc.Decoder(channels, encoder.plan.packet_samples)
churn()
items = [item for n in range(0, len(stream), 20) for item in decoder.push(stream[n : n + 20])]
items += decoder.finish()
blocks = [item for item in items if isinstance(item, emgc.Block)]
save("decoded", b"".join(bytes(block.samples) for block in blocks))

encoder = emgc.Encoder(2000, channels, given["bits"], **given["options"])
decoder = emgc.Decoder(channels, encoder.plan.packet_samples, mode=blocks[0].format.mode)
out = bytearray(encoder.plan.max_packet_bytes * (1 + piece // encoder.plan.packet_samples))
frames = array("i", bytes(4 * channels * encoder.plan.packet_samples))
event = emgc.Event(0, "µV", code=3)
sent = compared = 0


def forward(size):
    """Compare with the first pass, a value at a time, since slices would allocate."""
    global sent, compared
    for n in range(size):
        assert out[n] == stream[sent + n]
    sent += size
    decoder.feed(out, size)
    while (count := decoder.read_into(frames)) is not None:
        block = blocks[compared]
        assert decoder.start == block.start
        assert decoder.lost == block.lost
        assert count * channels == len(block.samples)
        for n in range(count * channels):
            assert frames[n] == block.samples[n]
        compared += 1


def without_heap():
    micropython.heap_lock()
    for number in range(len(pieces)):
        if number == gap_at:
            event.sample = encoder.index
            forward(encoder.event_into(event, out))
            forward(encoder.skip_into(100_000, out))
        forward(encoder.push_into(pieces[number], out))
    forward(encoder.flush_into(out))
    micropython.heap_unlock()


without_heap()
found = {
    "blocks": [[block.start, block.lost] for block in blocks],
    "events": [[e.sample, e.text, e.code] for e in items if isinstance(e, emgc.Event)],
    "mode": blocks[0].format.mode,
    "without_heap": [sent, compared],
}
print(json.dumps(found))
