"""Gaussian elimination with row pivoting, of the leading columns of a small dense matrix.

A matrix is a pointer to rows that are `pitch` apart, a multiple of LANES, and padded with zeros.
The factors are Crout's: U has a unit diagonal, and its place holds the reciprocal of each pivot.
A right-hand side is a pointer to LANES numbers for each row.
"""

from typing import Any, TypeAlias

import numpy as np

from ..compile import helper, subroutine
from ..simd import (
    BLOCK,
    LANES,
    advance,
    axpy,
    flat,
    from_bits,
    is_zero,
    load,
    magnitude,
    on_stack,
    reciprocal,
    short_loops,
    store,
    times,
    to_bits,
    weigh,
    zeros,
)

Rows: TypeAlias = tuple[Any, Any, Any, Any]

_STAIRS = np.repeat([0.0, 1.0], LANES)  # LANES entries from LANES - 1 - c on select lanes past c


@helper
def row_group(a: Any, first: int, stop: int, pitch: int) -> Rows:
    """Point at LANES rows from `first` on. A short group repeats the row before `stop`."""
    return (
        advance(a, first * pitch),
        advance(a, min(first + 1, stop - 1) * pitch),
        advance(a, min(first + 2, stop - 1) * pitch),
        advance(a, min(first + 3, stop - 1) * pitch),
    )


@helper
def _past(row: Any, first: int, j: int) -> Any:
    """Return LANES entries of a row from `first` on, with zeros up to and at `j`."""
    return weigh(load(flat(_STAIRS), LANES - 1 - j + first), load(row, first), zeros(row))


@helper
def _factor_columns(a: Any, rows: int, pitch: int, first: int, last: int, pivots: Any) -> bool:
    """Eliminate a group of columns from each other. Tell whether no pivot was zero."""
    regular, end, largest = True, rows * pitch, 0
    for i in range(first * pitch + first, end, pitch):
        largest = max(largest, to_bits(magnitude(a[i])))
    for j in range(first, last):
        best, at = j, j * pitch
        while to_bits(magnitude(a[best * pitch + j])) < largest:
            best += 1
        pivots[j] = best
        regular &= from_bits(largest) > 0.0
        for k in range(0, pitch if best != j else 0, LANES):
            kept = load(a, at + k)
            store(a, at + k, load(a, best * pitch + k))
            store(a, best * pitch + k, kept)
        inverse, own = reciprocal(a[at + j]), load(a, at + first)
        past = _past(advance(a, at), first, j)
        head, largest, ahead = times(-inverse, past), 0, min(j + 1, last - 1)
        for i in range(at + pitch, end, pitch):
            store(a, i + first, axpy(a[i + j], head, load(a, i + first)))
            largest = max(largest, to_bits(magnitude(a[i + ahead])))
        store(a, at + first, axpy(-1.0, head, axpy(-1.0, past, own)))
        a[at + j] = inverse
    return regular


@helper
def _finish_rows(group: Rows, first: int, start: int, stop: int, live: Any) -> int:
    """Turn the pivot rows into rows of U, from the column `start` to `stop`.

    Put into `live` where they have vectors that are not zero, and return how many those are.
    """
    u0, u1, u2, u3 = group
    d0, d1, d2, d3 = u0[first], u1[first + 1], u2[first + 2], u3[first + 3]
    l10, l20, l21 = -u1[first], -u2[first], -u2[first + 1]
    l30, l31, l32 = -u3[first], -u3[first + 1], -u3[first + 2]
    count = 0
    for k in range(start, stop, LANES):
        v0, v1, v2, v3 = load(u0, k), load(u1, k), load(u2, k), load(u3, k)
        if is_zero(v0) and is_zero(v1) and is_zero(v2) and is_zero(v3):
            continue
        v0 = times(d0, v0)
        v1 = times(d1, axpy(l10, v0, v1))
        v2 = times(d2, axpy(l21, v1, axpy(l20, v0, v2)))
        # Backwards, so that a repeated row is left with its own value.
        store(u3, k, times(d3, axpy(l32, v2, axpy(l31, v1, axpy(l30, v0, v3)))))
        store(u2, k, v2)
        store(u1, k, v1)
        store(u0, k, v0)
        live[count] = k
        count += 1
    return count


@helper
def _multipliers(row: Any, first: int, last: int) -> tuple[Any, Any, Any, Any]:
    """Return what a row takes of each pivot row. It takes nothing of a repeated one."""
    zero = 0.0 * row[first]
    return (
        -row[first],
        -row[first + 1] if first + 1 < last else zero,
        -row[first + 2] if first + 2 < last else zero,
        -row[first + 3] if first + 3 < last else zero,
    )


