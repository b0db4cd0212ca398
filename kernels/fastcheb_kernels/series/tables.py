"""Functions that are a short Chebyshev series on each of many panels."""

import math
from typing import Any

from ..compile import Array, helper, kernel
from ..simd import (
    BLOCK,
    LANES,
    advance,
    axpy,
    flat,
    load,
    magnitude,
    on_stack,
    short_loops,
    splat,
    store,
    times,
    weigh,
    zeros,
)


@helper
def _clenshaw(c: Any, terms: int, doubled: Any, out: Any) -> None:
    """Sum a series at 4 LANES points, given `doubled`. Their recurrences overlap in time."""
    t0, t1 = load(doubled, 0), load(doubled, LANES)
    t2, t3 = load(doubled, 2 * LANES), load(doubled, 3 * LANES)
    near0 = near1 = near2 = near3 = far0 = far1 = far2 = far3 = zeros(c)
    for j in range(terms - 1, -1, -1):
        if j == 0:
            t0, t1, t2, t3 = times(0.5, t0), times(0.5, t1), times(0.5, t2), times(0.5, t3)
        term = times(c[j], splat(1.0, c))
        near0, far0 = weigh(t0, near0, axpy(-1.0, far0, term)), near0
        near1, far1 = weigh(t1, near1, axpy(-1.0, far1, term)), near1
        near2, far2 = weigh(t2, near2, axpy(-1.0, far2, term)), near2
        near3, far3 = weigh(t3, near3, axpy(-1.0, far3, term)), near3
    store(out, 0, near0)
    store(out, LANES, near1)
    store(out, 2 * LANES, near2)
    store(out, 3 * LANES, near3)


@kernel
def evaluate(
    edges: Array, coef: Array, orders: Array, x: Array, from_left: bool, work: Array, out: Array
) -> None:
    """Set the rows of `out` to each function's derivatives up to its order, at the points `x`.

    `coef` has the shape (panels, functions, terms), and `work` holds the terms. A point on an edge
    belongs to the right, unless `from_left`. It is fastest if the points are in order.
    """
    short_loops()
    panels, d, n = coef.shape
    edge, points, c = flat(edges), flat(x), flat(work)
    doubled, sums = on_stack(points), on_stack(c)
    for i in range(BLOCK):
        doubled[i] = 0.0
    start = panel = 0
    while start < x.size:
        point, high = points[start], panels
        if panel + 1 < panels and edge[panel + 1] < point < edge[panel + 2]:
            panel += 1
        else:
            panel = 0
            while high - panel > 1:
                middle = (panel + high) // 2
                if point < edge[middle] or (from_left and point == edge[middle]):
                    high = middle
                else:
                    panel = middle
        a, b, count = edge[panel], edge[panel + 1], 0
        stretch, target = 1.0 / (0.5 * b - 0.5 * a), advance(flat(out), start)
        while count < min(BLOCK, x.size - start) and (a < points[start + count] < b or not count):
            doubled[count] = 2.0 * ((points[start + count] - a) * stretch - 1.0)
            count += 1
        whole = count - count % (4 * LANES)
        for f in range(d):
            series = advance(flat(coef), (panel * d + f) * n)
            for k in range(flat(orders)[f] + 1):
                above = upper = lower = 0.0 * series[0]
                for j in range(n - 1 if k else -1, -1, -1):
                    upper, lower = lower, upper + 2.0 * (j + 1) * above
                    above, c[j] = series[j], (stretch if j else 0.5 * stretch) * lower
                series = c if k else series
                for i in range(0, count, 4 * LANES):
                    room = advance(target, i) if i < whole else sums
                    _clenshaw(series, n - k, advance(doubled, i), room)
                for i in range(whole, count):
                    target[i] = sums[i - whole]
                target = advance(target, x.size)
        start += count


@kernel
def profile(series: Array, lengths: Array, out: Array) -> None:
    """Describe how the first `lengths` coefficients in each row of `series` end.

    The rows of `out` get the rate of decay per term, and the place in [-1, 1] of the singularity
    that the signs point to: a Chebyshev series has c[j-1] + c[j+1] ≈ 2 t c[j] for one near t.
    """
    short_loops()
    count, n = series.shape
    for i in range(count):
        c, length = advance(flat(series), i * n), flat(lengths)[i]
        middle, end, product, square = 1e-300, 1e-300, 0.0, 1e-300
        for j in range(3):
            middle = max(middle, magnitude(c[length // 2 - 1 - j]))
            end = max(end, magnitude(c[length - 1 - j]))
        for j in range(length // 2 - 1, length - 1):
            term = c[j] * (1.0 / max(middle, end))
            after = c[j + 1] * (1.0 / max(middle, end))
            product += 2.0 * (term.conjugate() * after).real
            square += (term.conjugate() * term + after.conjugate() * after).real
        flat(out)[i] = math.log(middle / end) / (length - length // 2)
        flat(out)[count + i] = product / square
