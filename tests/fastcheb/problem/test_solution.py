"""The result of a solve."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastcheb as fc


@pytest.fixture(params=[(0, 3), (0, 1, 3)], ids=["one piece", "two pieces"])
def sine(request):
    return fc.solve(fc.BVP({2: 1, 0: 1}, 0, fc.dirichlet(0, np.sin(3)), request.param))


@pytest.mark.parametrize("deriv", range(4))
def test_derivatives(sine, deriv):
    x = np.linspace(0, 3, 31)
    assert_allclose(sine(x, deriv), np.sin(x + deriv * np.pi / 2), 0, 1e-14 * 30**deriv)


@pytest.mark.parametrize("x", [1, 0.5, [], [3, 0], np.ones((2, 0)), np.eye(3)[:, None]])
def test_values_have_the_shape_of_the_points(sine, x):
    assert np.shape(sine(x)) == np.shape(x)
    assert_allclose(sine(x), np.sin(x), 0, 1e-14)


@pytest.mark.parametrize(
    ("arguments", "error", "word"),
    [
        ((3.1,), ValueError, "domain"),
        (([1, -0.1],), ValueError, "domain"),
        (("x",), TypeError, "x"),
        ((1, -1), ValueError, "deriv"),
        ((1, 0.5), TypeError, "deriv"),
    ],
)
def test_a_bad_argument_is_named(sine, arguments, error, word):
    with pytest.raises(error, match=rf"\b{word}\b"):
        sine(*arguments)


def test_repr_is_short_and_informative(sine):
    text = repr(sine)
    assert len(text) < 100
    for part in (f"n={sine.n}", sine.method, sine.solver, f"{sine.error_estimate:.1e}"):
        assert part in text


def test_a_solution_is_immutable(sine):
    with pytest.raises(AttributeError):
        sine.error_estimate = 0
