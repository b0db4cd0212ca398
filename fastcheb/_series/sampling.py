"""From a function to a Chebyshev series, on grids that are refined until it is resolved."""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from fastcheb_kernels.series import decay, resolution

from .._checks import EPS, Array, doubles, is_number, mismatch
from .._errors import ConvergenceError
from . import transforms
from .evaluation import evaluate, max_norm
from .interval import half_width, jitter, middle, to_domain

# Dense enough to see a narrow pulse, and still cheap beside the overhead of a call.
FIRST_GRID = 1152
# Each grid has three times the points of the last, since first-kind grids nest only so.
LAST_GRID = FIRST_GRID * 3**8
_LAST_POINTWISE_GRID = FIRST_GRID * 3**6  # for a function that takes one point at a time

# Points off every grid, at which a series is checked. The last two lie just inside the ends.
_PROBES = np.array([*resolution.PROBES, resolution.END_GAP - 1, 1 - resolution.END_GAP])
# The end probes keep so many roundings away, since a jump meant for an end may be a little inside.
_END_MARGIN = 16
# A series this short is likely a polynomial, whose coefficients are worth getting to the last bit.
_POLISHED_TERMS = 8

# The degree of a fast oscillation is foreseen from slopes at every ninth point of the first grid.
_SLOPE_STRIDE = 9
# The step in the angle for those slopes. It is so small that noise has slopes beyond the last grid.
_SLOPE_STEP = 2.0**-26
# A plateau between these, relative to the largest value, shows a slow decay and not aliasing.
_LOW_PLATEAU, _HIGH_PLATEAU = 1e-9, 0.1
# The coefficients of cos(kx) fall to rounding level within so many times k^(1/3) terms past k.
_DECAY_TERMS = 10
# Grid points for each term, so that the last sixth of the coefficients shows their plateau.
_POINTS_PER_TERM = 1.24


class Fit(NamedTuple):
    """Chebyshev coefficients, and the size of the error in each."""

    coef: Array
    noise: float = 0.0

    def sizes(self) -> tuple[float, float]:
        """Return a bound on the values, and their typical error."""
        one_norm, two_norm, _ = decay.norms(self.coef)
        return one_norm, self.noise * math.sqrt(len(self.coef)) + EPS * two_norm

    def error(self) -> float:
        """Return the typical error of a value."""
        return self.sizes()[1]


class Function:
    """A user's callable, made to map an array of points to finite doubles.

    `eps` is the precision of its results, and `pointwise` tells that it takes only single numbers.
    """

    def __init__(self, function: Callable[..., Any], name: str) -> None:
        self.name, self._result_name = name, "the result of " + name
        self.eps = EPS
        self.pointwise = False
        self._function = function

    def __call__(self, x: Array) -> Array:
        return self.finite(x, self.unchecked(x))

    def finite(self, x: Array, values: Array) -> Array:
        """Return `values`, which belong to the first points of `x`, if they are all finite."""
        if not math.isfinite(max_norm(values)):
            index = np.flatnonzero(~np.isfinite(values))[0]
            raise ValueError(
                f"{self.name} must be finite, got {values[index]} at x = {x[index]:.17g}"
            )
        return values

    def unresolved(self, reason: str) -> ConvergenceError:
        """Return the error for a function that no series or table holds."""
        return ConvergenceError(
            f"{self.name} cannot be resolved: {reason}. Smooth it, pass a spline, or write it so "
            "that nothing cancels, as np.expm1 does"
        )

    @np.errstate(all="ignore")
    def unchecked(self, x: Array) -> Array:
        """Return the values, NaN and inf included."""
        result = None if self.pointwise else self._on_array(x)
        if result is None:
            self.pointwise = True
            result = [self._on_number(point) for point in x.tolist()]
        values = doubles(result, self._result_name)
        if values.shape != x.shape:
            raise ValueError(
                f"{self.name} must return one number for each point, got shape {values.shape} "
                f"for {x.shape}"
            )
        if values is not result:
            dtype = result.dtype if isinstance(result, np.ndarray) else np.asarray(result[0]).dtype
            if dtype.kind in "fc":
                self.eps = max(self.eps, float(np.finfo(dtype).eps))
        return values

    def _on_array(self, x: Array) -> Any:
        try:
            result = self._function(x.copy())
        except MemoryError:
            raise
        except Exception:
            return None  # It may take only numbers. A true fault raises again, point by point.
        if type(result) is np.ndarray and result.ndim:
            return result
        if not is_number(result):
            return np.asarray(result)
        # One number for many points: a constant, or a reduction such as a norm.
        with suppress(Exception):
            if list(map(self._function, x.tolist())).count(result) == len(x):
                return np.full(len(x), result)
        return None

    def _on_number(self, x: float) -> Any:
        try:
            result = self._function(x)
        except (ZeroDivisionError, OverflowError):
            return math.inf
        except ValueError as error:
            raise ValueError(f"{self.name} failed at x = {x:.17g}: {error}") from error
        if not is_number(result):
            raise TypeError(mismatch(self._result_name, "a number", result))
        return result


