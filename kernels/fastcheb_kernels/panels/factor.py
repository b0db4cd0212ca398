"""The factors of the linearised problem, in time and memory linear in the panels.

A panel's own unknowns v are each function's highest derivative at the nodes. They are eliminated
from its collocation rows and its continuity rows together, with row pivoting, which leaves M
relations between the states y at its two joints. The chain of those relations is then eliminated
from left to right, with the C conditions carried along. What a carried row has beyond the next
joint is kept as its *fill*: a combination of the conditions.

=========  ====================  ==========================================================
blocks     (N, d p + M, pitch)   columns: v, y at the left joint, parameters, y at the right
reduced    (E, pitch)            each entry of a functional, eliminated as a row of its block
spread     (N + 1, C, M)         the conditions, on the states at each joint
links      (N + 1, M + C, pitch) columns: y at the joint, parameters, y at the next, the fill
=========  ====================  ==========================================================

Derivatives are taken in the panel's own variable, on [-1, 1], and those at a joint in the variable
of its wider neighbour. ``shrink[i]`` is panel i's width over that neighbour's, at both its ends.
"""

from ..compile import Array, kernel
from ..simd import (
    LANES,
    advance,
    axpy,
    flat,
    inverse_binade,
    load,
    magnitude,
    short_loops,
    store,
    times,
)
from .elimination import as_last_row, eliminate

# A continuity row gives a pivot only where the collocation rows would let solutions grow by the
# reciprocal of this. Otherwise the rounding of u would reach u', which on a short panel is far
# smaller.
_RELUCTANCE = 2.0**-7


@kernel
def condense(
    slopes: Array,
    half: Array,
    shrink: Array,
    orders: Array,
    scales: Array,
    held: Array,
    integrals: Array,
    powers: Array,
    start: int,
    stop: int,
    blocks: Array,
    row_scales: Array,
    pivots: Array,
) -> bool:
    """Assemble the blocks from `start` to `stop`, and eliminate v. Tell whether that succeeded.

    ``integrals[r, j]`` gives the r-fold integral at node j from values at the nodes, and
    ``powers[r, j]`` is that of 1; j = p is the right end. A state that is not `held` continuous at
    a panel's right joint leaves a row of zeros.
    """
    short_loops()
    d, inputs, points = slopes.shape
    _, rows, pitch = blocks.shape
    p, padded, states = integrals.shape[1] - 1, integrals.shape[2], held.shape[1]
    own, parameters = d * p, inputs - states - d
    table, monomials, order, scale = flat(integrals), flat(powers), flat(orders), flat(scales)
    regular = True
    for panel in range(start, stop):
        block = advance(flat(blocks), panel * rows * pitch)
        weights = advance(flat(row_scales), panel * rows)
        for i in range(rows * pitch):
            block[i] = 0.0
        stretch, left = 1.0 / flat(half)[panel], flat(shrink)[2 * panel]
        for e in range(d):
            first = advance(flat(slopes), e * inputs * points + panel * p)
            weight = advance(weights, e * p)
            for j in range(p):
                weight[j] = 1e-300
            slope = first
            for f in range(d + parameters):
                unit = scale[f]
                for _ in range(order[f] + 1 if f < d else 1):
                    for j in range(p):
                        weight[j] += unit * magnitude(slope[j])
                    slope, unit = advance(slope, points), unit * stretch
            for j in range(p):
                weight[j] = 1.0 / weight[j]
                row, slope, state = advance(block, (e * p + j) * pitch), advance(first, j), own
                for f in range(d):
                    unit, m = weight[j], order[f]
                    for k in range(m + 1):
                        factor = unit * slope[0]
                        if k == m:
                            row[f * p + j] += factor
                        elif factor != 0:
                            at = ((m - k) * (p + 1) + j) * padded
                            for c in range(0, padded, LANES):
                                part = axpy(factor, load(table, at + c), load(row, f * p + c))
                                store(row, f * p + c, part)
                            for c in range(k, m):
                                row[state + c] += factor * monomials[(c - k) * (p + 1) + j]
                        slope, unit = advance(slope, points), unit * stretch
                    state += m
                for c in range(parameters):
                    row[state + c] = weight[j] * slope[c * points]
        state = own
        for f in range(d):
            m, right, unit = order[f], 1.0, 1.0
            for k in range(m):
                row = advance(block, (state + k) * pitch)
                factor = _RELUCTANCE * flat(held)[panel * states + state + k - own] / scale[f]
                weights[state + k] = factor
                for c in range(p):
                    row[f * p + c] = factor * table[((m - k) * (p + 1) + p) * padded + c]
                for c in range(k, m):
                    row[state + c] = factor * monomials[(c - k) * (p + 1) + p]
                row[state + states + parameters + k] = -factor * right
                right *= flat(shrink)[2 * panel + 1]
                if unit != 1.0:
                    for i in range(rows):
                        block[i * pitch + state + k] *= unit
                unit *= left
            state += m
        regular &= eliminate(block, rows, pitch, own, advance(flat(pivots), panel * own))
    return regular


