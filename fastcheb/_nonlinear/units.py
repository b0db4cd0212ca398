"""The size of unknowns whose guess of zero tells nothing of their units.

Differences need it: a step that is far too long meets the curvature, and one that is far too short
is lost in rounding.
"""

import numpy as np

from .._checks import Array
from .._panels.mesh import Iterate
from .._panels.system import System
from .equations import OUT_OF_RANGE, BecomesComplex

_FACTOR, _STEPS = 100.0, 40  # the sizes that are tried, on each side of the present one
_MISJUDGED = 2  # such factors; differences bear a scale that is off by fewer


def _residuals(system: System, u: Iterate) -> Array:
    """Return a row for each equation and each condition."""
    rows = system.equations.residuals(u, u.samples())
    conditions = system.conditions.residuals(u).values
    return np.concatenate([rows, conditions[:, None].repeat(rows.shape[1], axis=1)])


def _moved(u: Iterate, index: int, size: float) -> Iterate:
    """Give one unknown a size. A function gets a shape in which no derivative vanishes."""
    mesh, coef, parameters = u.mesh, u.coef.copy(), u.parameters.copy()
    if index < mesh.unknowns.count:
        growth = np.exp((mesh.x - mesh.edges[-1]) / (mesh.edges[-1] - mesh.edges[0]))
        coef[:, index, : mesh.rule.p] = size * mesh.interpolant(growth)
    else:
        parameters[index - mesh.unknowns.count] = size
    return Iterate(mesh, coef, parameters)


def sensed_scales(system: System, u: Iterate) -> Array | None:
    """Return better scales for the unknowns that vanish in `u`, if the present ones are far off.

    An unknown's scale is the least size at which it changes some residual by as much as that is.
    """
    base = _residuals(system, u)
    sizes = np.abs(base).max(axis=1)
    if not (np.isfinite(sizes).all() and sizes.any()):
        return None

    def is_felt(index: int, size: float) -> bool:
        try:
            changes = np.abs(_residuals(system, _moved(u, index, size)) - base).max(axis=1)
        except (*OUT_OF_RANGE, BecomesComplex):
            return True
        return not (changes < sizes)[sizes > 0].all()

    scales = system.scales.copy()
    for index in np.flatnonzero(np.r_[~u.coef.any(axis=(0, 2)), u.parameters == 0]).tolist():
        is_too_large = is_felt(index, scales[index])
        for step in range(1, _STEPS):
            size = scales[index] * _FACTOR ** (-step if is_too_large else step)
            if is_felt(index, size) != is_too_large:
                scales[index] = size if step > _MISJUDGED else scales[index]
                break
    return scales if (scales != system.scales).any() else None
