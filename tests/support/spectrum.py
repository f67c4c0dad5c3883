"""A decoder of spectrum mode, built from docs/format/spectrum.md with none of the core's code."""

import re
from math import gcd, isqrt

from support import lpc
from support.lpc import ONE, mul, signed, wrap
from support.native import ROOT


def log2(x):
    n = x.bit_length()
    f = (x << 16 >> n - 1) - 65536
    v = 14475 - ((8717 - ((4794 - (1442 * f >> 16)) * f >> 16)) * f >> 16)
    return (n - 1 << 16) + f + ((f * (65536 - f) >> 16) * v + 32768 >> 15)


def exp2(x):
    n, f = divmod(x, 65536)
    v = 20119 + ((4289 + (897 * f >> 16)) * f >> 16)
    y = 65536 + f - ((f * (65536 - f) >> 16) * v >> 16)
    return (y << n + 32 >> 47) + 1 >> 1


def clamp(x, low, high):
    return min(max(x, low), high)


def models(payload, epochs, channels):
    """(level, gaps) for each channel of each epoch."""
    text = iter("".join(f"{byte:08b}" for byte in payload))

    def bits(count):
        return int("0" + "".join(next(text) for _ in range(count)), 2)

    def field(guess, n, follow):
        ones, width = 0, (misses[n] >> 4).bit_length()
        while ones < 12 and bits(1):
            ones += 1
        folded = bits(13) if ones == 12 else ones << width | bits(width)
        miss = -(folded + 1 >> 1) if folded % 2 else folded >> 1
        value = guess[n] + miss
        guess[n] += miss if follow else signed(miss, abs(miss) >> 1)
        misses[n] += 16 * abs(miss) - misses[n] >> 2
        return value

    code, misses, guesses, found = bits(4), [1024, 32] + [128] * 16, [], []
    for epoch in range(epochs):
        for channel in range(channels):
            if epoch == 0:
                guesses.append(list(guesses[-1]) if channel else [1024] + [0] * 17)
            guess = guesses[channel]
            level = field(guess, 0, True)
            order = level and (code + 4 if code < 13 else field(guess, 1, epoch == 0))
            found.append((level, [field(guess, 2 + i, epoch == 0) for i in range(order)]))
    assert len(list(text)) < 8
    return found


def lsfs(gaps):
    flat, found = (15 << 16) - log2(len(gaps) + 1), [0]
    for gap in gaps:
        found.append(min(found[-1] + max(exp2(flat + 2048 * gap), 1), 32767))
    return found[1:]


def reflections(gaps):
    a, shift = lpc.lsf_to_lpc(lsfs(gaps)), 16
    while not (k := lpc.reflect(a)):
        a, shift = lpc.widen(a, shift), shift - 1
    return k


def step(k, b, x):
    for m in reversed(range(len(k))):
        x = wrap(x - mul(b[m], k[m]))
        b[m + 1] = wrap(b[m] + mul(x, k[m]))
    b[0] = x
    return x


def quotient(a, shift, b):
    return signed(a, min((abs(a) << shift) // b, ONE))


def features(level, gaps, top):
    """In Q16, in the order of `Features`."""
    if not level:
        return [0] * 6
    k, b = reflections(gaps), [ONE] + [0] * 16
    u, squares, fourths = {}, [0, 0], [0, 0]
    for n in range(1, 512):
        t, inverse = min(512 - n, 256), ONE // n
        u[n] = mul(mul(clamp(step(k, b, 0), -ONE, ONE), t * t * (768 - 2 * t) * 64), inverse)
        square = mul(u[n], inverse)
        squares[n % 2] += square
        fourths[n % 2] += mul(mul(square, inverse), inverse)
    c = 435171170
    s = mul(squares[0] - squares[1], c)
    even, odd = (mul(total, mul(c, c)) for total in fourths)
    m = [ONE, ONE // 2 - mul(squares[1], c), ONE // 3 + s, ONE // 4 + 3 * (s + odd >> 1)]
    m.append(ONE // 5 + 2 * s - 3 * (even - odd))
    mean = clamp(m[1], 1, ONE)
    for first in range(1, 5):
        for n in range(4, first - 1, -1):
            m[n] = wrap(m[n] - mul(m[n - 1], mean))
    v, x = clamp(m[2], 64, ONE // 4), 16384
    for power in reversed(range(14)):
        total = sum(mul(u[n], lpc.cos(n * x - 16384) >> 2) for n in u)
        x += 2**power if mul(total, 683565276) + (x - 16384) * 8192 < 0 else -(2**power)
    return [
        exp2(level % 64 * 1024 + 2**20) << level // 64 >> 10,
        top * mean >> 30,
        top * x >> 15,
        (top * top >> 16) * v >> 30,
        quotient(quotient(m[3], 30, v), 16, isqrt(v << 30)),
        max(quotient(quotient(m[4], 30, v), 16, v), 65536),
    ]


class Synthesiser:
    """For one packet."""

    def __init__(self, epoch, bits):
        self.epoch, self.rail, self.seed = epoch, 2 ** (bits - 1), 0
        self.signs = [1] * 10
        while len(self.signs) < 1023:
            self.signs.append(self.signs[-7] ^ self.signs[-10])
        page = (ROOT / "docs/format/spectrum.md").read_text()
        self.knots = [int(n) for n in re.search(r"H =([-\d\s]+)", page)[1].split()]

    def draw(self, value, limit):
        self.seed = ((self.seed + value) * 2654435761 + 1) % 2**32
        return (self.seed >> 16) * limit >> 16

    def kernel(self, distance):
        i, f = divmod(abs(distance), 65536)
        return (
            self.knots[i] + ((self.knots[i + 1] - self.knots[i]) * f + 32768 >> 16) if i < 64 else 0
        )

    def __call__(self, level, gaps, count):
        if not level:
            return [0] * count
        k, b, size = reflections(gaps), [0] * 17, 2**22
        for m, gap in enumerate(gaps):
            b[m] = size if self.draw(gap, 2) else -size
            size = mul(size, isqrt(2**60 - k[m] ** 2))
        at, stride = self.draw(level, 1023), self.draw(0, 1023)
        while gcd(stride, 1023) > 1:
            stride += 1
        pace = (1000 << 19) // self.epoch
        needed = ((count - 1) * pace >> 19) + 16 if self.epoch > 1000 else count
        signs = (self.signs[(at + n * stride) % 1023] for n in range(needed))
        y = [clamp(step(k, b, size if sign else -size), -(2**28), 2**28) for sign in signs]
        if self.epoch > 1000:
            places = (divmod(n * pace, 2**19) for n in range(count))
            y = [
                sum(y[i + j] * self.kernel(f + (7 - j << 19)) for j in range(16)) >> 14
                for i, f in places
            ]
        energy = 1 + sum(value * value >> 16 for value in y)
        whole, part = divmod(1024 * level - 18 * 65536 - (log2(energy) - log2(count) >> 1), 65536)
        factor, shift = exp2(part + 28 * 65536), min(28 - whole, 62)
        return [clamp((v * factor >> shift - 1) + 1 >> 1, -self.rail, self.rail - 1) for v in y]
