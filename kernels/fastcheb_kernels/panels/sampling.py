"""The nodes of a mesh, and the values that functions on it have there and at single points."""

from ..compile import EPS, Array, kernel
from ..simd import LANES, advance, axpy, flat, load, magnitude, on_stack, short_loops, store, zeros


@kernel
def place_nodes(edges: Array, nodes: Array, half: Array, shrink: Array, x: Array) -> None:
    """Fill the half-widths, `shrink` of `factor`, and the nodes, which never lie on an edge."""
    short_loops()
    edge, width, panels, p = flat(edges), flat(half), half.size, nodes.size
    for i in range(panels):
        a, b = edge[i], edge[i + 1]
        width[i] = 0.5 * b - 0.5 * a
        margin = min(width[i], EPS * max(-a, b))
        for j in range(p):
            point = a + width[i] * (1.0 + flat(nodes)[j])
            flat(x)[i * p + j] = min(max(point, a + margin), b - margin)
    for i in range(panels):
        flat(shrink)[2 * i] = width[i] / max(width[i], width[max(i - 1, 0)])
        flat(shrink)[2 * i + 1] = width[i] / max(width[i], width[min(i + 1, panels - 1)])


@kernel
def at_nodes(
    coef: Array,
    half: Array,
    orders: Array,
    basis: Array,
    values: Array,
    peaks: Array,
    jumps: Array,
) -> None:
    """Fill `values`, `peaks` and `jumps`.

    ``basis[k, j]`` is the k-th derivative of T_j at the nodes, at -1 and at 1, and then padding.
    """
    short_loops()
    panels, d, n = coef.shape
    arguments, points = values.shape
    p, padded, states, buffer = (
        points // panels,
        basis.shape[2],
        jumps.shape[1],
        on_stack(flat(coef)),
    )
    for i in range(panels):
        stretch, argument, jump = 1.0 / flat(half)[i], 0, advance(flat(jumps), i * states)
        for f in range(d):
            c, m, unit, ratio = advance(flat(coef), (i * d + f) * n), flat(orders)[f], 1.0, 1.0
            for k in range(m + 1):
                table = advance(flat(basis), k * n * padded)
                for at in range(0, padded, LANES):
                    total = zeros(table)
                    for j in range(p + m - 1, k - 1, -1):  # the small terms first
                        total = axpy(c[j], load(table, j * padded + at), total)
                    store(buffer, at, total)
                if k < m:
                    jump[0] = buffer[p + 1] if i + 1 < panels else 0.0
                    if i:
                        jump[-states] -= ratio * buffer[p]
                        ratio *= flat(half)[i - 1] * stretch
                    jump = advance(jump, 1)
                target, peak = advance(flat(values), argument * points + i * p), 0.0
                for j in range(p):
                    target[j] = unit * buffer[j]
                    peak = max(peak, magnitude(target[j]))
                flat(peaks)[i * arguments + argument] = peak
                argument, unit = argument + 1, unit * stretch


@kernel
def point_weights(
    edges: Array, functions: Array, x: Array, derivs: Array, from_left: Array,
    entries: Array, weights: Array,
) -> None:  # fmt: skip
    """Fill the entries and the weights of functionals that read derivatives at points."""
    short_loops()
    edge, n, panels = flat(edges), weights.shape[1], edges.size - 1
    for e in range(x.size):
        point, low, high = flat(x)[e], 0, panels
        while high - low > 1:
            middle = (low + high) // 2
            if point < edge[middle] or (point == edge[middle] and flat(from_left)[e]):
                high = middle
            else:
                low = middle
        entry = advance(flat(entries), 3 * e)
        entry[0], entry[1], entry[2] = low, flat(functions)[e], e
        half, row = 0.5 * edge[high] - 0.5 * edge[low], advance(flat(weights), e * n)
        t = (point - edge[low]) / half - 1.0 if point < edge[high] else 1.0
        t = max(t, -1.0)
        before, value = t, 1.0
        for j in range(n):
            row[j] = value
            before, value = value, 2.0 * t * value - before
        for _ in range(flat(derivs)[e]):
            # T'_j / j = 2 T_(j-1) + T'_(j-2) / (j - 2), and likewise for each higher derivative.
            lower, older, old = 0.5 * row[0].real, 0.0, 0.0
            row[0] = 0.0
            for j in range(1, n):
                older, old = old, 2.0 * lower + older
                lower, row[j] = row[j].real, j * old / half


@kernel
def read(
    coef: Array, parameters: Array, entries: Array, weights: Array, values: Array, sizes: Array
) -> None:
    """Set the `values` of the functionals and then the parameters, and their terms' `sizes`."""
    short_loops()
    _, d, n = coef.shape
    count = values.size - parameters.size
    for k in range(values.size):
        flat(values)[k] = flat(parameters)[k - count] if k >= count else 0.0
        flat(sizes)[k] = magnitude(flat(values)[k])
    for e in range(entries.shape[0]):
        entry, row = advance(flat(entries), 3 * e), advance(flat(weights), e * n)
        c = advance(flat(coef), (entry[0] * d + entry[1]) * n)
        total, size = 0.0 * c[0], 0.0
        for j in range(n - 1, -1, -1):
            total += row[j] * c[j]
            size += magnitude(row[j] * c[j])
        flat(values)[entry[2]] += total
        flat(sizes)[entry[2]] += size


@kernel
def from_derivatives(values: Array, half: Array, orders: Array, to_coef: Array, out: Array) -> None:
    """Set `out` to coefficients, from the arguments at each panel's left end and its p nodes."""
    short_loops()
    panels, d, n = out.shape
    points, local = values.shape[1], to_coef.shape[2]
    p = points // panels - 1
    for i in range(panels):
        source = advance(flat(values), i * (p + 1))
        for f in range(d):
            m = flat(orders)[f]
            for j in range(n):
                row, unit = advance(flat(to_coef), (m * n + j) * local), 1.0
                total = highest = 0.0 * source[0]
                for k in range(m):
                    total += unit * row[p + k] * source[k * points]
                    unit *= flat(half)[i]
                for c in range(p):
                    highest += row[c] * source[m * points + 1 + c]
                flat(out)[(i * d + f) * n + j] = total + unit * highest
            source = advance(source, (m + 1) * points)
