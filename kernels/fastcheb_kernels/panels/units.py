"""The typical size of each state at each joint, by which the chain chooses its pivots.

On a panel that is far narrower than a function's features, its derivatives in the panel's variable
are tiny. Unless that is allowed for, the rounding of the values would take their place.
"""

import math

from ..compile import Array, helper, kernel
from ..simd import advance, flat, from_bits, magnitude, short_loops, to_bits

_ONE = 1023 << 52  # the bits of 1.0, which are also its logarithm


@helper
def _root(number: float, degree: int) -> float:
    """Return a root of a positive number, to within a tenth."""
    return from_bits(_ONE + (to_bits(number) - _ONE) // degree)


@kernel
def joint_units(
    slopes: Array, half: Array, orders: Array, scales: Array, span: float, out: Array
) -> None:
    """Fill `out`, of shape (N + 1, M + P), with the sizes of the states and the parameters.

    A function varies at the rate at which its highest derivative balances the other terms of the
    equation that it dominates most, and at least once over `span`.
    """
    short_loops()
    d, inputs, points = slopes.shape
    panels, width, order, scale = half.size, out.shape[1], flat(orders), flat(scales)
    p, state, first = points // panels, 0, 0
    for f in range(scales.size):
        m, before = order[f] if f < d else 1, 0.0
        for joint in range(panels + 1):
            i = min(joint, panels - 1)
            h, least = flat(half)[i], math.inf
            for e in range(d if m > 1 else 0):
                slope = advance(flat(slopes), e * inputs * points + i * p + p // 2)
                lead, variation = scale[f] * magnitude(slope[(first + m) * points]), h / span
                if lead == 0:
                    continue
                for _ in range(m):
                    lead /= h
                for g in range(scales.size):
                    share = scale[g] / lead
                    for k in range(order[g] + 1 if g < d else 1):
                        if slope[0] != 0 and (g != f or k < m):
                            root = _root(share * magnitude(slope[0]), m - k if g == f else m)
                            variation = max(variation, root)
                        slope, share = advance(slope, points), share / h
                least = min(least, variation)
            rate, unit = least / h, scale[f]
            wider = max(h, flat(half)[max(joint - 1, 0)])
            for k in range(m):
                flat(out)[joint * width + state + k] = unit
                unit *= min(max(rate, before) * wider, 1.0)
            before = rate
        state, first = state + m, first + m + 1
