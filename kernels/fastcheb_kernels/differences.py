"""Partial derivatives of a pointwise function by differences, from one call on many points.

For c arguments at N points, the call takes 2c + 1 blocks of N points: the points themselves, then
each argument moved by a small step, then each moved by a large one.
"""

from .compile import EPS, Array, kernel
from .simd import flat, magnitude

_LARGE = 2.0**20  # both steps are relative to the size of the argument


@kernel
def spread(arguments: Array, length: float, small: float, sizes: Array, out: Array) -> None:
    """Fill `out`, of shape (c, (2c + 1) N), and the typical size of each argument.

    Argument k is a k-th derivative, so its size is at least that of argument 0 over length**k.
    """
    count, n = arguments.shape
    source, target = flat(arguments), flat(out)
    least = 0.0
    for k in range(count):
        size = least
        for i in range(n):
            size = max(size, magnitude(source[k * n + i]))
        sizes[k] = size = size if size else 1.0
        least = (least if k else size) / length
        for block in range(2 * count + 1):
            step = small if block == 1 + k else _LARGE if block == 1 + count + k else 0.0
            at = (k * (2 * count + 1) + block) * n
            for i in range(n):
                target[at + i] = source[k * n + i] + step * size


@kernel
def quotients(
    values: Array, small: float, sizes: Array, out: Array, peaks: Array, noises: Array
) -> float:
    """Fill `out`, of shape (c, N), with the derivatives, and each one's largest value and error.

    The large step serves where it agrees with the small one: it is exact if the function is linear
    in that argument, however small its factor. Return the size of the function's terms, which is
    finite only if the function and its derivatives are.
    """
    count, n = out.shape
    f, target = flat(values), flat(out)
    terms = check = 0.0
    for i in range(n):
        terms = max(terms, magnitude(f[i]))
    for k in range(count):
        scale, peak = 1.0 / (small * sizes[k]), 0.0
        for i in range(n):
            target[k * n + i] = (f[(1 + k) * n + i] - f[i]) * scale
            peak = max(peak, magnitude(target[k * n + i]))
            check += magnitude(target[k * n + i])
        peaks[k] = peak
        terms += peak * sizes[k]
    for k in range(count):
        at, scale = (1 + count + k) * n, 1.0 / (_LARGE * sizes[k])
        noises[k] = 4.0 * EPS * terms / (abs(small) * sizes[k])
        agree = 0
        for i in range(n):
            agree += magnitude((f[at + i] - f[i]) * scale - target[k * n + i]) <= noises[k]
        if agree == n:
            peak = 0.0
            for i in range(n):
                target[k * n + i] = (f[at + i] - f[i]) * scale
                peak = max(peak, magnitude(target[k * n + i]))
            peaks[k], noises[k] = peak, noises[k] * (abs(small) / _LARGE) + 4.0 * EPS * peak
    return terms + 0.0 * check