@subroutine
def eliminate(a: Any, rows: int, pitch: int, count: int, pivots: Any) -> bool:
    """Eliminate `count` columns, LANES at a time. Tell whether no pivot was zero.

    It skips the zeros that come from equations which hold few of the functions.
    """
    short_loops()
    regular, live = True, on_stack(pivots)
    for first in range(0, count, LANES):
        last = min(first + LANES, count)
        regular &= _factor_columns(a, rows, pitch, first, last, pivots)
        u0, u1, u2, u3 = group = row_group(a, first, last, pitch)
        for start in range(first + LANES, pitch, BLOCK * LANES):
            vectors = _finish_rows(group, first, start, min(start + BLOCK * LANES, pitch), live)
            for i in range(last, rows, 2):  # in pairs, which halves the loads
                one, two = advance(a, i * pitch), advance(a, min(i + 1, rows - 1) * pitch)
                if is_zero(load(one, first)) and is_zero(load(two, first)):
                    continue
                m0, m1, m2, m3 = _multipliers(one, first, last)
                n0, n1, n2, n3 = _multipliers(two, first, last)
                for j in range(vectors):
                    k = live[j]
                    v0, v1, v2, v3 = load(u0, k), load(u1, k), load(u2, k), load(u3, k)
                    upper = axpy(m3, v3, axpy(m2, v2, axpy(m1, v1, axpy(m0, v0, load(one, k)))))
                    lower = axpy(n3, v3, axpy(n2, v2, axpy(n1, v1, axpy(n0, v0, load(two, k)))))
                    store(one, k, upper)
                    store(two, k, lower)
    return regular


@helper
def as_last_row(a: Any, pitch: int, start: int, count: int, row: Any) -> None:
    """Eliminate `count` columns from another row, which is zero before `start`."""
    for j in range(start, count):
        first, pivot_row, factor = j - j % LANES, advance(a, j * pitch), -row[j]
        store(row, first, axpy(factor, _past(pivot_row, first, j), load(row, first)))
        for k in range(first + LANES, pitch, LANES):
            store(row, k, axpy(factor, load(pivot_row, k), load(row, k)))


@helper
def dot(row: Any, start: int, stop: int, x: Any) -> Any:
    """Return Σ row[j] x[j] in each lane."""
    total = zeros(x)
    for j in range(start, stop):
        total = axpy(row[j], load(x, j * LANES), total)
    return total


@helper
def dots(rows: Rows, start: int, stop: int, x: Any) -> tuple[Any, Any, Any, Any]:
    """Return `dot` for four rows. Their sums do not wait for each other."""
    s0 = s1 = s2 = s3 = zeros(x)
    for j in range(start, stop):
        known = load(x, j * LANES)
        s0, s1 = axpy(rows[0][j], known, s0), axpy(rows[1][j], known, s1)
        s2, s3 = axpy(rows[2][j], known, s2), axpy(rows[3][j], known, s3)
    return s0, s1, s2, s3


@subroutine
def forward(a: Any, rows: int, pitch: int, count: int, pivots: Any, scales: Any, b: Any) -> None:
    """Do to `b` what the row scales and `eliminate` did to the matrix."""
    short_loops()
    for i in range(rows):
        store(b, i * LANES, times(scales[i], load(b, i * LANES)))
    for j in range(count):
        if pivots[j] != j:
            kept = load(b, pivots[j] * LANES)
            store(b, pivots[j] * LANES, load(b, j * LANES))
            store(b, j * LANES, kept)
    whole = count - count % LANES
    for i in range(0, whole, LANES):
        l0, l1, l2, l3 = group = row_group(a, i, rows, pitch)
        s0, s1, s2, s3 = dots(group, 0, i, b)
        x = advance(b, i * LANES)
        x0 = times(-l0[i], axpy(-1.0, load(x, 0), s0))
        x1 = times(-l1[i + 1], axpy(l1[i], x0, axpy(-1.0, load(x, LANES), s1)))
        s2 = axpy(l2[i], x0, axpy(-1.0, load(x, 2 * LANES), s2))
        s3 = axpy(l3[i], x0, axpy(-1.0, load(x, 3 * LANES), s3))
        x2 = times(-l2[i + 2], axpy(l2[i + 1], x1, s2))
        store(x, 0, x0)
        store(x, LANES, x1)
        store(x, 2 * LANES, x2)
        store(x, 3 * LANES, times(-l3[i + 3], axpy(l3[i + 2], x2, axpy(l3[i + 1], x1, s3))))
    for i in range(whole, rows):
        row = advance(a, i * pitch)
        rest = axpy(-1.0, dot(row, 0, min(i, count), b), load(b, i * LANES))
        store(b, i * LANES, times(row[i], rest) if i < count else rest)


@subroutine
def backward(a: Any, width: int, pitch: int, count: int, x: Any) -> None:
    """Solve for the first `count` of `width` unknowns, in the places that `forward` filled."""
    short_loops()
    whole = count - count % LANES
    for i in range(count - 1, whole - 1, -1):
        row = advance(a, i * pitch)
        store(x, i * LANES, axpy(-1.0, dot(row, i + 1, width, x), load(x, i * LANES)))
    for i in range(whole - LANES, -1, -LANES):
        u0, u1, u2, _ = group = row_group(a, i, count, pitch)
        s0, s1, s2, s3 = dots(group, i + LANES, width, x)
        b = advance(x, i * LANES)
        x3 = axpy(-1.0, s3, load(b, 3 * LANES))
        x2 = axpy(-1.0, axpy(u2[i + 3], x3, s2), load(b, 2 * LANES))
        x1 = axpy(-1.0, axpy(u1[i + 2], x2, axpy(u1[i + 3], x3, s1)), load(b, LANES))
        s0 = axpy(u0[i + 1], x1, axpy(u0[i + 2], x2, axpy(u0[i + 3], x3, s0)))
        store(b, 0, axpy(-1.0, s0, load(b, 0)))
        store(b, LANES, x1)
        store(b, 2 * LANES, x2)
        store(b, 3 * LANES, x3)
