"""A direct solve with iterative refinement, and the estimate of its error.

Four vectors ride through two solves, for little more than the cost of one. The second solve
corrects the solution. Beside that, it shows what becomes of the solution under two independent
perturbations of the size of the rounding and of the errors in the data, and what becomes of a
generic homogeneous solution: if that changes in its first digits, the problem is singular.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fastcheb_kernels import calculus, decay
from fastcheb_kernels.simd import LANES

from .._checks import EPS, Array
from .._limits import MAX_ORDER
from .._series.evaluation import sup_norm
from .._series.sampling import Fit, jitter
from .adaptive import MAIN, PROBE
from .factors import Factors, Vector, generic
from .options import Options

_SHAKEN = (1, 2)  # the lanes that are perturbed

# The constants below are empirical; seeded manufactured problems test them.
GROWING = 300  # a gain from which exponential growth is the likely cause of a poor result
_STEPS = 5
_SINGULAR = 0.01
_UNSETTLED_MARGIN = 10


def _random_table() -> Array:
    """Return fixed signs and sizes near 1 for each lane but the main one."""
    # A hash, not a NumPy generator, whose import is slow and whose streams may change.
    bits = np.arange(1, 4096 * LANES + 1, dtype=np.uint64)
    for factor in (0x9E3779B97F4A7C15, 0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
        bits *= np.uint64(factor)
        bits ^= bits >> np.uint64(29)
    uniform = bits.reshape(-1, LANES) / 2.0**63 - 1
    table = uniform + np.copysign(0.5, uniform)
    table[:, MAIN] = 0
    table[:2, _SHAKEN] = [[1, 1], [1, -1]]  # both parities of a pair of boundary conditions
    return table


_RANDOM = _random_table()
_ROUNDING = _RANDOM * (EPS / 2)
_ANGLES = 1.3 * np.arange(MAX_ORDER + 1)  # far apart, so that two terms do not cancel in both lanes
_TERM_SIGNS = np.stack([0 * _ANGLES, np.cos(_ANGLES), np.sin(_ANGLES), np.cos(_ANGLES)], axis=1)
_PROBE_VALUES = generic(MAX_ORDER)


class OutOfRangeError(ValueError, OverflowError):
    """The data are finite, but not in the units of the equation."""


class Outcome(NamedTuple):
    """The coefficients of u on each piece, and how far to trust them.

    `gain` is the size of the solution for constraints of size 1, and `failure` says why the size
    fell short, if it did.
    """

    coefs: list[Array]
    error: float
    singular: bool = False
    gain: float = 1.0
    failure: str | None = None


def evaluation_error(coef: Array, a: float, b: float) -> float:
    """Return the error of evaluating a series at a point that is itself rounded.

    Evaluation measures a point near an end from that end, so the slope there counts for little,
    unless the domain is so far from 0 that its points are coarse.
    """
    inner = np.empty(len(coef) + 1, coef.dtype)
    ends = calculus.slopes(coef, inner)
    coarseness = jitter(a, b)
    slope = coarseness * sup_norm(inner) + max(coarseness / 20, coarseness - 4) * ends
    return EPS * (slope / 2 + 2 * decay.norms(coef, 0, 1)[1])


def right_hand_sides(
    factors: Factors, sources: Sequence[Array], values: Sequence[complex]
) -> tuple[Vector, float]:
    """Return the lanes of the right-hand side, and the power of two that they are divided by."""
    m, zeros = factors.order, [0.0] * factors.order
    parts = [
        method.rhs(f, zeros if piece else values)
        for piece, (method, f) in enumerate(zip(factors.methods, sources, strict=True))
    ]
    scales = factors.constraint_scales
    size = max(
        *[decay.norms(part, m, 1)[2] for part in parts],
        *[abs(value) * scale for value, scale in zip(values, scales.tolist(), strict=True)],
    )
    if not size < 1e305:
        raise OutOfRangeError(
            "rhs and the constraints' values overflow at the scale of the equation"
        )
    unit = math.ldexp(1.0, max(math.frexp(size)[1], -1000))
    dtype = np.result_type(factors.dtype, *{part.dtype for part in parts})
    b = []
    for part in parts:
        b.append(np.zeros((len(part), LANES), dtype))
        part *= 1 / unit
        for lane in range(PROBE):
            b[-1][:, lane] = part
    b[0][:m, PROBE] = _PROBE_VALUES[:m] / scales
    return b, unit


def _peak(vector: Vector, lane: int, lanes: int = LANES) -> float:
    """Return the largest 2-norm of a lane on a piece; inf if an entry is not finite."""
    sizes = [decay.norms(part, lane, lanes)[1] for part in vector]
    return max(sizes) if math.isfinite(sum(sizes)) else math.inf


def _residuals(
    factors: Factors, b: Vector, z: Vector, noises: Sequence[tuple[float, int]], sign: float
) -> Vector:
    """Return the residuals of all lanes, perturbed in all but the main one."""
    y, m = factors.workspace(b), factors.order
    rounding = _ROUNDING if sign > 0 else -_ROUNDING
    factors.subtract_constraints(z, rounding, y)
    for method, qr, part, out, (noise, count) in zip(
        factors.methods, factors.qrs, z, y, noises, strict=True
    ):
        qr.subtract_band(part, rounding, out)
        source = np.zeros((len(part) + 2, LANES), part.dtype)
        if noise:
            for start in range(0, min(count, len(part)), len(_RANDOM)):
                block = source[start : min(count, len(part), start + len(_RANDOM))]
                np.multiply(_RANDOM[: len(block)], noise, out=block)
            source[:, PROBE] = 0
        weights = _TERM_SIGNS[: m + 1] * [[sign * error] for error in method.equation.errors]
        method.add_derivatives(part, weights, source, out[m:])
    return y


def _spread(factors: Factors, change: Vector) -> float:
    """Return the largest value by which a perturbed lane's correction differs from the main one."""
    worst = 0.0
    for method, part in zip(factors.methods, change, strict=True):
        first, second = (method.coefficients(part[:, lane] - part[:, MAIN]) for lane in _SHAKEN)
        sizes = decay.norms(first, 0, 1)[0], decay.norms(second, 0, 1)[0]
        if max(sizes) > worst:
            worst = max(worst, sup_norm(first if sizes[0] > sizes[1] else second))
    return worst


