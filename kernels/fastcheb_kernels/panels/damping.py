"""The norms by which a damped Newton step is judged.

A function's norm is the 2-norm of its Chebyshev coefficients on the whole domain, whatever the
mesh. By Parseval's identity, its square is twice the mean of |u|², less the squared mean of u.
"""

import math
from typing import Any

from ..compile import Array, helper, kernel
from ..simd import LANES, advance, axpy, flat, load, on_stack, short_loops, store, zeros
from .steps import CHANGE, MEASURES, NOISE, NOISE_MARGIN, SIZE, STEP

NOISY = 1e-7  # steps under this that stop shrinking are rounding

# Gauss's rule misses some of a weight that is singular at an end. Its nearest node makes up for it.
_END_FACTOR = 1.283
_LEAST_GAP = 1e-16  # of a node from an end, as rounding leaves it


@helper
def _inner(a: Any, b: Any) -> float:
    return (a * b.conjugate()).real


@kernel
def compare(
    old: Array, old_joints: Array, old_measures: Array,
    new: Array, new_joints: Array, new_measures: Array,
    damping: float, growth: Array, basis: Array, quadrature: Array, half: Array, x: Array,
    a: float, b: float,
) -> tuple[float, float, float, float]:  # fmt: skip
    """Compare the `old` step with the `new` one, which follows a share `damping` of it.

    Return the norms of both, that of the deviation which nonlinearity has caused, and its inner
    product with the old step. Each unknown counts by its own size, or by the size that the
    nonlinearity is giving it. Means take Chebyshev's weight on [a, b]; if that is infinite, all
    panels count alike.
    """
    short_loops()
    _, panels, d, n = old.shape
    p, padded, unknowns = quadrature.size, basis.shape[2], old_measures.shape[0]
    steps, deviations, share = on_stack(flat(old)), on_stack(flat(old)), 1.0 - damping
    first = second = curved = aligned = 0.0
    for f in range(unknowns):
        before = advance(flat(old_measures), f * MEASURES)
        after = advance(flat(new_measures), f * MEASURES)
        unit = 1.0 / max(before[SIZE], before[CHANGE], after[CHANGE], 1e-300)  # against overflow
        step_mean = deviation_mean = 0.0 * flat(old)[0]
        step_square = deviation_square = product = 0.0
        for i in range(panels if f < d else 0):
            one, two = advance(flat(old), (i * d + f) * n), advance(flat(new), (i * d + f) * n)
            local = unit / flat(growth)[i * d + f] if growth.size else unit
            for at in range(0, p, LANES):
                earlier = later = zeros(one)
                for j in range(n):
                    values = load(flat(basis), j * padded + at)
                    earlier, later = axpy(one[j], values, earlier), axpy(two[j], values, later)
                store(steps, at, earlier)
                store(deviations, at, axpy(-share, earlier, later))
            for j in range(p):
                weight, node = flat(quadrature)[j] * (0.5 / panels), i * p + j
                if b - a < math.inf:
                    t = (flat(x)[node] - a) * (1 / (b - a))
                    weight *= 2 * panels * flat(half)[i] / (math.pi * (b - a))
                    weight /= math.sqrt(max(t * (1 - t), _LEAST_GAP))
                    weight *= _END_FACTOR if node == 0 or node == x.size - 1 else 1.0
                step, deviation = local * steps[j], local * deviations[j]
                step_mean += weight * step
                deviation_mean += weight * deviation
                step_square += weight * _inner(step, step)
                deviation_square += weight * _inner(deviation, deviation)
                product += weight * _inner(step, deviation)
        sign = -1.0
        if f >= d:
            at, sign = old_joints.size - (unknowns - f) * LANES + STEP, 1.0
            step_mean = unit * flat(old_joints)[at]
            deviation_mean = unit * flat(new_joints)[at] - share * step_mean
        step_square = 2 * step_square + sign * _inner(step_mean, step_mean)
        deviation_square = 2 * deviation_square + sign * _inner(deviation_mean, deviation_mean)
        product = 2 * product + sign * _inner(step_mean, deviation_mean)
        following = math.sqrt(
            max(deviation_square + share * (2 * product + share * step_square), 0)
        )
        following = max(following - NOISE_MARGIN * unit * after[NOISE], 0.0)
        scale = unit * max(before[SIZE], before[CHANGE], after[NOISE] / NOISY)
        scale = max(scale, math.sqrt(deviation_square) / (damping * damping), 1e-150)
        weight = 1.0 / (scale * scale)
        first, second = first + weight * step_square, second + weight * following * following
        curved, aligned = curved + weight * deviation_square, aligned + weight * product
    return math.sqrt(first), math.sqrt(second), math.sqrt(curved), aligned
