"""Newton steps by collocation and a small dense LU, for short solutions on one piece.

The Jacobian of such a solution is as wide as it is long, so a band saves nothing, and the matrices
that evaluate a series and its derivatives do not depend on the problem.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from fastcheb_kernels import decay, dense

from ..._checks import EPS, Array
from ..._linalg.dense import DenseLU
from ..._methods.banded import chebyshev_rows
from ..._problem.constraints import Point
from ..._problem.pieces import Form, LocalForm, localize
from ..._series import lagrange, operators
from ..._series.sampling import to_domain
from ..factors import generic
from .newton import Iterate
from .pointwise import Pointwise

# The constants below are empirical.
SIZES = (26, 48, 88, 144, 240, 360)
HIGHEST_ORDER = 4  # beyond it, collocation in the coefficients loses too many digits
_TAIL = 4
_MOST_GAIN = 1e7
_STEP_TOL = 1e-3
_KEEP = 1e-3


class TooLongError(Exception):
    """The solution needs more terms than a dense step is good for."""


@lru_cache(maxsize=2 * len(SIZES))
def _tables(order: int, n: int) -> tuple[Array, Array, Array]:
    """Return the nodes, each derivative of each T_j there, and right-hand sides.

    Those are two generic residuals, and then a unit in each constraint.
    """
    nodes = lagrange.chebyshev_points(n - order, 1)
    forms = [LocalForm((Point(t, k, 1.0),)) for k in range(order + 1) for t in nodes]
    probes = [np.r_[np.zeros(order), np.polyval(generic(5, phase), nodes) / 2] for phase in (0, 2)]
    return nodes, chebyshev_rows(forms, n), np.array([*probes, *np.eye(order, n)]).T


def _tail(coef: Array) -> float:
    return float(decay.norms(coef[len(coef) - _TAIL :])[2])


class DenseSteps:
    """A `Stepper` whose size climbs `SIZES` as the iterates need."""

    def __init__(self, piece: Pointwise, forms: Sequence[Form], values: Array, max_n: int) -> None:
        self._piece, self._values, self._forms = piece, values, forms
        self._share = localize(forms, (piece.a, piece.b))[0]
        self._units = (piece.half ** -np.arange(piece.order + 1.0))[:, None]
        self._sizes = [n for n in SIZES if n <= max_n]
        self._n = self._wanted = 0
        self._lu: DenseLU

    def _resize(self, least: int) -> None:
        if self._n >= least:
            return
        self._n = next((n for n in self._sizes if n >= least), 0)
        if not self._n:
            raise TooLongError
        nodes, self._basis, self._probes = _tables(self._piece.order, self._n)
        self._x = to_domain(nodes, self._piece.a, self._piece.b)
        self._rows = chebyshev_rows(self._share, self._n)

    def _derivatives(self, coef: Array) -> Array:
        return self._basis.dot(coef).reshape(len(self._units), -1) * self._units

    def _solve(self, coef: Array, residual: Array) -> Array:
        step = self._lu.solve(np.concatenate([self._rows.dot(coef) - self._values, residual]))
        if not math.isfinite(decay.norms(step)[0]):
            raise FloatingPointError
        return -step

    def newton_step(self, u: Iterate) -> Iterate:
        self._resize(max(len(u[0]), self._wanted))
        while True:  # `_resize` ends it at the last size
            n, coef = self._n, operators.resized(u[0], self._n)
            residual, slopes, _ = self._piece.partials(self._x, self._derivatives(coef))
            matrix = np.empty((n, n), np.result_type(slopes, self._rows))
            matrix[: len(self._rows)] = self._rows
            dense.combine_rows(slopes * self._units, self._basis, matrix[len(self._rows) :])
            self._lu = DenseLU(matrix)
            step = self._solve(coef, residual)
            if self._is_resolved(coef + step, decay.norms(step)[1]):
                return [step]
            self._resize(n + 1)

    def chord_step(self, u: Iterate) -> Iterate:
        return [self._solve(u[0], self._piece.values(self._x.copy(), self._derivatives(u[0])))]

    def _is_resolved(self, coef: Array, step_size: float) -> bool:
        return _tail(coef) <= _STEP_TOL * step_size + EPS * decay.norms(coef)[1]

    def can_keep(self, u: Iterate, size: float, ratio: float) -> bool:
        if not self._is_resolved(u[0], size * min(1.0, ratio / _STEP_TOL)):
            self._wanted = min(self._n + 1, self._sizes[-1])
        return ratio < _KEEP * (self._n / SIZES[0]) ** 1.5 and self._wanted <= self._n

    def sharpen(self) -> bool:
        return False

    def error(self, coef: Array) -> float:
        """Estimate the error from the residual on a fine grid; inf if this size cannot tell."""
        piece = self._piece
        values, terms = piece.sample(coef, piece.grid_for(coef, fine=True))
        responses = np.abs(self._lu.solve(self._probes))
        gains, tails = responses.sum(axis=0).tolist(), responses[-_TAIL:].sum(axis=0).tolist()
        m = piece.order
        # An unresolved response may hide a resonance, and a huge one is a resonance.
        if any(tail > 1e-6 * gain for tail, gain in zip(tails, gains, strict=True)):
            return math.inf
        if (gains[0] + gains[1]) * float(piece.peaks @ self._units[:, 0]) > _MOST_GAIN:
            return math.inf
        rows = self._rows[:, : len(coef)]
        missed = np.abs(self._values - rows @ coef) + EPS * (np.abs(rows) @ np.abs(coef))
        error = (gains[0] + gains[1]) * (decay.norms(values)[2] + EPS * terms)
        for form, gain, miss in zip(self._forms, gains[-m:], missed.tolist(), strict=True):
            error += gain * (miss + form.error() * decay.norms(coef)[0] if form.weights else miss)
        return error