def trimmed(coef: Array, order: int) -> Array:
    """Cut the terms that matter neither to u nor to its first `order` derivatives."""
    keep = decay.last_significant(coef, 0, 1, 0, len(coef), order, EPS / 8, 0.0)[0]
    return coef[: max(keep, 1)]


def solve_and_estimate(
    factors: Factors,
    sources: Sequence[Fit],
    values: Sequence[complex],
    form_errors: Sequence[float],
    options: Options,
    value_errors: Array | None = None,
) -> Outcome:
    """Solve for the right-hand side on each piece.

    `form_errors` are the errors of the functionals on a function of size 1, and `value_errors`
    those of their values, if they are more than rounding.
    """
    m = factors.order
    b, unit = right_hand_sides(factors, [fit.coef for fit in sources], values)
    z, failure = factors.first_solve(b, options)
    noises = [
        (abs(method.equation.gain) * (fit.noise / unit), len(fit.coef) + 2)
        for method, fit in zip(factors.methods, sources, strict=True)
    ]
    last = math.inf
    with np.errstate(all="ignore"):  # a singular problem may overflow, which the sizes show
        for step in range(_STEPS):
            size, gain = _peak(z, MAIN), _peak(z, PROBE)
            # The sign alternates, or the probe would converge to its perturbed solution.
            y = _residuals(factors, b, z, noises, (-1) ** step)
            if any(form_errors):
                y[0][:m, 1:PROBE] += _RANDOM[:m, 1:PROBE] * np.array(form_errors)[:, None] * size
            if value_errors is not None:
                y[0][:m, 1:PROBE] += _RANDOM[:m, 1:PROBE] * (value_errors[:, None] / unit)
            change = factors.solve(y)
            correction, unrest = (
                _peak(change, MAIN) / (size or 1),
                _peak(change, PROBE) / (gain or 1),
            )
            worst = max(correction, unrest * 1e-4)
            if worst < 1e-8 or not worst < last / 4 or step == _STEPS - 1:
                break
            last = worst
            for part, delta in zip(z, change, strict=True):
                part[:, :PROBE] += delta[:, MAIN, None]
                part[:, PROBE] += delta[:, PROBE]
        if not math.isfinite(size + gain + correction + unrest):
            return Outcome([], math.inf, True, math.inf, failure)
        error = _spread(factors, change) * (_UNSETTLED_MARGIN if failure else 1)
        contraction = min(1.0, 10 * max(correction, unrest, worst / last))
        coefs, rounding = [], 0.0
        for method, part, delta in zip(factors.methods, z, change, strict=True):
            coef, equation = method.coefficients(part[:, MAIN] + delta[:, MAIN]), method.equation
            own = evaluation_error(coef, equation.a, equation.b)
            if contraction * correction > EPS:  # what the last refinement has left
                own += contraction * sup_norm(method.coefficients(delta[:, MAIN]))
            if len(z) > 1 and not equation.least_leading:  # its size was a guess
                own += decay.norms(coef, len(coef) // 2, 1)[0]
            rounding = max(rounding, own)
            coefs.append((coef if factors.fixed else trimmed(coef, 0 if options.tol else m)) * unit)
        if gain > GROWING:  # for CS, so far that of a derivative
            gain = _peak(
                [
                    m.coefficients(part[:, PROBE])
                    for m, part in zip(factors.methods, z, strict=True)
                ],
                0,
                1,
            )
    return Outcome(coefs, (error + rounding) * unit, unrest > _SINGULAR, gain, failure)
