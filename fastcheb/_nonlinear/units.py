"""The size of unknowns whose iterate, such as a guess of zero, tells nothing of their units.

Differences need it: a step that is far too long meets the curvature, and one that is far too short
is lost in rounding.
"""

import math
from bisect import bisect_left

import numpy as np

from .._checks import Array
from .._panels.linearization import LEAST_SCALE
from .._panels.mesh import Iterate
from .._panels.system import System
from .equations import OUT_OF_RANGE, BecomesComplex

_DECADES = 2  # between the sizes that are tried
_MISJUDGED = 2  # such strides; differences bear a scale that is off by fewer


def _residuals(system: System, u: Iterate) -> Array:
    """Return a row for each equation and each condition."""
    rows = system.equations.residuals(u, u.samples())
    conditions = system.conditions.residuals(u).values
    return np.concatenate([rows, conditions[:, None].repeat(rows.shape[1], axis=1)])


def _moved(u: Iterate, index: int, size: float) -> Iterate:
    """Add something of a size to one unknown. A function gets a shape with every derivative."""
    mesh, coef, parameters = u.mesh, u.coef.copy(), u.parameters.copy()
    if index < mesh.unknowns.count:
        growth = np.exp((mesh.x - mesh.edges[-1]) / (mesh.edges[-1] - mesh.edges[0]))
        coef[:, index, : mesh.rule.p] += size * mesh.interpolant(growth)
    else:
        parameters[index - mesh.unknowns.count] += size
    return Iterate(mesh, coef, parameters)


class _Sensor:
    """Finds the least size at which an unknown changes some residual by as much as that is."""

    def __init__(self, system: System, u: Iterate) -> None:
        self._system, self._u, self._base = system, u, _residuals(system, u)
        self._sizes = np.abs(self._base).max(axis=1)
        #: The equations and conditions that can tell.
        self.rows = (self._sizes > 0) & np.isfinite(self._sizes).all()

    def felt(self, index: int, size: float) -> Array:
        """Tell for each row whether it feels this size of an unknown."""
        try:
            changes = _residuals(self._system, _moved(self._u, index, size)) - self._base
        except (*OUT_OF_RANGE, BecomesComplex):
            return self.rows
        return self.rows & ~(np.abs(changes).max(axis=1) < self._sizes)

    def scale(self, index: int, rows: Array) -> float:
        """Return that size for these rows, or the present scale if it is near enough."""
        present = self._system.scales[index]
        is_too_large = self.felt(index, present)[rows].any()
        last, stride = (LEAST_SCALE, -_DECADES) if is_too_large else (1 / LEAST_SCALE, _DECADES)
        tried = 10 ** np.arange(math.log10(present), math.log10(last), stride)
        step = bisect_left(
            tried, True, key=lambda size: self.felt(index, size)[rows].any() != is_too_large
        )
        return tried[step] if _MISJUDGED < step < len(tried) else present


def _rescale(system: System, scales: dict[int, float]) -> bool:
    old, system.scales = system.scales, system.scales.copy()
    system.scales[list(scales)] = list(scales.values())
    return bool((system.scales != old).any())


def sense_scales(system: System, u: Iterate) -> bool:
    """Correct the scales of the unknowns that vanish in `u`. Tell whether any was far off."""
    sensor = _Sensor(system, u)
    vanishing = np.flatnonzero(np.r_[~u.coef.any(axis=(0, 2)), u.parameters == 0]).tolist()
    return _rescale(system, {index: sensor.scale(index, sensor.rows) for index in vanishing})


def enlarge_scales(system: System, u: Iterate) -> bool:
    """Enlarge the scales for rows that feel no unknown. Tell whether any was far too small."""
    sensor, unknowns = _Sensor(system, u), range(len(system.scales))
    numb = sensor.rows & ~np.any([sensor.felt(i, system.scales[i]) for i in unknowns], axis=0)
    return numb.any() and _rescale(system, {i: sensor.scale(i, numb) for i in unknowns})
