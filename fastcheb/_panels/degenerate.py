"""Ends at which the factor of a highest derivative vanishes with the solution, as in (u u')' = 0.

Newton's steps there are too small to count, but not beside the solution. An iterate that has
strayed to zero stays there and rises late. It meets the equation, so no residual shows that.
"""

import numpy as np

from .._checks import EPS, Array
from .linearization import Linearization
from .mesh import Iterate
from .system import Failure

_BESIDE = 1e-4  # of the domain: how far from a given point a stray is looked for
_DIP = 0.1  # of the factor's size on both sides
_ERROR_MARGIN = 10.0
# So deep that the factor is lost in rounding, a stray shows by its panels. Grading takes fewer.
_CROWD = 2000


class Degenerate(Failure):
    """No mesh resolves the iterates at an end or a breakpoint."""


def strays(linearization: Linearization) -> list[tuple[float, float]]:
    """Return each given point beside which such a factor dips, and the offset of its last dip.

    Towards the point itself the factor may fall, as it does at any singular end.
    """
    mesh, system, equations = linearization.mesh, linearization.system, linearization.equations
    if equations.is_linear:
        return []
    highest, reach, found = mesh.unknowns.highest(), _BESIDE * system.span, []
    factors = abs(equations.slopes[:, highest]).reshape(-1, len(highest), mesh.count, mesh.rule.p)
    errors = _ERROR_MARGIN * equations.slope_errors[:, highest]
    least, most = (factors.min(axis=3) + errors).max(axis=0), (factors.max(axis=3) - errors).max(0)
    for point in system.points:
        low, at, high = mesh.edges.searchsorted([point - reach, point, point + reach])
        for outward in (np.arange(at - 1, low - 1, -1), np.arange(at, min(high, mesh.count))):
            if len(dips := outward[_dips(least[:, outward], most[:, outward])]):
                found.append((point, max(mesh.edges[dips[-1] : dips[-1] + 2] - point, key=abs)))
    return found


def _dips(least: Array, most: Array) -> Array:
    """Return the columns at which some row is far under what it is before and after them."""
    before = np.maximum.accumulate(most, axis=1)[:, :-2]
    after = np.maximum.accumulate(most[:, ::-1], axis=1)[:, ::-1][:, 2:]
    return 1 + np.flatnonzero((least[:, 1:-1] < _DIP * np.minimum(before, after)).any(axis=0))


def require_no_stray(linearization: Linearization, u: Iterate) -> None:
    """Stop a large mesh from following a stray, which takes panels without end."""
    system, edges = linearization.system, linearization.mesh.edges
    points, reach = np.array(system.points), EPS * system.span
    crowds = edges.searchsorted(points + reach) - edges.searchsorted(points - reach)
    if places := [point for point, _ in strays(linearization)] or points[crowds > _CROWD].tolist():
        raise Degenerate(
            f"Newton's method does not settle at x = {places[0]:.6g}, however fine the mesh. If "
            "the factor of a highest derivative vanishes there with the solution, change to an "
            "unknown without that factor, as u**2 is for (u u')' = 0",
            u,
        )