def chop(coef: Array, peak: float, floor: float = 0.0) -> Fit:
    """Cut an interpolant whose largest value is `peak` where it meets its noise or `floor`."""
    keep, noise = resolution.chop(coef, peak, floor)
    return Fit(coef[:keep].copy(), noise)


def _with_probes(size: int) -> Array:
    return np.concatenate([transforms.plan(size).points, _PROBES])


_FIRST_POINTS = _with_probes(FIRST_GRID)
_STEPPED_POINTS = np.cos(np.arccos(_FIRST_POINTS[:FIRST_GRID:_SLOPE_STRIDE]) + _SLOPE_STEP)


class Sampler:
    """Samples a function on ever finer grids, and reuses the samples where the grids nest.

    `floor` is an absolute error in the values that is good enough. Until it is `resolved`, `fit`
    holds the whole interpolant, and as its noise the height at which the coefficients level off.
    `suspect_end` is -1 or 1 if a resolved series misses something beside that end, and else 0.
    """

    def __init__(
        self, function: Function, a: float, b: float, floor: float = 0.0, size: int = FIRST_GRID
    ) -> None:
        self._function, self._a, self._b, self._floor = function, a, b, floor
        points = _FIRST_POINTS if size == FIRST_GRID else _with_probes(size)
        x, self._jitter = points, 1.0
        if a != -1 or b != 1:
            x, self._jitter = to_domain(points, a, b), jitter(a, b)
            margin = min(_END_MARGIN * EPS * max(-a, b), (b - a) / 4)
            x[-2], x[-1] = max(x[-2], a + margin), min(x[-1], b - margin)
        sampled = function.unchecked(x)
        self._assess(sampled[:size], points[:size], sampled[size:])
        if not self.resolved:
            function.finite(x, sampled[:-2])  # beside an end, 0/0 is likely harmless

    def _assess(self, values: Array, points: Array, probed: Array) -> None:
        coef = transforms.to_coefficients(values)
        keep, noise, self.suspect_end = resolution.assess(
            coef, values, points, probed, self._function.eps, self._jitter, self._floor
        )
        if keep:
            coef = coef[:keep].copy()
            if keep <= _POLISHED_TERMS:
                work = np.empty((keep + 1, len(values)))
                resolution.polish(coef, values.copy(), points, noise, work)
        self.values, self._probed = values, probed
        self.fit, self.resolved = Fit(coef, noise), keep > 0

    @np.errstate(all="ignore")
    def _least_points(self) -> float:
        """Return how many points a fast oscillation needs, or 0 if the samples show none.

        By Bernstein's inequality, the degree is at least the slope in the angle over the peak.
        """
        values, peak = self.values, max_norm(self.values)
        # An aliased oscillation leaves a high plateau or, if it is a single T_k, none at all.
        if not peak or _LOW_PLATEAU * peak < self.fit.noise < _HIGH_PLATEAU * peak:
            return 0.0
        stepped = self._function.unchecked(to_domain(_STEPPED_POINTS, self._a, self._b))
        degree = max_norm(stepped - values[::_SLOPE_STRIDE]) / peak / _SLOPE_STEP
        return _POINTS_PER_TERM * (degree + _DECAY_TERMS * degree ** (1 / 3))

    def refine(self) -> bool:
        """Sample on the next grid, or on one that an oscillation needs. False at the limit."""
        old, last = self.values, _LAST_POINTWISE_GRID if self._function.pointwise else LAST_GRID
        if len(old) >= last:
            return False
        size = 3 * len(old)
        if len(old) == FIRST_GRID and size < (least := self._least_points()) < last:
            size = transforms.fast_size(int(least))
        plan = transforms.plan(min(size, last))
        points = plan.points
        if plan.size == 3 * len(old):  # every third point is an old one
            new_points = np.concatenate([points[0::3], points[1::3]])
            fresh = self._function(to_domain(new_points, self._a, self._b))
            values = np.empty(plan.size, np.result_type(old, fresh))
            values[0::3], values[1::3] = fresh[: len(old)], fresh[len(old) :]
            values[2::3] = old[::-1]
        else:
            values = self._function(to_domain(points, self._a, self._b))
            values = values.astype(np.result_type(old, values), copy=False)
        self._assess(values, points, self._probed.astype(values.dtype))
        return True


@np.errstate(under="ignore")
def restrict(fit: Fit, domain: tuple[float, float], a: float, b: float) -> Fit:
    """Return a series on `domain` as one on the part [a, b], with what is only noise cut off."""
    if len(fit.coef) == 1 or (a, b) == domain:
        return fit
    # `chop` reads the noise from the last eighth of the coefficients, so that part must be spare.
    size = transforms.fast_size(len(fit.coef) * 8 // 7 + 16)
    points = transforms.plan(size).points
    # In the reference variable, so that a domain far from 0 adds no rounding.
    half = half_width(*domain)
    low, high = (a - domain[0]) / half - 1, 1 - (domain[1] - b) / half
    values = evaluate(fit.coef, points * ((b - a) / (2 * half)) + middle(low, high))
    error = fit.error()
    part = chop(transforms.to_coefficients(values), max_norm(values), error / 2)
    return Fit(part.coef, max(part.noise, error / math.sqrt(len(part.coef))))
