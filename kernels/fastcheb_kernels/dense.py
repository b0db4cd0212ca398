"""Passes over small dense matrices, where NumPy's temporaries would cost more than the work."""

from .compile import Array, kernel, reduction
from .simd import binade, flat, magnitude


@kernel
def combine_rows(weights: Array, blocks: Array, out: Array) -> None:
    """Set `out` to Σ_k diag(weights[k]) B_k, where `blocks` stacks the matrices B_k."""
    source, target = flat(blocks), flat(out)
    rows, columns = out.shape
    for i in range(rows):
        for j in range(columns):
            target[i * columns + j] = 0.0
        for k in range(weights.shape[0]):
            weight, at = weights[k, i], (k * rows + i) * columns
            for j in range(columns):
                target[i * columns + j] += weight * source[at + j]


@reduction
def equilibrate(matrix: Array, scales: Array) -> None:
    """Multiply each row by the power of two that brings its sum near 1, kept in `scales`."""
    p, columns = flat(matrix), matrix.shape[1]
    for i in range(scales.size):
        total = 0.0
        for j in range(columns):
            total += magnitude(p[i * columns + j])
        scales[i] = scale = 1.0 / binade(total) if 1e-300 < total < 1e300 else 1.0
        for j in range(columns):
            p[i * columns + j] *= scale


@reduction
def apply_rows(rows: Array, v: Array, out: Array) -> None:
    """Set `out` to a few long rows times `v`. BLAS would wake its threads for this."""
    a, x, pitch = flat(rows), flat(v), rows.shape[1]
    for i in range(rows.shape[0]):
        total = 0.0 * a[0] * x[0]
        for j in range(v.size):
            total += a[i * pitch + j] * x[j]
        out[i] = total
