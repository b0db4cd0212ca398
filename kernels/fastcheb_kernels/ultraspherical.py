"""The conversion operators S_k and the differentiation operators D_k, applied in O(n)."""

from .compile import Array, helper, kernel
from .simd import LANES, axpy, flat, load, real, store, times, weigh


@helper
def conversion_entry(k: int, j: int) -> float:
    """Return S_k[j, j] = -S_k[j - 2, j]."""
    if k == 0:
        return 1.0 if j == 0 else 0.5
    return real(k) / real(k + j)


@kernel
def derivative_factor(k: int) -> float:
    """Return D_k[j - k, j] / j = 2**(k-1) (k-1)!, for k >= 1."""
    factor = 1.0
    for i in range(1, k):
        factor *= 2.0 * i
    return factor


@kernel
def convert(k: int, v: Array) -> None:
    """Replace `v` by S_k v."""
    p = flat(v)
    for j in range(v.size):
        p[j] *= conversion_entry(k, j)
    for j in range(v.size - 2):
        p[j] -= p[j + 2]


@kernel
def convert_transposed(k: int, v: Array) -> None:
    """Replace `v` by the first rows of the transpose of S_k times v."""
    p = flat(v)
    for j in range(v.size - 1, -1, -1):
        p[j] = conversion_entry(k, j) * (p[j] - p[j - 2] if j >= 2 else p[j])


@kernel
def add_derivatives(u: Array, weights: Array, work: Array, out: Array) -> None:
    """Add S_{m-1}…S_0 work + Σ_k weights[k] · S_{m-1}…S_k D_k u to `out`, in O(mn).

    All arrays have LANES columns. `weights` has m + 1 rows, `out` at least as many as `u`, and
    `work`, which is spoilt, two more than `u`, with zeros there.
    """
    source, factors, total, target = flat(u), flat(weights), flat(work), flat(out)
    n = u.shape[0]
    for j in range(0, n * LANES, LANES):
        store(total, j, weigh(load(factors, 0), load(source, j), load(total, j)))
    for k in range(1, weights.shape[0]):
        weight = times(derivative_factor(k), load(factors, k * LANES))
        here, ahead = conversion_entry(k - 1, 0), conversion_entry(k - 1, 1)
        for j in range(n):
            beyond = conversion_entry(k - 1, j + 2)
            row = times(here, load(total, j * LANES))
            row = axpy(-beyond, load(total, (j + 2) * LANES), row)
            if j + k < n:
                row = weigh(times(real(j + k), weight), load(source, (j + k) * LANES), row)
            store(total, j * LANES, row)
            here, ahead = ahead, beyond
    for j in range(0, n * LANES, LANES):
        store(target, j, axpy(1.0, load(total, j), load(target, j)))
