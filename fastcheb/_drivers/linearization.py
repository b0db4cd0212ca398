"""The residual and the Jacobian of a nonlinear equation, as Chebyshev series."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from fastcheb_kernels import decay

from .. import _checks as checks
from .._checks import EPS, Array
from .._errors import ConvergenceError
from .._limits import MAX_NONLINEAR_GRID
from .._series import operators, transforms
from .._series.sampling import FIRST_GRID, Fit, to_domain

# The constants below are empirical.
_SMALL_STEP, _LARGE_STEP = 2.0**-26, 2.0**20
_RESIDUAL_TOL = 1e-5  # of a residual's series, relative to the residual
_NARROW = 12  # so many terms of the Jacobian cost next to nothing
_MOST_NOISE = 1e-7


class NotFiniteError(ArithmeticError):
    """The equation returned NaN or inf."""


class _Samples(NamedTuple):
    arguments: Array  # u, u', … as rows
    x: Array
    residual: Array


class Sampler:
    """Evaluates the equation on one piece, on a grid that grows with the iterate."""

    def __init__(self, equation: Callable[..., Any], order: int, a: float, b: float) -> None:
        self._equation, self._order, self._a, self._b = equation, order, a, b
        self._half = 0.5 * b - 0.5 * a
        self._size = 32
        self._sensitivities = [0.0] * (order + 1)  # the largest |∂F/∂u⁽ᵏ⁾| when last seen
        self._last: tuple[Array, _Samples] | None = None

    def _call(self, x: Array, derivatives: Array) -> Array:
        """Return the equation's values. It may change its arguments."""
        result = checks.doubles(self._equation(x, *derivatives), "the result of equation")
        if result.shape != x.shape:
            raise ValueError(
                f"equation must return one residual for each point, got shape {result.shape} for "
                f"{x.shape}"
            )
        return result

    def _sample(self, coef: Array, size: int) -> _Samples:
        derivatives = np.empty((self._order + 1, size), coef.dtype)
        for k in range(self._order + 1):
            if k:
                coef = operators.differentiate(coef)
                coef /= self._half
            derivatives[k] = transforms.to_values(coef, size)
        x = to_domain(transforms.plan(size).points, self._a, self._b)
        residual = self._call(x.copy(), derivatives.copy())
        if not math.isfinite(decay.norms(residual, 0, 1)[0]):
            raise NotFiniteError(float(x[np.argmin(np.isfinite(residual))]))
        return _Samples(derivatives, x, residual)

    def residual(self, coef: Array, *, final: bool = False) -> Fit:
        """Return the residual of an iterate, to a few digits or to the level of rounding.

        A `final` one is sampled as finely as the data of a linear problem.
        """
        size = max(self._size, transforms.fast_size(len(coef) * 5 // 4 + 8))
        size = max(FIRST_GRID, transforms.fast_size(size + 2)) if final else size
        plateaus = [math.inf, math.inf]
        while size <= MAX_NONLINEAR_GRID:
            samples = self._sample(coef, size)
            series = transforms.to_coefficients(samples.residual)
            peak = decay.norms(samples.residual, 0, 1)[2]
            terms = sum(
                weight * decay.norms(row, 0, 1)[2]
                for weight, row in zip(self._sensitivities, samples.arguments, strict=True)
                if weight
            )
            rounding = EPS * (terms + peak)
            plateau = 2 * decay.norms(series, size - size // 8, 1)[1]
            # Noise keeps its size on a finer grid, while the trace of a kink or a jump does not.
            noisy = plateau < _MOST_NOISE * terms and 0.8 * max(plateaus[-2:]) < plateau
            if noisy or plateau <= max(_RESIDUAL_TOL * peak, 4 * rounding):
                noise = max(plateau, rounding / 2) / math.sqrt(size)
                keep = decay.cut_at_level(series, 8 * noise, 5 * noise, _RESIDUAL_TOL * peak)
                self._size = max(self._size, transforms.fast_size(keep) if final else 0)
                self._last = coef, samples
                return Fit(series[:keep], max(rounding / 2, plateau))
            plateaus.append(plateau)
            size = transforms.fast_size(size * 3 // 2 if size < 1024 else 2 * size)
        raise ConvergenceError(
            f"the residual of equation is not resolved by {MAX_NONLINEAR_GRID} points: it has a "
            "jump, a kink or noise. Give breakpoints in the domain"
        )

    def jacobian(self, coef: Array, tol: float) -> dict[int, Fit]:
        """Return each ∂F/∂u⁽ᵏ⁾ at an iterate, cut to the relative error `tol`.

        Differences come from a small step, or from a large one where that agrees, which is exact
        if F is linear in u⁽ᵏ⁾ however small its coefficient is.
        """
        if self._last is None or self._last[0] is not coef:
            self.residual(coef)
        assert self._last is not None
        (derivatives, x, base), count = self._last[1], self._order + 1
        sizes = np.abs(derivatives).max(axis=1)
        sizes = np.maximum(sizes, (sizes[0] or 1.0) / self._half ** np.arange(count))
        steps = np.multiply.outer((_SMALL_STEP, _LARGE_STEP), sizes)
        moved = np.empty((count, 2, count, len(x)), derivatives.dtype)
        moved[:] = derivatives[:, None, None]
        for k in range(count):
            moved[k, :, k] += steps[:, k, None]
        points = np.empty((2 * count, len(x)))
        points[:] = x
        shifted = self._call(points.reshape(-1), moved.reshape(count, -1))
        small, large = (shifted.reshape(2, count, -1) - base) / steps[:, :, None]
        peaks = np.abs(small).max(axis=1)
        if not math.isfinite(peaks.sum()):
            raise NotFiniteError(float(x[np.argmin(np.isfinite(small).all(axis=0))]))
        noises = 4 * EPS * (peaks @ sizes + decay.norms(base, 0, 1)[2]) / steps[0]
        linear = np.abs(large - small).max(axis=1) <= noises
        fits = {}
        for k in range(count):
            values = large[k] if linear[k] else small[k]
            self._sensitivities[k] = peak = decay.norms(values, 0, 1)[2]
            series = transforms.to_coefficients(values)
            level = (8 * EPS * peak if linear[k] else noises[k]) / math.sqrt(
                len(x)
            ) + 2 * EPS * peak
            exact = min(decay.cut_at_level(series, level, math.inf, 0.0), _NARROW)
            fits[k] = Fit(
                series[: max(decay.cut_at_level(series, level, math.inf, tol * peak), exact)]
            )
        return fits
