"""The piecewise series, against NumPy on each piece."""

import operator
import pickle
from itertools import pairwise

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from fastcheb import Series
from fastcheb._series.piecewise import Piecewise
from tests.definitions import assert_close, random

POINTS = (-1.0, 0.25, 0.5, 3.0)
PARTS = [
    Chebyshev(coef, domain)
    for coef, domain in zip(
        [random(7), random(1), random(12, complex)], pairwise(POINTS), strict=True
    )
]
F = Piecewise([Series(part.coef, part.domain) for part in PARTS])
# In no order, and with every breakpoint.
X = np.random.default_rng(0).permutation(np.linspace(-1, 3, 65))


def reference(x, deriv=0):
    values = [part.deriv(deriv)(x) for part in PARTS]
    return np.select([x < 0.25, x < 0.5, x <= 3], values)


@pytest.mark.parametrize("deriv", [0, 1, 3])
def test_values_and_derivatives_come_from_the_right_at_a_breakpoint(deriv):
    assert_close(F.deriv(deriv)(X), reference(X, deriv))


@pytest.mark.parametrize("x", [np.float64(0.25), np.empty(0), X.reshape(5, 13).T])
def test_values_take_the_shape_of_the_points(x):
    assert_close(F(x), reference(x))


def test_the_integral_runs_across_breakpoints():
    expected = sum(part.integ(lbnd=part.domain[0])(np.clip(X, *part.domain)) for part in PARTS)
    assert_close(F.integ(lbnd=-1)(X), expected)


@pytest.mark.parametrize("options", [{}, {"m": 0}, {"m": 2, "k": [1, -2], "lbnd": 2.5}])
def test_integ_has_numpys_arguments(options):
    whole = Chebyshev(random(6), (-1, 3))
    parts = [whole.convert(domain) for domain in pairwise(POINTS)]
    pieces = Piecewise([Series(part.coef, part.domain) for part in parts])
    assert_close(pieces.integ(**options)(X), whole.integ(**options)(X))


@pytest.mark.parametrize("operation", [operator.add, operator.sub, operator.mul])
@pytest.mark.parametrize(
    "other",
    [
        2 - 1j,
        np.float64(3),
        F * 0.5,
        Series(random(30), (-1, 3)),
        Piecewise([Series(random(4), (-1, 0.3)), Series(random(9), (0.3, 3))]),
    ],
    ids=["number", "numpy number", "same pieces", "series", "other pieces"],
)
def test_arithmetic(operation, other):
    values = other(X) if callable(other) else other
    assert_close(operation(F, other)(X), operation(reference(X), values), 1e-12)
    assert_close(operation(other, F)(X), operation(values, reference(X)), 1e-12)


def test_negation_and_division():
    assert_close((-F / 4)(X), -reference(X) / 4)


def test_conversions():
    assert F.domain == POINTS
    assert F.to_numpy() == PARTS
    assert [len(coef) for coef in F.coef] == [len(piece) for piece in F.pieces] == [7, 1, 12]
    assert (len(F), F.degree()) == (20, 11)
    assert "3 pieces" in repr(F)
    assert_close(pickle.loads(pickle.dumps(F))(X), reference(X))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: F(3.1), ValueError, "x must be in the domain"),
        (lambda: F + Series([1]), ValueError, "domains"),
        (lambda: F + "1", TypeError, "unsupported"),
        (lambda: F.deriv(-1), ValueError, "m must"),
        (lambda: F.integ(lbnd=4), ValueError, "lbnd must be in the domain"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
