"""A problem as the methods see it: one equation on [-1, 1] for each piece of the domain."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from fastcheb_kernels import decay

from .._checks import EPS, Array
from .._series import operators, transforms
from .._series.evaluation import evaluate
from .._series.sampling import Fit
from .constraints import LEFT, RIGHT, Constraint, Point
from .data import Datum, to_datum


class Form(NamedTuple):
    """A functional whose points lie in the domain and whose weights are series."""

    points: tuple[Point, ...]
    weights: tuple[Datum, ...] = ()

    def error(self) -> float:
        """Return the error that the series of the weights cause, for a function of size 1."""
        return sum(
            fit.error() * (b - a)
            for weight in self.weights
            for fit, (a, b) in zip(weight.fits, pairwise(weight.points), strict=True)
        )


class LocalForm(NamedTuple):
    """What a functional takes from one piece, in the variable of [-1, 1]."""

    points: Sequence[Point] = ()
    weight: Array | None = None

    def is_complex(self) -> bool:
        return any(isinstance(point.factor, complex) for point in self.points) or (
            self.weight is not None and self.weight.dtype.kind == "c"
        )


def to_forms(constraints: Sequence[Constraint], domain: Sequence[float]) -> list[Form]:
    """Place the functionals of checked constraints on a domain."""
    a, b = domain[0], domain[-1]
    slack = 4 * EPS * max(-a, b)
    forms = []
    for index, (functional, _) in enumerate(constraints):
        points = []
        for x, deriv, factor in functional.points:
            if x not in (LEFT, RIGHT) and not a - slack <= x <= b + slack:
                raise ValueError(
                    f"the point of constraints[{index}] must be in the domain [{a}, {b}], got {x}"
                )
            points.append(Point(min(max(x, a), b), deriv, factor))
        weights = []
        for weight, factor in functional.integrals:
            name, known, fits = to_datum(weight, f"the weight of constraints[{index}]", domain)
            scaled = [Fit(factor * fit.coef, abs(factor) * fit.noise) for fit in fits]
            weights.append(Datum(name, known, scaled))
        forms.append(Form(tuple(points), tuple(weights)))
    return forms


def all_data(data: Sequence[Datum], forms: Sequence[Form]) -> list[Datum]:
    """Return `data` and the weights of the functionals."""
    return [*data, *[weight for form in forms for weight in form.weights]]


def all_points(data: Sequence[Datum], forms: Sequence[Form], given: Sequence[float]) -> list[float]:
    """Return the breakpoints that were given, and those that the data and weights need."""
    return sorted({*given, *[x for datum in all_data(data, forms) for x in datum.points]})


def localize(forms: Sequence[Form], points: Sequence[float]) -> list[list[LocalForm]]:
    """Return, for each piece between `points`, its share of each functional."""
    shares = [[LocalForm()] * len(forms) for _ in range(len(points) - 1)]
    for index, form in enumerate(forms):
        for x, deriv, factor in form.points:
            piece = bisect_right(points, x, 1, len(shares)) - 1
            a, b = points[piece], points[piece + 1]
            half = 0.5 * b - 0.5 * a
            t = -1.0 if x == a else 1.0 if x == b else (x - (0.5 * a + 0.5 * b)) / half
            point = Point(min(max(t, -1.0), 1.0), deriv, factor / half**deriv)
            shares[piece][index] = LocalForm((*shares[piece][index].points, point))
        for datum in form.weights:
            for share, fit, (a, b) in zip(shares, datum.on(points), pairwise(points), strict=True):
                known, weight = share[index], fit.coef * (0.5 * b - 0.5 * a)
                if known.weight is not None:
                    weight = operators.add(known.weight, weight)
                share[index] = LocalForm(known.points, weight)
    return shares


class Equation:
    """Σ a_k u⁽ᵏ⁾ on [a, b], mapped to [-1, 1] and scaled so that its largest term is near 1.

    The scale is a power of two, which adds no rounding. `gain` multiplies a right-hand side into
    the same units, and may be given to put a second operator in them.
    """

    def __init__(
        self, coeffs: Mapping[int, Fit], order: int, a: float, b: float, gain: float | None = None
    ) -> None:
        self.order, self.a, self.b = order, a, b
        self.half = 0.5 * b - 0.5 * a
        mantissa, exponent = math.frexp(self.half)
        sizes = {k: decay.norms(fit.coef, 0, 1)[0] for k, fit in coeffs.items()}
        present = [k for k in coeffs if sizes[k]]
        if gain is None:
            largest = max([math.frexp(sizes[k])[1] - k * exponent for k in present], default=0)
            if abs(largest) > 1000:
                raise ValueError(f"the coefficients on [{a}, {b}] overflow; rescale the problem")
            gain = math.ldexp(mantissa**order, -largest)
        self.gain = gain
        self.lengths = np.zeros(order + 1, np.int64)
        is_complex = any(coeffs[k].coef.dtype.kind == "c" for k in present)
        longest = max([len(coeffs[k].coef) for k in present], default=1)
        self.coefs = np.zeros((order + 1, longest), complex if is_complex else float)
        self.sizes = [0.0] * (order + 1)  # bounds of the coefficients' values
        self.errors = [0.0] * (order + 1)
        for k in present:
            coef = coeffs[k].coef
            factor = math.ldexp(gain, -k * exponent) / mantissa**k
            self.lengths[k] = len(coef)
            np.multiply(coef, factor, out=self.coefs[k, : len(coef)])
            self.sizes[k], self.errors[k] = sizes[k] * factor, coeffs[k].error() * factor
        self.terms = {k: self.coefs[k, : len(coeffs[k].coef)] for k in present}
        self.degree = longest - 1

    def altered(self, terms: Mapping[int, Array]) -> "Equation":
        """Return the equation with other coefficients, in the same units."""
        fits = {k: Fit(coef) for k, coef in terms.items()}
        equation = Equation(fits, self.order, -1.0, 1.0, gain=1.0)
        equation.a, equation.b, equation.half, equation.gain = self.a, self.b, self.half, self.gain
        return equation

    def monic(self) -> "Equation":
        """Return the equation over its leading coefficient, or over its peak if that varies."""
        lead = self.terms[self.order]
        values = evaluate(lead, np.linspace(-1, 1, 33)) if len(lead) > 1 else lead
        divisor = values[np.abs(values).argmax()]
        equation = self.altered({k: coef / divisor for k, coef in self.terms.items()})
        equation.gain = self.gain / divisor.item()
        equation.errors = [error / abs(divisor) for error in self.errors]
        return equation

    def truncated(self, degree: int) -> "Equation":
        """Return the equation with its coefficients cut to `degree`."""
        if degree >= self.degree:
            return self
        return self.altered({k: coef[: degree + 1] for k, coef in self.terms.items()})

    @cached_property
    def least_leading(self) -> float:
        """The smallest size of the leading coefficient; 0 if it vanishes, to rounding."""
        lead = self.terms.get(self.order, np.zeros(1))
        bound = 2 * abs(lead[0]) - self.sizes[self.order]
        if len(lead) == 1 or bound > 0.1 * abs(lead[0]):
            return float(abs(lead[0]) if len(lead) == 1 else bound)
        values = transforms.to_values(lead, transforms.fast_size(4 * len(lead) + 250))
        least = min(np.abs(values).min(), np.abs(evaluate(lead, np.array([-1.0, 0, 1]))).min())
        crosses = not lead.imag.any() and values.real.min() < 0 < values.real.max()
        return 0.0 if crosses or least < 8 * self.errors[self.order] else float(least)

    @cached_property
    def stiffness(self) -> float:
        """A rough bound on the rate at which solutions vary, where the leading term is typical."""
        m = self.order
        lead = self.sizes[m] or 1e-300
        return max([(self.sizes[k] / lead) ** (1 / (m - k)) for k in range(m)])

    def rates(self, t: Array) -> Array:
        """Return the m local exponents at each point: the roots of Σ a_k(t) rᵏ."""
        m = self.order
        values = np.zeros((len(t), m + 1), complex)
        for k, coef in self.terms.items():
            values[:, k] = evaluate(coef, t) * max(self.stiffness, 1.0) ** (k - m)
        lead = np.where(values[:, m] == 0, self.sizes[m] * EPS + 1e-300, values[:, m])
        companion = np.zeros((len(t), m, m), complex)
        companion[:, :, -1] = -values[:, :m] / lead[:, None]
        companion[:, np.arange(1, m), np.arange(m - 1)] = 1
        return np.linalg.eigvals(companion) * max(self.stiffness, 1.0)


def equations(
    coeffs: Mapping[int, Datum], points: Sequence[float], order: int = 0
) -> list[Equation]:
    """Return the equation on each piece between `points`, of its own order or a higher one."""
    fits = {k: datum.on(points) for k, datum in coeffs.items()}
    order = max(order, *coeffs)
    return [
        Equation({k: fit[piece] for k, fit in fits.items()}, order, a, b)
        for piece, (a, b) in enumerate(pairwise(points))
    ]
