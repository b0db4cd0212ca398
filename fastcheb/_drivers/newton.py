"""Damped Newton iteration on Chebyshev series, with Deuflhard's natural monotonicity test.

The Jacobian is cut to a few digits, which keeps its band narrow, and is kept for as long as it
shrinks the steps well. The residual alone decides the accuracy.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from fastcheb_kernels import decay

from .._checks import EPS, Array
from .._errors import ConvergenceError, SingularProblemError
from .._linalg.almost_banded import ZeroPivotError
from .._methods.banded import chebyshev_rows
from .._problem.data import Datum
from .._problem.pieces import Equation, Form, equations, localize
from .._problem.solution import Solution
from .._series import operators
from .._series.evaluation import sup_norm
from .._series.sampling import Fit
from . import costs, splitting
from .adaptive import MAIN
from .direct import Mesh
from .estimate import Outcome, evaluation_error, right_hand_sides, trimmed
from .linearization import NotFiniteError, Sampler
from .options import Options
from .results import to_solution

Iterate = list[Array]  # the coefficients on each piece

# The constants below are empirical.
_STEP_TOL = 1e-5
_JACOBIAN_TOLS = (1e-3, 1e-6, 1e-10)
_REUSE = 0.02  # a Jacobian that shrinks the step by this factor is kept
_LEAST_DAMPING = 1e-4
_CONVERGED = 1e-13
_NOISY = 1e-7  # steps under this that stop shrinking are rounding
_SPLIT_COST = 0.05  # splitting a Jacobian pays only above this, since each step must be rejoined


def _norm(u: Iterate) -> float:
    return math.hypot(*[decay.norms(coef, 0, 1)[1] for coef in u])


def _moved(u: Iterate, step: Iterate, damping: float = 1.0) -> Iterate:
    return [
        operators.add(a, b if damping == 1 else damping * b) for a, b in zip(u, step, strict=True)
    ]


class _Residual(NamedTuple):
    equation: list[Fit]
    constraints: list[complex]


class Newton:
    """The iteration for one problem."""

    def __init__(
        self,
        equation: Callable[..., Any],
        forms: Sequence[Form],
        values: Sequence[complex],
        points: Sequence[float],
        options: Options,
    ) -> None:
        self._forms, self._values, self._points = forms, np.array(values), points
        self._order, self._options = len(forms), options
        self._samplers = [Sampler(equation, self._order, a, b) for a, b in pairwise(points)]
        self._shares = localize(forms, points)
        self._rows = [np.empty((self._order, 0))] * len(self._shares)
        self._jacobian_tols = list(_JACOBIAN_TOLS)
        self._mesh: Mesh
        self.iterations = 0

    def _constraint_rows(self, u: Iterate) -> list[Array]:
        for piece, coef in enumerate(u):
            if self._rows[piece].shape[1] < len(coef):
                self._rows[piece] = chebyshev_rows(self._shares[piece], 2 * len(coef) + 64)
        return [rows[:, : len(coef)] for rows, coef in zip(self._rows, u, strict=True)]

    def _residual(self, u: Iterate, final: bool = False) -> _Residual:
        """Return the data of the linear problem whose solution is to be subtracted from `u`."""
        fits = [
            sampler.residual(coef, final=final)
            for sampler, coef in zip(self._samplers, u, strict=True)
        ]
        missed = -self._values
        for rows, coef in zip(self._constraint_rows(u), u, strict=True):
            missed = missed + rows @ coef
        return _Residual(fits, missed.tolist())

    def _linearize(self, u: Iterate) -> None:
        tol, m, points = self._jacobian_tols[0], self._order, self._points
        fits = [
            sampler.jacobian(coef, tol) for sampler, coef in zip(self._samplers, u, strict=True)
        ]
        if not all(fit[m].coef.any() for fit in fits):
            raise ZeroPivotError
        pieces = [
            Equation(fit, m, a, b) for fit, (a, b) in zip(fits, pairwise(points), strict=True)
        ]
        if max([costs.qr(piece, 3 * piece.degree) for piece in pieces]) > _SPLIT_COST:
            coeffs = {k: Datum("equation", points, [fit[k] for fit in fits]) for k in range(m + 1)}
            pieces = equations(*splitting.narrowed(coeffs, points, 0))
        self._mesh = Mesh(pieces, self._forms, "us")

    def _rejoined(self, coefs: Iterate, error: float) -> Iterate:
        if len(coefs) >= len(self._points):
            coefs = splitting.rejoined(coefs, self._mesh.points, self._points, error)[0]
        if len(coefs) >= len(self._points):
            raise ConvergenceError("a Newton step is too fine for one series; give breakpoints")
        return coefs

    def _step(self, residual: _Residual) -> Iterate:
        """Solve the linear problem to a few digits, without an error estimate."""
        factors = self._mesh.factors()
        fits = Datum("equation", self._points, residual.equation).on(self._mesh.points)
        b, unit = right_hand_sides(factors, [fit.coef for fit in fits], residual.constraints)
        z, failure = factors.first_solve(b, Options(tol=_STEP_TOL, max_n=self._options.max_n))
        step = [part[:, MAIN] * -unit for part in z]
        if not math.isfinite(size := _norm(step)):
            raise ZeroPivotError
        if failure:
            raise ConvergenceError(f"in a Newton step, {failure}")
        return self._rejoined(step, _STEP_TOL * size)

    def _damped(
        self, u: Iterate, step: Iterate, damping: float
    ) -> tuple[Iterate, _Residual, Iterate, float] | None:
        """Shorten the step until the next one, by the same Jacobian, is smaller."""
        size = _norm(step)
        while damping >= _LEAST_DAMPING:
            trial = [trimmed(coef, 0) for coef in _moved(u, step, damping)]
            try:
                residual = self._residual(trial)
                following = self._step(residual)
            except (NotFiniteError, ZeroPivotError, OverflowError):
                damping /= 4
                continue
            if _norm(following) <= (1 - damping / 4) * size:
                return trial, residual, following, damping
            if size <= _NOISY * _norm(u):
                return None
            curvature = _norm(_moved(following, step, damping - 1))
            damping = max(min(damping / 2, size * damping**2 / (2 * curvature)), damping / 10)
        return None

    def _sharpen(self) -> bool:
        """Ask for more digits of the Jacobian, if there are more to be had."""
        if len(self._jacobian_tols) == 1:
            return False
        del self._jacobian_tols[0]
        return True

    def _last_step(self, u: Iterate) -> tuple[Iterate, Outcome, _Residual]:
        """Take a step from a finely sampled residual, with the error estimate of a linear solve."""
        residual = self._residual(u, final=True)
        # The noise lies on every term of u, not only on the few that the residual kept.
        fits = [
            Fit(operators.resized(fit.coef, max(len(fit.coef), len(coef))), fit.noise)
            for fit, coef in zip(residual.equation, u, strict=True)
        ]
        rounding = EPS * sum(
            np.abs(rows) @ np.abs(coef)
            for rows, coef in zip(self._constraint_rows(u), u, strict=True)
        )
        options = Options(tol=_STEP_TOL, max_n=self._options.max_n)
        outcome = self._mesh.solve(
            Datum("equation", self._points, fits), residual.constraints, options, rounding
        )
        if outcome.singular:
            return u, outcome, residual
        return self._rejoined([-coef for coef in outcome.coefs], outcome.error), outcome, residual

    def _solution(self, u: Iterate, error: float) -> Solution:
        error += max(
            [
                evaluation_error(coef, *ends)
                for coef, ends in zip(u, pairwise(self._points), strict=True)
            ]
        )
        return to_solution(u, self._points, error, "us", "qr", iterations=self.iterations)

    def _failure(self, u: Iterate, reason: str) -> ConvergenceError:
        return ConvergenceError(
            f"Newton's method {reason}. There may be no solution near the guess, or none at all, as "
            "past a fold; try another guess, or approach the problem from an easier one",
            self._solution(u, math.inf),
        )

    def run(self, u: Iterate, max_iterations: int) -> Solution:
        """Iterate from `u`. `NotFiniteError` and `ZeroPivotError` are faults of the guess."""
        residual = self._residual(u)
        self._linearize(u)
        step, fresh, damping, start = self._step(residual), True, 1.0, _norm(u)
        goal = max((self._options.tol or 0) / 10, _CONVERGED)
        while self.iterations < max_iterations:
            self.iterations += 1
            size, scale = _norm(step), _norm(u)
            self._options.report(
                "newton", sum(map(len, u)), self.iterations, size / (scale or size or 1)
            )
            try:
                if size <= goal * scale:
                    finished, keep = True, False
                    u = _moved(u, step)
                elif found := self._damped(u, step, damping):
                    u, residual, step, used = found
                    ratio = _norm(step) / size
                    if _norm(u) <= _CONVERGED * start and not self._values.any():
                        u, start = [np.zeros(1) for _ in u], 0.0  # no relative test could end there
                        residual, ratio = self._residual(u), 1.0
                    keep, damping = used == 1 and ratio < _REUSE, min(1.0, 4 * used)
                    if finished := keep and ratio * _norm(step) <= goal * scale:
                        u = _moved(u, step)
                    elif fresh and not keep and size <= 1e-3 * scale:
                        self._sharpen()
                elif not fresh or self._sharpen():
                    finished = keep = False
                    damping, residual = 1.0, self._residual(u)
                elif size <= _NOISY * scale:
                    finished, keep = True, False
                else:
                    raise self._failure(u, "found no step that brings it nearer to a solution")
                if finished:
                    step, outcome, residual = self._last_step(u)
                    if outcome.singular and not self._sharpen():
                        raise SingularProblemError(
                            "the equation's linearisation at the solution is singular, so the solution "
                            "is not isolated or lies at a fold; change a constraint or a parameter"
                        )
                    if not outcome.singular:
                        change = max(map(sup_norm, step))
                        if (
                            change <= max(30 * outcome.error, 30 * goal * _norm(u))
                            or size <= 4 * _norm(step) <= _NOISY * scale
                        ):
                            u = [trimmed(coef, self._order) for coef in _moved(u, step)]
                            return self._solution(u, outcome.error + change)
                    keep = False
                if not keep:
                    self._linearize(u)
                    step = self._step(residual)
                fresh = not keep
            except (NotFiniteError, ZeroPivotError, OverflowError):
                raise self._failure(u, "met a singular or infinite Jacobian") from None
        raise self._failure(u, f"did not converge in max_iterations = {max_iterations} steps")
