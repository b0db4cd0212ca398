"""Solves with the factors of `factor`, for LANES right-hand sides at once.

========  ====================  ===========================================================
rhs       (N, d p + M, LANES)   the collocation rows and continuity rows of each panel
targets   (C, LANES)            the conditions
joints    (N + 1, M + P, LANES) the states at each joint; after the last, the parameters
========  ====================  ===========================================================
"""

from ..compile import Array, helper, kernel
from ..simd import LANES, advance, axpy, flat, load, on_stack, short_loops, store, times, zeros
from .elimination import backward, dot, dots, forward, row_group


@helper
def _copy(source: Array, count: int, target: Array) -> None:
    for i in range(0, count * LANES, LANES):
        store(target, i, load(source, i))


@kernel
def solve_joints(
    blocks: Array,
    block_scales: Array,
    block_pivots: Array,
    entries: Array,
    reduced: Array,
    gradient: Array,
    spread: Array,
    links: Array,
    link_scales: Array,
    link_pivots: Array,
    rhs: Array,
    targets: Array,
    work: Array,
    joints: Array,
) -> None:
    """Fill `joints`, and leave in `rhs` what `solve_panels` needs. `work` holds a row of a link."""
    short_loops()
    panels, block_rows, block_pitch = blocks.shape
    _, conditions, states = spread.shape
    _, rows, pitch = links.shape
    own, ahead, b, y = block_rows - states, joints.shape[1], flat(rhs), flat(joints)
    x, fill = flat(work), ahead + states
    for i in range(panels):
        block, pivots = advance(flat(blocks), i * block_rows * block_pitch), flat(block_pivots)
        scales, part = (
            advance(flat(block_scales), i * block_rows),
            advance(b, i * block_rows * LANES),
        )
        forward(block, block_rows, block_pitch, own, advance(pivots, i * own), scales, part)
    _copy(flat(targets), conditions, advance(x, states * LANES))
    for e in range(entries.shape[0]):
        entry, row = advance(flat(entries), 3 * e), advance(flat(reduced), e * block_pitch)
        known = dot(row, 0, own, advance(b, entry[0] * block_rows * LANES))
        for c in range(conditions):
            factor, at = flat(gradient)[c * gradient.shape[1] + entry[2]], (states + c) * LANES
            if factor != 0:
                store(x, at, axpy(-factor, known, load(x, at)))
    for i in range(panels + 1):
        count = states if i < panels else ahead
        # After the last panel these rows are zero, and so are their scales.
        _copy(advance(b, (min(i, panels - 1) * block_rows + own) * LANES), states, x)
        link, pivots = advance(flat(links), i * rows * pitch), advance(flat(link_pivots), i * ahead)
        forward(link, rows, pitch, count, pivots, advance(flat(link_scales), i * rows), x)
        _copy(x, count, advance(y, i * ahead * LANES))
    for k in range(ahead, fill + conditions):
        store(x, k * LANES, zeros(x))
    for i in range(panels, -1, -1):
        count, here = states if i < panels else ahead, advance(y, i * ahead * LANES)
        _copy(here, count, x)
        backward(advance(flat(links), i * rows * pitch), fill + conditions, pitch, count, x)
        _copy(x, count, here)
        for c in range(conditions if i < panels else 0):
            row, at = advance(flat(spread), ((i + 1) * conditions + c) * states), (fill + c) * LANES
            store(x, at, axpy(1.0, dot(row, 0, states, advance(x, ahead * LANES)), load(x, at)))
        _copy(x, states, advance(x, ahead * LANES))


@kernel
def solve_panels(
    blocks: Array,
    shrink: Array,
    orders: Array,
    to_coef: Array,
    rhs: Array,
    joints: Array,
    work: Array,
    out: Array,
) -> None:
    """Find each panel's own unknowns, and set `out`, of shape (LANES, N, d, n), to coefficients.

    `work` holds a row of a block, and then a row of `to_coef`.
    """
    short_loops()
    panels, rows, pitch = blocks.shape
    _, n, local = to_coef.shape
    d, ahead, x, y, target = orders.size, joints.shape[1], flat(work), flat(joints), flat(out)
    states = 0
    for f in range(d):
        states += flat(orders)[f]
    own, lane = rows - states, panels * d * n
    p, unknowns = own // d, advance(x, pitch * LANES)
    result = on_stack(x)
    _copy(advance(y, panels * ahead * LANES), ahead, advance(x, own * LANES))  # the parameters
    for i in range(panels):
        _copy(advance(flat(rhs), i * rows * LANES), own, x)
        _copy(advance(y, i * ahead * LANES), states, advance(x, own * LANES))
        _copy(advance(y, (i + 1) * ahead * LANES), states, advance(x, (own + ahead) * LANES))
        backward(advance(flat(blocks), i * rows * pitch), own + ahead + states, pitch, own, x)
        state = own
        for f in range(d):
            m, unit = flat(orders)[f], 1.0
            _copy(advance(x, f * p * LANES), p, unknowns)
            for k in range(m):
                store(unknowns, (p + k) * LANES, times(unit, load(x, (state + k) * LANES)))
                unit *= flat(shrink)[2 * i]
            state += m
            basis = advance(flat(to_coef), m * n * local)
            for j in range(0, n, LANES):
                sums = dots(row_group(basis, j, n, local), 0, p + m, unknowns)
                for k in range(LANES):
                    store(result, k * LANES, sums[k])
                for term in range(min(LANES, n - j)):
                    for k in range(LANES):
                        target[k * lane + (i * d + f) * n + j + term] = result[term * LANES + k]
