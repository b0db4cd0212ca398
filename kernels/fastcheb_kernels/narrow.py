"""Kernels of `qr` for the narrowest bands, with the same layout and results.

There each row waits for the one before it, so the time is that of one chain of dependent
operations. These keep the chain short and in registers.
"""

import math
from functools import cache

from .compile import Array, Kernel, kernel, variant
from .qr import FLUSH_PERIOD
from .simd import LANES, TINY, axpy, flat, flush, load, store, times

MOST_LOWER = 4


@cache
def reflector_kernel(lower: int) -> Kernel:
    """Return `qr.apply_reflectors` for so many subdiagonals, from 1 to `MOST_LOWER`."""

    def reflect(reflectors: Array, scales: Array, first: int, rows: int, y: Array) -> None:
        v, s, target = flat(reflectors), flat(scales), flat(y)
        loading = min(max(0, lower - first), rows)
        for step in range(loading):
            at = (first + step) * LANES
            store(target, at, times(s[step], load(target, at)))
        for start in range(loading, rows, FLUSH_PERIOD):
            top = (first + start - lower) * LANES
            y0 = flush(load(target, top))
            y1 = flush(load(target, top + LANES)) if lower > 1 else y0
            y2 = flush(load(target, top + 2 * LANES)) if lower > 2 else y0
            y3 = flush(load(target, top + 3 * LANES)) if lower > 3 else y0
            for step in range(start, min(start + FLUSH_PERIOD, rows)):
                at, new = step * (lower + 1), times(s[step], load(target, top + lower * LANES))
                dot = axpy(v[at + lower].conjugate(), new, y0)
                if lower > 1:
                    dot = axpy(v[at + 1].conjugate(), y1, dot)
                if lower > 2:
                    other = times(v[at + 2].conjugate(), y2)
                    other = axpy(v[at + 3].conjugate(), y3, other) if lower > 3 else other
                    dot = axpy(1.0, other, dot)
                store(target, top, axpy(-v[at], dot, y0))
                y0 = axpy(-v[at] * v[at + 1], dot, y1 if lower > 1 else new)
                if lower > 1:
                    y1 = axpy(-v[at] * v[at + 2], dot, y2 if lower > 2 else new)
                if lower > 2:
                    y2 = axpy(-v[at] * v[at + 3], dot, y3 if lower > 3 else new)
                if lower > 3:
                    y3 = axpy(-v[at] * v[at + 4], dot, new)
                top += LANES
            for i in range(lower):
                store(target, top + i * LANES, y0)
                y0, y1, y2 = y1, y2, y3

    return variant(reflect, lower)


@kernel
def factor_tridiagonal(
    band: Array,
    dense: Array,
    scales: Array,
    first: int,
    window: Array,
    reflectors: Array,
    triangle: Array,
) -> int:
    """Do what `qr.factor_kernel` does, for three real diagonals and one dense row.

    The unfinished row is kept times `rho`, as in Gentleman's rotations (1973), so that the next
    step waits for no root and no division.
    """
    a, b, v, out = flat(band), flat(dense), flat(reflectors), flat(triangle)
    kept, pitch, slot = flat(window[1]), band.shape[1], first - 1
    head, near, far, fill = kept[slot % 3], kept[(slot + 1) % 3], kept[(slot + 2) % 3], kept[3]
    if first == 0:
        fill = scales[0]
        head, near, far = fill * b[0], fill * b[1], fill * b[2]
    rho = inverse = squares = 1.0
    for step in range(1 if first == 0 else 0, scales.size):
        scale = scales[step]
        low, mid, high = scale * a[step], scale * a[pitch + step], scale * a[2 * pitch + step]
        squares = head * head + low * low * squares
        if squares == 0.0:
            return first + step - 1
        root = -math.copysign(math.sqrt(squares), head)
        share = 1.0 / root
        v[2 * step], v[2 * step + 1] = (root - head) * share, low * rho / (head - root)
        cosine, sine = head * share * inverse, low * rho * share
        out[4 * step], out[4 * step + 1] = rho * share, cosine * near + sine * mid
        out[4 * step + 2], out[4 * step + 3] = cosine * far + sine * high, cosine * fill
        fill = low * fill if abs(fill) > TINY else 0.0
        head, near = low * near - head * mid, low * far - head * high
        far, rho, inverse = fill * b[first + step + 2], root, share
        if not 1e-20 < squares < 1e20:
            head, near, far, fill = head * share, near * share, far * share, fill * share
            rho = inverse = squares = 1.0
    slot += scales.size
    kept[slot % 3], kept[(slot + 1) % 3] = head * inverse, near * inverse
    kept[(slot + 2) % 3], kept[3] = far * inverse, fill * inverse
    return -1
