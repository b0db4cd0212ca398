"""The residual of a solution between its nodes, where the equations may hide a narrow feature."""

from ..compile import EPS, Array, kernel
from ..simd import advance, flat, magnitude, short_loops

# The residual of a resolved solution is at most so many times that of the solution with fewer
# nodes, plus so many times the rounding. Both allow for interpolation to a panel's ends.
TRUNCATION_MARGIN, ROUNDING_MARGIN = 4.0, 300.0

# A jump that is this near to an edge, as a share of the domain or in roundings, changes no digit.
_EDGE_GAP, _EDGE_DOUBLES = 2e-14, 64
# Rounding excuses any residual right beside a jump, so a second jump shows only further out.
_RUNGS = (1.0, 8.0, 500.0, 2e6)  # times that gap
RUNGS = len(_RUNGS)
_UNSEEN = 1e-3  # of a half-width: the nodes see what is further from an edge


@kernel
def beside_edges(edges: Array, given: Array, switches: Array, span: float, out: Array) -> int:
    """Put into `out` up to RUNGS points on each side of the edges that are not `given`.

    Return how many. The last step has moved the `switches`, so they lack the nearest point. Both
    lists are in order and end with inf.
    """
    short_loops()
    edge, count, k, m = flat(edges), 0, 0, 0
    for i in range(1, edges.size - 1):
        while flat(given)[k] < edge[i]:
            k += 1
        while flat(switches)[m] < edge[i]:
            m += 1
        if flat(given)[k] == edge[i]:
            continue
        gap = max(abs(edge[i]) * (_EDGE_DOUBLES * EPS), _EDGE_GAP * span)
        for side in (-1, 1):
            unseen = _UNSEEN * 0.5 * abs(edge[i + side] - edge[i])
            for rung in _RUNGS:
                if rung * gap < unseen and (rung > 1 or flat(switches)[m] != edge[i]):
                    flat(out)[count] = edge[i] + side * rung * gap
                    count += 1
    return count


@kernel
def allowed_residuals(
    coarse: Array, noise: Array, slopes: Array, orders: Array, scales: Array, span: float,
    out: Array,
) -> None:  # fmt: skip
    """Set `out`, of shape (d, N), to the residuals that show no feature.

    They come from the `coarse` residuals of a solution with fewer nodes, from the `noise` of the
    equations, and from what changes no digit of any function.
    """
    short_loops()
    d, inputs, points = slopes.shape
    panels = out.shape[1]
    p = points // panels
    for e in range(d):
        for i in range(panels):
            truncation = terms = 0.0
            for j in range(i * p, (i + 1) * p):
                truncation = max(truncation, magnitude(flat(coarse)[e * points + j]))
            slope = advance(flat(slopes), e * inputs * points + i * p + p // 2)
            for f in range(d):
                unit = flat(scales)[f]
                for _ in range(flat(orders)[f] + 1):
                    terms += unit * magnitude(slope[0])
                    slope, unit = advance(slope, points), unit / span
            rounding = flat(noise)[e * panels + i] + EPS * terms
            flat(out)[e * panels + i] = TRUNCATION_MARGIN * truncation + ROUNDING_MARGIN * rounding


@kernel
def suspects(edges: Array, x: Array, residuals: Array, allowed: Array, out: Array) -> int:
    """Put into `out` the places of the points `x` whose `residuals` are too large. Return how many.

    A point on an edge belongs to neither panel. It is fastest if the points are in order.
    """
    short_loops()
    d, panels = allowed.shape
    edge, count, i = flat(edges), 0, 0
    for j in range(x.size):
        point, is_large = flat(x)[j], False
        while i > 0 and point < edge[i]:
            i -= 1
        while i + 1 < panels and point >= edge[i + 1]:
            i += 1
        for e in range(d):
            is_large |= abs(flat(residuals)[e * x.size + j]) > flat(allowed)[e * panels + i]
        if is_large and point != edge[i]:
            flat(out)[count] = j
            count += 1
    return count