@kernel
def reduce_conditions(
    entries: Array,
    weights: Array,
    gradient: Array,
    shrink: Array,
    orders: Array,
    to_coef: Array,
    blocks: Array,
    parameters: int,
    reduced: Array,
    spread: Array,
    last: Array,
    links: Array,
) -> None:
    """Eliminate v from the conditions. The last four arrays must be zero at first.

    A row of `entries` names a panel, a function and a functional, which takes that row of `weights`
    times those coefficients. `gradient` holds the conditions' derivatives by the functionals and
    then the parameters. ``to_coef[m]`` maps v and the left states of order m to coefficients.
    """
    short_loops()
    _, rows, pitch = blocks.shape
    _, conditions, states = spread.shape
    _, n, local = to_coef.shape
    own, inputs, link_pitch = rows - states, gradient.shape[1], links.shape[2]
    p, order, slope, first = own // orders.size, flat(orders), flat(gradient), flat(links)
    on_parameters = advance(first, states * link_pitch + states)
    for c in range(conditions):
        for k in range(parameters):
            on_parameters[c * link_pitch + k] = slope[(c + 1) * inputs - parameters + k]
    for e in range(entries.shape[0]):
        entry, row = advance(flat(entries), 3 * e), advance(flat(reduced), e * pitch)
        panel, f, state = entry[0], entry[1], own
        for g in range(f):
            state += order[g]
        basis, unit = advance(flat(to_coef), order[f] * n * local), 1.0
        for c in range(p + order[f]):
            total = 0.0 * row[0]
            for j in range(n):
                total += flat(weights)[e * n + j] * basis[j * local + c]
            row[f * p + c if c < p else state + c - p] = unit * total
            unit *= flat(shrink)[2 * panel] if c >= p else 1.0
        as_last_row(advance(flat(blocks), panel * rows * pitch), pitch, f * p, own, row)
        for c in range(conditions):
            factor = slope[c * inputs + entry[2]]
            if factor != 0:
                flat(last)[c] = max(flat(last)[c], panel + 1)
                joint = advance(flat(spread), (panel * conditions + c) * states)
                for k in range(states):
                    joint[k] += factor * row[own + k]
                    joint[conditions * states + k] += factor * row[own + states + parameters + k]
                for k in range(parameters):
                    on_parameters[c * link_pitch + k] += factor * row[own + states + k]


@kernel
def factor_chain(
    blocks: Array,
    spread: Array,
    last: Array,
    units: Array,
    links: Array,
    row_scales: Array,
    pivots: Array,
) -> bool:
    """Eliminate the states at each joint, and with the last ones the parameters.

    `last` has the last joint that each condition touches, and `units` the typical size of the
    states and parameters at each. Tell whether no pivot was zero.
    """
    short_loops()
    panels, block_rows, block_pitch = blocks.shape
    _, conditions, states = spread.shape
    _, rows, pitch = links.shape
    own, ahead = block_rows - states, units.shape[1]
    fill, reach = ahead + states, flat(last)
    # Past the next joint a condition counts for as much as its largest entry there.
    rest = advance(flat(row_scales), (panels + 1) * rows)
    for c in range(conditions):
        rest[c] = 0.0
        for joint in range(2, reach[c] + 1):
            unit = advance(flat(units), joint * ahead)
            for k in range(states):
                size = unit[k] * magnitude(flat(spread)[(joint * conditions + c) * states + k])
                rest[c] = max(rest[c], size)
    regular = True
    for joint in range(panels + 1):
        link = advance(flat(links), joint * rows * pitch)
        for i in range(rows):
            row = advance(link, i * pitch)
            if i < states:
                source = advance(flat(blocks), (joint * block_rows + own + i) * block_pitch + own)
                for k in range(fill if joint < panels else 0):
                    row[k] = source[k]
                continue
            if joint:
                source = advance(row, -rows * pitch)
                for k in range(ahead):
                    row[k] = source[ahead + k] if k < states else source[k]
            else:
                source = row
                for k in range(states):
                    row[k] = flat(spread)[(i - states) * states + k]
                row[fill + i - states] = 1.0
            for c in range(conditions):
                factor = source[fill + c]
                if factor != 0 and reach[c] > joint:
                    following = advance(flat(spread), ((joint + 1) * conditions + c) * states)
                    for k in range(states):
                        row[ahead + k] += factor * following[k]
                row[fill + c] = factor if reach[c] > joint + 1 else 0.0
        # Scaled anew at each joint, or carried rows could grow as shooting's solutions do.
        unit = advance(flat(units), joint * ahead)  # those of the next joint follow
        for i in range(rows):
            row, size = advance(link, i * pitch), 1e-300
            for k in range(fill + conditions if joint < panels else ahead):
                weight = unit[k] if k < fill else rest[k - fill]
                size = max(size, weight * magnitude(row[k]))
            flat(row_scales)[joint * rows + i] = scale = (
                inverse_binade(size) if size > 1e-300 else 0.0
            )
            for k in range(0, pitch, LANES):
                store(row, k, times(scale, load(row, k)))
        count = states if joint < panels else ahead
        regular &= eliminate(link, rows, pitch, count, advance(flat(pivots), joint * ahead))
    return regular
