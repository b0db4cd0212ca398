"""A direct solve, and the estimate of its error.

The estimate is the largest of several random samples of the error (see `perturbation`), plus the
parts that no perturbed residual shows, such as the rounding in evaluating the series.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.banded import lanes
from fastcheb_kernels.banded.lanes import MAIN, PROBE
from fastcheb_kernels.series import calculus, decay

from .._checks import EPS, Array
from .._errors import OVERFLOW, ConvergenceError
from .._problem.options import Options
from .._series.evaluation import sup_norm
from .._series.interval import jitter
from .._series.norms import max_norm, one_norm, two_norm
from .._series.sampling import Fit
from .factors import Data, Factors, Vector
from .perturbation import SAMPLING_DRAW, DataErrors, perturbed_residuals, point_errors
from .refinement import SINGULAR_SENSITIVITY, Refined, refine

#: A gain from which exponential growth is the likely cause of a poor result: it costs the digits
#: between rounding and `FULL_ACCURACY`.
GROWING_GAIN = 300

_PEAK_OVER_TYPICAL = 4  # the largest value of a noisy series, over the 2-norm of its coefficients

_LARGEST_DOUBLE = 1e308


class Outcome(NamedTuple):
    """The coefficients of u on each piece, and how far to trust them."""

    coefs: list[Array]
    error: float
    rounding_sensitivity: float = 0.0  # the relative change that rounding causes in a solution
    gain: float = 1.0  # the size of a solution for generic data of size 1
    failure: str | None = None  # why the number of terms fell short, if it did
    singular: bool = False  # whether rounding decides the answer


# The sensitivity is one random sample. While it is only doubtful, a solution with so small a
# relative error outweighs it: in a singular problem, every sample of that error would be large.
_DOUBTFUL_SENSITIVITY, _CLEARING_ERROR = 0.1, 1e-5


def _is_singular(sensitivity: float, error: float, size: float) -> bool:
    is_cleared = sensitivity < _DOUBTFUL_SENSITIVITY and error < _CLEARING_ERROR * size
    return sensitivity > SINGULAR_SENSITIVITY and not is_cleared


_NEGLIGIBLE_SHARE = 1 / 10  # of the other errors: a rough bound will do for a part this small
# Evaluation measures a point near an end from that end, so the steep slope there counts for little,
_END_SLOPE_SHARE = 1 / 20
# unless the doubles in the domain are over so many times coarser than those in [-1, 1].
_COARSE_POINTS = 4


def evaluation_error(coef: Array, a: float, b: float, other_errors: float = 0.0) -> float:
    """Return the error of evaluating a series on [a, b] at a point that is itself rounded.

    If it is small beside `other_errors`, a rough value saves a transform.
    """
    slopes = np.empty(len(coef) + 1, coef.dtype)
    end_slope, coarseness = calculus.slopes(coef, slopes), jitter(a, b)
    inner_slope = _PEAK_OVER_TYPICAL * two_norm(slopes)
    if not EPS / 2 * coarseness * inner_slope < _NEGLIGIBLE_SHARE * other_errors:
        inner_slope = sup_norm(slopes)
    end_weight = max(_END_SLOPE_SHARE * coarseness, coarseness - _COARSE_POINTS)
    from_points = EPS / 2 * (coarseness * inner_slope + end_weight * end_slope)
    return from_points + 2 * EPS * two_norm(coef)


_NEGLIGIBLE_TERM = EPS / 8  # relative; several such terms together stay under rounding


def trimmed(coef: Array, order: int) -> Array:
    """Cut the terms that matter neither to u nor to its first `order` derivatives."""
    keep, _ = decay.last_significant(coef, 0, 1, 0, len(coef), order, _NEGLIGIBLE_TERM, 0.0)
    return coef[: max(keep, 1)]


def _lane_peak(factors: Factors, z: Vector, lane: int) -> float:
    """Return the largest Chebyshev coefficient of the function in one lane."""
    pieces = zip(factors.methods, z, strict=True)
    return max(max_norm(method.coefficients(part[:, lane].copy())) for method, part in pieces)


def _constraint_errors(
    factors: Factors, z: Vector, of_forms: Sequence[float], of_values: Array | None, unit: float
) -> Array | None:
    """Return by how much each constraint on `z` may be off beyond rounding, if any may."""
    parts: list[Array] = [] if of_values is None else [of_values / unit]
    if any(of_forms):
        parts.append(np.array(of_forms) * _lane_peak(factors, z, MAIN))
    for method, share, lanes_of_piece in zip(factors.methods, factors.shares, z, strict=True):
        if any(errors := point_errors(method, share, lanes_of_piece[:, MAIN])):
            parts.append(np.array(errors))
    return np.sum(parts, axis=0) if parts else None


def _gain(factors: Factors, z: Vector, refined: Refined) -> float:
    """Return the size of the probe. The unknowns of CS are those of u⁽ᵐ⁾, and overstate it."""
    if refined.gain > GROWING_GAIN and not factors.methods[0].growth:
        return _lane_peak(factors, z, PROBE)
    return refined.gain


def _largest_sample(factors: Factors, samples: Sequence[Sequence[Array]]) -> float:
    """Return the largest change of u by these changes of each piece's unknowns."""
    largest = 0.0
    for method, changes in zip(factors.methods, samples, strict=True):
        series = list(map(method.coefficients, changes))
        bounds = list(map(one_norm, series))
        if not math.isfinite(sum(bounds)):
            return math.inf
        if (bound := max(bounds)) > largest:  # only the likeliest is worth a transform
            largest = max(largest, sup_norm(series[bounds.index(bound)]))
    return largest


