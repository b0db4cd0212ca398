"""The local exponents of a linearised problem: where its solutions oscillate, and have layers.

Collocation at symmetric nodes does not damp a mode that a panel cannot resolve. The mode passes
from panel to panel, so their tails do not show where it begins. The exponents do.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._series.subdivision import equal_cuts
from .mesh import Mesh, Unknowns

_WAVE_DAMPING = 20  # a mode that falls by less than exp(-2 · this) over a panel may be a wave
_LAYER_WIDTHS = 3.0  # the first panel in a layer: 16 nodes resolve exp(-x) over this length
# Panels grow slowly until the mode is far below rounding, and then fast.
_SLOW_RATIO, _SLOW_PANELS, _FAST_RATIO = 1.6, 9, 8.0
_DAMPING_PER_PART = 30  # the exponent that one more cut of the last slow panels gains
_TURNING_RATIO, _TURNING_PANELS = 1.3, 10  # at a turning point the mode is a Gaussian


def exponents(slopes: Array, unknowns: Unknowns) -> Array:
    """Return the M exponents of the equations, frozen at each point that `slopes` holds."""
    states, count, highest = unknowns.states, slopes.shape[2], unknowns.highest()
    if unknowns.count == 1 and states <= 2:
        lower = slopes[0, :states] / slopes[0, states]
        if states == 1:
            return -lower.T.astype(complex)
        # The larger root first, and the other from their product, so that nothing cancels.
        half, size = -0.5 * lower[1] + 0j, np.abs(lower[1]) + np.sqrt(np.abs(lower[0])) + 1e-300
        root = size * np.sqrt((half / size) ** 2 - lower[0] / size / size)
        large = half + np.where((half.conj() * root).real < 0, -root, root)
        return np.array([large, lower[0] / (large + 1e-300)]).T
    matrices = slopes[:, : unknowns.arguments].transpose(2, 0, 1)
    leading = matrices.take(highest, axis=2)
    sizes = np.abs(leading).max(axis=2, keepdims=True)
    leading, lower = leading / sizes, matrices.take(unknowns.lower(), axis=2) / -sizes
    try:
        solved = np.linalg.solve(leading, lower)
    except np.linalg.LinAlgError:
        solved = np.linalg.pinv(np.nan_to_num(leading)) @ lower
    companion = np.zeros((count, states, states), slopes.dtype)
    companion.reshape(count, -1)[:, 1 :: states + 1] = 1
    for f, (first, m) in enumerate(zip(unknowns.first_state, unknowns.order_list, strict=True)):
        if m:
            companion[:, first + m - 1] = solved[:, f]
    companion[~np.isfinite(companion)] = 0
    return np.linalg.eigvals(companion).astype(complex)


class Rates(NamedTuple):
    """At five nodes `x` of a panel, how fast modes decay to the right and to the left, and wave."""

    x: list[float]
    rightward: list[float]
    leftward: list[float]
    waves: list[float]

    def typical(self) -> float:
        """Return the largest rate that two of the inner nodes reach."""
        return sorted(map(max, self.rightward[1:4], self.leftward[1:4], self.waves[1:4]))[1]

    def is_singular(self, end: float) -> bool:
        """Tell whether the rates grow towards an end of the panel as those of a pole do."""
        near = 0 if end < self.x[2] else -1
        largest = list(map(max, self.rightward, self.leftward, self.waves))
        return largest[near] * abs(self.x[near] - end) > 0.2 * largest[2] * abs(self.x[2] - end) > 0

    def drift(self) -> list[tuple[float, float]]:
        """Return each node, with the rate of decay to the right less that to the left."""
        rows = zip(self.x, self.rightward, self.leftward, strict=True)
        return [(x, right - left) for x, right, left in rows]


def turning_point(drift: list[tuple[float, float]]) -> tuple[float, float] | None:
    """Return a point from which a mode decays to both sides, and the width of that layer."""
    for (x, before), (ahead, after) in pairwise(drift):
        if before < 0 <= after:
            slope = (after - before) / (ahead - x)
            return x - before / slope, 1 / math.sqrt(slope)
    return None


def rates_on(mesh: Mesh, slopes: Array, panels: Array) -> list[Rates]:
    """Return the rates on some of the panels."""
    p = mesh.rule.p
    nodes = panels[:, None] * p + [0, p // 4, p // 2, p - 1 - p // 4, p - 1]
    if not mesh.unknowns.states:
        return [Rates(x, [0.0] * 5, [0.0] * 5, [0.0] * 5) for x in mesh.x[nodes].tolist()]
    roots = exponents(slopes[:, :, nodes.ravel()], mesh.unknowns).reshape(*nodes.shape, -1)
    sizes, real = np.abs(roots), roots.real
    sizes[~np.isfinite(sizes)] = 0
    waving = np.abs(real) * mesh.half[panels, None, None] < _WAVE_DAMPING
    waving &= np.abs(real) < np.abs(roots.imag)
    kinds = np.array([(real < 0) & ~waving, (real > 0) & ~waving, waving])
    return list(map(Rates, mesh.x[nodes].tolist(), *(sizes * kinds).max(axis=3).tolist()))


def _graded(origin: float, limit: float, width: float, ratio: float, count: int) -> list[float]:
    cuts: list[float] = []
    while width < 0.6 * abs(limit - origin):  # it grows geometrically
        cuts.append(origin + math.copysign(width, limit - origin))
        width *= ratio if len(cuts) <= count else _FAST_RATIO
    return cuts


def layer_cuts(end: float, limit: float, rate: float, p: int, floor: float) -> list[float]:
    """Return cuts for a mode that decays from `end` towards `limit`, no nearer than `floor`."""
    width = max(_LAYER_WIDTHS * (p / 16) ** 3 / rate, floor)
    cuts = _graded(end, limit, width, _SLOW_RATIO, _SLOW_PANELS)
    # The mode's derivative is as large as its rate, so a thinner layer needs more damping.
    parts = 1 + int(math.log(max(rate * abs(limit - end), 1.0)) / _DAMPING_PER_PART)
    for near, far in pairwise(cuts[_SLOW_PANELS - 2 : _SLOW_PANELS + 1]):
        cuts += equal_cuts(near, far, parts)
    return cuts


def turning_cuts(x: float, width: float, a: float, b: float) -> list[float]:
    """Return cuts of [a, b] for a layer of this width at the turning point `x`."""
    x = next((end for end in (a, b) if abs(x - end) < width / 2), x)
    cuts = [x]
    for limit in (a, b):
        cuts += _graded(x, limit, width, _TURNING_RATIO, _TURNING_PANELS)
    return cuts
