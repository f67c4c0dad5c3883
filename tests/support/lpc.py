"""From LSFs to a predictor in integers, built from docs/format/lpc.md with none of the core."""

ONE = 1 << 30


def wrap(x):
    return (x + 2**31) % 2**32 - 2**31


def mul(a, b):
    return wrap(a * b + 2**29 >> 30)


def signed(x, size):
    return -size if x < 0 else size


def cos(angle):
    size = abs((angle + 32768) % 65536 - 32768)
    u = (2 * min(size, 32768 - size)) ** 2
    p = 250932224 - mul(21425324 - mul(922181, u), u)
    return signed(16384 - size, mul(ONE - u, ONE - mul(p, u)))


def lsf_stabilise(lsf, gap):
    spaced = []
    for i, value in enumerate(lsf):
        if i + 1 < len(lsf) and lsf[i + 1] - value < gap:
            value = value + lsf[i + 1] - gap >> 1
        lowest = gap + (spaced[-1] if spaced else 0)
        spaced.append(min(max(value, lowest), 32768 - (len(lsf) - i) * gap))
    return spaced


def lsf_to_lpc(lsf):
    order, count = len(lsf), (len(lsf) + 3) // 2
    p, q = ([1 << 20] + [0] * (count + 1) for _ in "pq")
    if order % 2:
        q[2] = -q[0]
    else:
        p[1], q[1] = p[0], -q[0]
    for root, angle in enumerate(lsf):
        c = q if root % 2 else p
        for i in range(count - 1, 0, -1):
            c[i] = wrap(c[i] - 2 * mul(c[i - 1], cos(angle)) + (c[i - 2] if i > 1 else 0))
    a = [1 << 20] + [0] * order
    for i in range(1, count):
        a[order + 1 - i] = p[i] - q[i] >> 1
        a[i] = p[i] + q[i] >> 1
    return a


def reflect(a):
    """None if the predictor fails the test of stability."""
    found, left = [], ONE
    while len(a) > 1:
        length = max(map(abs, a)).bit_length()
        a = [signed(c, abs(c) << 30 >> length) for c in a]
        if abs(a[-1]) >= a[0]:
            return None
        k = signed(a[-1], (abs(a[-1]) << 30) // a[0])
        found.insert(0, k)
        left = mul(left, ONE - mul(k, k))
        a = [c + mul(d, -k) for c, d in zip(a[:-1], a[:0:-1], strict=True)]
    return found if left >= 256 else None


def widen(a, shift):
    widened, factor = [], ONE
    for c in a:
        widened.append(mul(c, factor))
        factor -= factor >> shift
    return widened


def lpc_stabilise(a, bits, limit):
    unit, shift = 1 << 20 - bits, 12
    while True:
        a = [wrap(c + unit // 2) // unit * unit for c in a]
        if max(map(abs, a)) < limit and reflect(a):
            return a
        a, shift = widen(a, shift), shift - 1