# One mode mostly dominates the error, so that a sample is one random number times that mode. The
# two samples of the refinement are both ten times too small in one problem of 2,000. With six, that
# chance is about its cube. Four more take a pass through the factors, which up to this many
# unknowns costs little.
_ALWAYS_SAMPLED = 8192
# A longer solve takes them only if the probe or the correction is this many times the estimate.
_SUSPICIOUS = 3


def _needs_more_samples(factors: Factors, refined: Refined, error: float, size: float) -> bool:
    """Tell whether to check an estimate `error` for a solution of this size by more samples."""
    if sum(factors.sizes) <= _ALWAYS_SAMPLED:
        return True
    return refined.rounding_sensitivity * size > _SUSPICIOUS * error


def sampled_error(
    factors: Factors, b: Data, unknowns: Sequence[Array], errors: DataErrors, work: Vector
) -> float:
    """Return the largest of four samples of the error of `unknowns`, which solve for `b`.

    `work` has lanes as long as the unknowns, and is overwritten.
    """
    for part, solution in zip(work, unknowns, strict=True):
        lanes.fill(solution, solution, 0, len(part), part)
    y = perturbed_residuals(factors, Data(b.main, b.main, b.unit), work, errors, SAMPLING_DRAW)
    return _largest_sample(factors, [list(change.T.copy()) for change in factors.solve(y)])


def _unsampled_error(
    factors: Factors, coefs: Sequence[Array], remainder: float, sampled: float
) -> float:
    """Return the largest sum on a piece of the errors that the samples leave out."""
    largest = 0.0
    for method, n, coef in zip(factors.methods, factors.sizes, coefs, strict=True):
        equation = method.equation
        error = evaluation_error(coef, equation.a, equation.b, sampled)
        if n < len(coef):  # the unrefined terms feel the error of the leading coefficient alone
            relative = equation.errors[-1] / equation.least_leading
            error += relative * _PEAK_OVER_TYPICAL * two_norm(coef[n:])
        if remainder > EPS:
            error += remainder * two_norm(coef)
        if len(coefs) > 1 and not equation.least_leading:  # the size of such a piece is a guess
            error += one_norm(coef[len(coef) // 2 :])
        largest = max(largest, error)
    return largest


# Where the terms ran out, one sample is the change from stopping earlier still. That says something
# only once it is this small beside the solution, and only if the unknowns are those of u itself.
_CONVERGING = 1e-4
_UNRESOLVED_MARGIN = 10  # under slow convergence, the rest adds up to several such changes


def _unresolved_error(factors: Factors, error: float, size: float) -> float:
    """Return what an estimate is worth if the solution needed more terms than it was allowed."""
    converging = error < _CONVERGING * size and factors.methods[0].growth
    return _UNRESOLVED_MARGIN * error if converging else math.inf


def _in_user_units(coefs: Sequence[Array], unit: float, singular: bool) -> list[Array]:
    """Undo the scaling of the data."""
    if unit > 1 and not singular and max(map(one_norm, coefs)) > _LARGEST_DOUBLE / unit:
        raise ConvergenceError(OVERFLOW)
    return [coef * unit for coef in coefs]


@np.errstate(all="ignore")  # a singular problem may overflow, which the sizes show
def solve_and_estimate(
    factors: Factors,
    sources: Sequence[Fit],
    values: Sequence[complex],
    options: Options,
    *,
    form_errors: Sequence[float] = (),
    value_errors: Array | None = None,
) -> Outcome:
    """Solve for the right-hand side `sources` on each piece, and the constraints' `values`.

    `form_errors` are the errors of the functionals on a function of size 1, and `value_errors`
    those of their values, if they are more than rounding.
    """
    b = factors.data([fit.coef for fit in sources], values)
    z, failure = factors.first_solve(b, options)
    errors = DataErrors(sources, _constraint_errors(factors, z, form_errors, value_errors, b.unit))
    refined = refine(factors, b, z, errors)
    if refined is None:
        return Outcome([], math.inf, math.inf, math.inf, failure, singular=True)
    gain, sensitivity = _gain(factors, z, refined), refined.rounding_sensitivity
    coefs = [m.coefficients(u) for m, u in zip(factors.methods, refined.unknowns, strict=True)]

    size, sampled = max(map(two_norm, coefs)), _largest_sample(factors, refined.samples)
    rest = _unsampled_error(factors, coefs, refined.remainder, sampled) + refined.invisible
    if _needs_more_samples(factors, refined, sampled + rest, size):
        sampled = max(sampled, sampled_error(factors, b, refined.unknowns, errors, work=z))
    error = _unresolved_error(factors, sampled + rest, size) if failure else sampled + rest

    if not factors.fixed:
        coefs = [trimmed(coef, 0 if options.tol else factors.order) for coef in coefs]
    singular = _is_singular(sensitivity, error, size)
    coefs = _in_user_units(coefs, b.unit, singular)
    return Outcome(coefs, error * b.unit, sensitivity, gain, failure, singular)
