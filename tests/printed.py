"""Problems as they are printed: singular ends, infinite domains, interfaces and thin layers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, inf, log, pi, sin, sqrt, tanh
from scipy.special import erf, erfc, j0, jv, k0, spherical_jn

import fastcheb as fc
from fastcheb import at, bounded, dirichlet


class Printed(NamedTuple):
    """A linear problem, its solution, and the accuracy relative to the largest value."""

    coeffs: dict
    rhs: object
    constraints: list
    domain: tuple
    exact: Callable
    accuracy: float = 1e-11

    def linear(self, **options):
        return fc.solve(fc.BVP(self.coeffs, self.rhs, self.constraints, self.domain), **options)

    def nonlinear(self, **options):
        def value(datum, x):
            return datum(x) if callable(datum) else datum

        def equation(x, *u):
            return sum(value(a, x) * u[k] for k, a in self.coeffs.items()) - value(self.rhs, x)

        order = max(self.coeffs)
        return fc.solve_nonlinear(equation, order, self.constraints, self.domain, **options)

    def errors(self, solution):
        """Return the largest error and value, at points that near each end and breakpoint."""
        finite = [x for x in self.domain if np.isfinite(x)] or [0.0]
        offsets = np.r_[
            np.geomspace(1e-40, 1, 200), np.linspace(0, 10, 701), np.geomspace(10, 1e9, 90)
        ]
        x = (np.array(finite)[:, None] + np.r_[offsets, -offsets]).ravel()
        x = x[(x >= self.domain[0]) & (x <= self.domain[-1]) & ~np.isin(x, finite)]
        with np.errstate(all="ignore"):
            exact = self.exact(x)
        return np.abs(solution(x) - exact).max(), np.abs(exact).max()


def bessel(order):
    return {2: 1, 1: lambda x: 1 / x, 0: lambda x: 1 - order**2 / x**2}


def cylinder(centre):
    return Printed(
        {2: 1, 1: lambda r: 1 / r},
        -1,
        [*centre, (at(0.2), 200)],
        (0, 0.2),
        lambda r: 200.01 - r**2 / 4,
    )


SINGULAR_ENDS = {
    "cylinder": cylinder([(at(0, 1), 0)]),
    "cylinder, bounded": cylinder(bounded(0)),
    "bessel 1/3": Printed(
        bessel(1 / 3), 0, dirichlet(0, jv(1 / 3, 2)), (0, 2), lambda x: jv(1 / 3, x)
    ),
    "bessel 1/3, bounded": Printed(
        bessel(1 / 3), 0, [*bounded(0), (at(2), jv(1 / 3, 2))], (0, 2), lambda x: jv(1 / 3, x)
    ),
    "bessel 1/3, multiplied through": Printed(
        {2: np.square, 1: lambda x: x, 0: lambda x: x**2 - 1 / 9},
        0,
        dirichlet(0, jv(1 / 3, 2)),
        (0, 2),
        lambda x: jv(1 / 3, x),
    ),
    "bessel 0": Printed(bessel(0), 0, [*bounded(0), (at(30), j0(30))], (0, 30), j0),
    "bessel 20": Printed(
        bessel(20), 0, [*bounded(0), (at(30), jv(20, 30))], (0, 30), lambda x: jv(20, x)
    ),
    "sphere, l = 2": Printed(
        {2: 1, 1: lambda r: 2 / r, 0: lambda r: 1 - 6 / r**2},
        0,
        dirichlet(0, spherical_jn(2, 4)),
        (0, 4),
        lambda r: spherical_jn(2, r),
    ),
    "root": Printed(
        {2: 1}, lambda x: x**-0.5, dirichlet(0, 4 / 3), (0, 1), lambda x: 4 / 3 * x**1.5
    ),
    "root at the right": Printed(
        {2: 1},
        lambda x: (1 - x) ** -0.5,
        dirichlet(4 / 3, 0),
        (0, 1),
        lambda x: 4 / 3 * (1 - x) ** 1.5,
    ),
    "root at a breakpoint": Printed(
        {2: 1},
        lambda x: abs(x) ** -0.5,
        dirichlet(4 / 3, 4 / 3),
        (-1, 0, 1),
        lambda x: 4 / 3 * abs(x) ** 1.5,
    ),
    "erf of a root": Printed(
        {1: 1}, lambda x: exp(-x) / sqrt(pi * x), [(at(0), 0)], (0, 3), lambda x: erf(sqrt(x))
    ),
    "logarithm": Printed({2: 1}, lambda x: 1 / x, dirichlet(0, 0), (0, 1), lambda x: x * log(x)),
    "legendre": Printed(
        {2: lambda x: 1 - x**2, 1: lambda x: -2 * x, 0: 1},
        lambda x: 2 - 5 * x**2,
        bounded(-1) + bounded(1),
        (-1, 1),
        np.square,
    ),
    "both vanish": Printed(
        {2: np.square, 1: lambda x: -1.5 * x, 0: 1.5},
        0,
        [*bounded(0), (at(1), 1)],
        (0, 1),
        lambda x: x**1.5,
    ),
    "both bounded": Printed(
        {2: 1, 1: lambda x: 0.5 / x}, 0, [*bounded(0), (at(1), 1)], (0, 1), sqrt
    ),
    "first order": Printed(
        {1: 1, 0: lambda x: 1 / x},
        cos,
        bounded(0),
        (0, 2),
        lambda x: sin(x) - 2 * sin(x / 2) ** 2 / x,
    ),
    "a pole that is written with cancellation": Printed(
        {2: 1, 0: lambda r: 2 * exp(-r) / (1 - exp(-r)) - 0.25},
        0,
        dirichlet(0, exp(-2.5) - exp(-7.5)),
        (0, 5),
        lambda r: -exp(-r / 2) * np.expm1(-r),
    ),
    "essential": Printed(
        {2: 1, 0: lambda x: -(x**-4.0)}, 0, dirichlet(0, exp(-1)), (0, 1), lambda x: x * exp(-1 / x)
    ),
}

INFINITE = {
    "decay": Printed({2: 1, 0: -1}, 0, dirichlet(1, 0), (0, inf), lambda x: exp(-x)),
    "slow decay": Printed({2: 1e10, 0: -1}, 0, dirichlet(1, 0), (0, inf), lambda x: exp(-x / 1e5)),
    "fast decay": Printed({2: 1e-18, 0: -1}, 0, dirichlet(1, 0), (0, inf), lambda x: exp(-x * 1e9)),
    "to the left": Printed(
        {2: 1, 0: -1}, -2, [(at(-inf), 2), (at(3), 3)], (-inf, 3), lambda x: 2 + exp(x - 3)
    ),
    "bounded": Printed(
        {2: 1, 0: -1}, -2, [*bounded(inf), (at(0), 3)], (0, inf), lambda x: 2 + exp(-x)
    ),
    "similarity": Printed({2: 1, 1: lambda x: 2 * x}, 0, dirichlet(1, 0), (0, inf), erfc),
    "front": Printed({2: 1, 1: lambda x: 2 * tanh(x)}, 0, dirichlet(-1, 1), (-inf, inf), tanh),
    "outside a sphere": Printed(
        {2: 1, 1: lambda r: 2 / r}, 0, dirichlet(1, 0), (1, inf), lambda r: 1 / r
    ),
    "inverse root": Printed(
        {2: 1, 1: lambda r: 1.5 / r}, 0, dirichlet(2, 1), (1, inf), lambda r: 1 + r**-0.5
    ),
    "arctan": Printed(
        {1: 1}, lambda x: 1 / (1 + x**2), [(at(-inf), -pi / 2)], (-inf, inf), np.arctan
    ),
    "screened": Printed({2: 1, 1: lambda r: 1 / r, 0: -1}, 0, dirichlet(k0(1), 0), (1, inf), k0),
    "damped wave": Printed(
        {2: 1, 1: 0.4, 0: 25.04},
        0,
        [(at(0), 0), (at(0, 1), 5)],
        (0, inf),
        lambda x: exp(-x / 5) * sin(5 * x),
    ),
    "suction": Printed({2: 1e-9, 1: 1}, 0, dirichlet(1, 0), (0, inf), lambda x: exp(-x * 1e9)),
    "distant source": Printed(
        {1: 1},
        lambda x: exp(-((x - 500) ** 2)),
        [(at(0), 0)],
        (0, inf),
        lambda x: sqrt(pi) / 2 * erfc(500 - x),
    ),
    "unit mass": Printed(
        {1: 1, 0: lambda x: 2 * x},
        0,
        [(fc.integral(), sqrt(pi))],
        (-inf, inf),
        lambda x: exp(-(x**2)),
    ),
    "slab source": Printed(
        {2: 1, 0: -1},
        lambda x: -1.0 * (abs(x) < 0.7),
        dirichlet(0, 0),
        (-inf, inf),
        lambda x: np.where(abs(x) < 0.7, 1 - exp(-0.7) * np.cosh(x), np.sinh(0.7) * exp(-abs(x))),
    ),
    "hydrogen": Printed(
        {2: 1, 1: lambda r: 2 / r, 0: -1},
        lambda r: -2 * exp(-r) / r,
        [*bounded(0), (at(inf), 0)],
        (0, inf),
        lambda r: exp(-r),
    ),
}


def left(x, deriv=0):
    return at(x, deriv, side="left")


def right(x, deriv=0):
    return at(x, deriv, side="right")


INTERFACES = {
    "flux": Printed(
        {2: 1},
        0,
        [*dirichlet(0, 1), (left(0.75, 1) - 2 * right(0.75, 1), 0)],
        (0, 0.75, 1),
        lambda x: np.minimum(8 * x, 4 * x + 3) / 7,
    ),
    "contact resistance": Printed(
        {2: 1},
        0,
        [*dirichlet(0, 3), (right(0.5) - left(0.5) - 2 * at(0.5, 1), 0)],
        (0, 0.5, 1),
        lambda x: x + 2 * (x > 0.5),
    ),
    "point load": Printed(
        {4: 1},
        0,
        [*((at(x, k), 0) for x in (-1, 1) for k in (0, 2)), (right(0, 3) - left(0, 3), 12)],
        (-1, 0, 1),
        lambda x: abs(x) ** 3 - 3 * x**2 + 2,
    ),
    "point source on the line": Printed(
        {2: 1, 0: -1},
        0,
        [*dirichlet(0, 0), (right(0, 1) - left(0, 1), -2)],
        (-inf, 0, inf),
        lambda x: exp(-abs(x)),
    ),
}


def boundary_layer(eps):
    fast = -(1 + sqrt(1 - 4 * eps)) / (2 * eps)
    slow = 1 / (eps * fast)
    return Printed(
        {2: eps, 1: 1, 0: 1},
        0,
        dirichlet(0, 1),
        (0, 1),
        lambda x: (exp(slow * x) - exp(fast * x)) / exp(slow),
    )


def interior_layer(eps):
    return Printed(
        {2: eps, 1: lambda x: x - 0.123},
        0,
        dirichlet(-1, 1),
        (-1, 1),
        lambda x: erf((x - 0.123) / sqrt(2 * eps)),
        1e-10,
    )


def runge(a):
    return Printed(
        {1: 1, 0: lambda x: 1 / (a * x**2 + 1)},
        0,
        [(at(-1), 1)],
        (-1, 1),
        lambda x: exp(-(np.arctan(sqrt(a) * x) + np.arctan(sqrt(a))) / sqrt(a)),
    )


LAYERS = {
    "boundary 1e-12": boundary_layer(1e-12),
    "boundary 1e-30": boundary_layer(1e-30),
    "boundary at the right": Printed(
        {2: 1e-10, 1: -1}, 0, dirichlet(0, 1), (0, 1), lambda x: exp((x - 1) * 1e10)
    ),
    "reaction": Printed(
        {2: 1e-20, 0: -1},
        -1,
        dirichlet(0, 0),
        (0, 1),
        lambda x: 1 - exp(-x * 1e10) - exp((x - 1) * 1e10),
    ),
    "interior": interior_layer(1e-10),
    "corner": Printed(
        {2: 1e-14, 1: lambda x: x, 0: -1},
        0,
        dirichlet(1, 1),
        (-1, 1),
        lambda x: x * erf(x / sqrt(2e-14)) + sqrt(2e-14 / pi) * exp(-(x**2) / 2e-14),
    ),
    "runge 5e4": runge(5e4),
    "runge 5e8": runge(5e8),
}

PRINTED = SINGULAR_ENDS | INFINITE | INTERFACES | LAYERS
