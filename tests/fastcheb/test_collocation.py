"""The building blocks of collocation, and the statements of section 2 of Du's paper."""

import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev
from numpy.polynomial import chebyshev as cheb

import fastcheb as fc
from fastcheb.collocation import (
    barycentric_weights,
    birkhoff_matrix,
    chebyshev_points,
    clenshaw_curtis_weights,
    differentiation_matrix,
    resampling_matrix,
)
from tests.cases import SMALL
from tests.definitions import (
    REGULAR,
    assert_close,
    integrals,
    lagrange,
    model,
    random,
    sizes,
    values_of,
)

FAMILIES = {
    "first kind": cheb.chebpts1,
    "second kind": lambda n: cheb.chebpts2(n) if n > 1 else np.zeros(1),
    "reversed": lambda n: cheb.chebpts1(n)[::-1],
    "legendre": lambda n: np.polynomial.legendre.leggauss(n)[0],
    "shuffled": lambda n: np.random.default_rng(n).permutation(cheb.chebpts1(n)),
    "nearly chebyshev": lambda n: cheb.chebpts1(n) + 1e-9 * random(n),
}
families = st.sampled_from(list(FAMILIES)).map(FAMILIES.get)
nodes = st.builds(lambda family, n: family(n), families, sizes(24))


@given(sizes(), st.sampled_from(["first kind", "second kind"]))
def test_chebyshev_points(n, name):
    kind = 1 if name == "first kind" else 2
    x = chebyshev_points(n, kind)
    assert_close(x, FAMILIES[name](n), 1e-15, 1)
    assert_close(x, -x[::-1], 0)
    assert_close(chebyshev_points(n, kind, (2, 8)), 5 + 3 * x, 1e-15)


def test_second_kind_points_end_exactly_at_the_ends():
    assert chebyshev_points(7, domain=(0.1, 0.7))[[0, -1]].tolist() == [0.1, 0.7]


@given(nodes, st.sampled_from([(1, 0), (3, 5), (1e-200, 0), (1e200, 0), (1, 1e6)]))
def test_barycentric_weights_are_the_exact_products(t, placement):
    x = placement[0] * t + placement[1]
    exact = [1 / math.prod(Fraction(s) - Fraction(r) for r in x if r != s) for s in x]
    largest = max(map(abs, exact))
    assert_close(barycentric_weights(x), [float(w / largest) for w in exact], 1e-12)


def test_barycentric_weights_of_many_points_do_not_overflow():
    order = np.random.default_rng(0).permutation(3001)
    expected = np.r_[0.5, (-1.0) ** np.arange(1, 3000), 0.5]
    assert_close(barycentric_weights(cheb.chebpts2(3001)[order]), expected[order], 1e-9)
    binomials = [(-1) ** j * math.comb(1200, j) / math.comb(1200, 600) for j in range(1201)]
    assert_close(barycentric_weights(np.arange(1201)), binomials, 1e-12)


def test_barycentric_weights_of_a_million_chebyshev_points():
    n = 2**20 + 1
    expected = np.r_[0.5, (-1.0) ** np.arange(1, n - 1), 0.5]
    assert_close(barycentric_weights(np.cos(np.linspace(0, np.pi, n))), expected)


@given(nodes, nodes)
def test_resampling_evaluates_the_lagrange_polynomials(x, y):
    assert_close(resampling_matrix(x, y), values_of(lagrange(x), y))


def test_resampling_on_and_beside_a_node():
    matrix = resampling_matrix([-1, 0, 1], [1, 0, 0, 5e-324, 1e-300])
    assert_close(matrix, np.eye(3)[[2, 1, 1, 1, 1]], 1e-299)


@given(nodes, nodes)
def test_lemma_resampling_up_then_down_is_the_identity(first, second):
    y, x = sorted([first, second], key=len)
    assert_close(resampling_matrix(x, y) @ resampling_matrix(y, x), np.eye(len(y)))


@given(nodes, nodes, st.integers(0, 4))
def test_differentiation_matrices_hold_derivatives_of_the_lagrange_polynomials(x, y, k):
    square = values_of(lagrange(x), x, k)
    assert_close(differentiation_matrix(x, k), square, 1e-11)
    rectangular = differentiation_matrix(x, k, y=y)
    assert_close(rectangular, values_of(lagrange(x), y, k), 1e-11, np.abs(square).max())


@given(nodes, st.integers(1, 4))
def test_higher_derivatives_are_powers_of_the_first(x, k):
    first = differentiation_matrix(x)
    power = np.linalg.matrix_power(first, k)
    assert_close(differentiation_matrix(x, k), power, 1e-12, np.abs(first).max() ** k)


def test_differentiation_at_many_points_of_another_interval():
    x = chebyshev_points(1000, domain=(0, 10))
    assert_close(differentiation_matrix(x) @ np.sin(x), np.cos(x), 1e-10)


@given(sizes())
def test_clenshaw_curtis_weights_integrate_the_lagrange_polynomials(n):
    expected = integrals(lagrange(FAMILIES["second kind"](n)))
    assert_close(clenshaw_curtis_weights(n), expected)
    assert_close(clenshaw_curtis_weights(n, (2, 8)), 3 * expected)


def test_clenshaw_curtis_at_many_points():
    x, weights = chebyshev_points(100_001), clenshaw_curtis_weights(100_001)
    assert (weights > 0).all()
    assert weights @ np.exp(x) == pytest.approx(2 * math.sinh(1), abs=1e-13)


@given(nodes, nodes, st.sampled_from(REGULAR), st.integers(0, 5))
def test_birkhoff_matrices_are_those_of_the_definition(x, y, functionals, deriv):
    problem = model(functionals, [])
    basis = problem.basis(lagrange(y))
    scale = max(np.abs(values_of(basis, [-1, 0, 1], deriv)).max(), 1)
    matrix = birkhoff_matrix(x, y, problem.forms(), deriv=deriv)
    assert_close(matrix, values_of(basis, x, deriv), 1e-11, scale)


@given(families, families, sizes(16), st.sampled_from(REGULAR))
def test_theorem_the_birkhoff_matrix_inverts_differentiation(one, two, count, functionals):
    problem = model(functionals, [])
    x, y = one(count + problem.m), two(count)
    stacked = np.vstack([differentiation_matrix(x, problem.m, y=y), problem.B(lagrange(x))])
    assert_close(stacked @ birkhoff_matrix(x, y, problem.forms()), np.eye(len(x)), 1e-8)


def test_theorem_with_the_papers_clenshaw_curtis_rows():
    x, y = chebyshev_points(33), chebyshev_points(31, 1)
    rows = [2 * np.eye(33)[0] + 5 * np.eye(33)[-1], clenshaw_curtis_weights(33)]
    psim = birkhoff_matrix(x, y, [2 * fc.at(-1) + 5 * fc.at(1), fc.integral()])
    assert_close(np.vstack([differentiation_matrix(x, 2, y=y), rows]) @ psim, np.eye(33), 1e-10)


def closed_forms(y, a, b):
    """Return the paper's three examples of constraints, each with its Birkhoff basis."""
    x, one = Chebyshev([0, 1]), Chebyshev([1])
    once = [Chebyshev(coef).integ(lbnd=-1) for coef in lagrange(y).T]
    twice = [p.integ(lbnd=-1) for p in once]
    ends, slope = a * fc.at(-1) + b * fc.at(1), (a + b) / (2 * (b - a))
    second = [p - b * x / (b - a) * p(1) + (slope * x - 0.5) * integrals(p.coef) for p in twice]
    return [
        ([ends], [*(p - b / (a + b) * p(1) for p in once), one / (a + b)]),
        ([fc.integral()], [*(p - integrals(p.coef) / 2 for p in once), one / 2]),
        ([ends, fc.integral()], [*second, x / (b - a), 0.5 - slope * x]),
    ]


@given(nodes, st.sampled_from([(1, 0), (0, 1), (2, 5), (1, 3j)]), st.integers(0, 1))
def test_the_papers_closed_form_bases(y, factors, deriv):
    x = np.linspace(-1, 1, 9)
    for constraints, basis in closed_forms(y, *factors):
        expected = np.array([p.deriv(deriv)(x) for p in basis]).T
        assert_close(birkhoff_matrix(x, y, constraints, deriv=deriv), expected)


@pytest.mark.parametrize("deriv", range(3))
def test_a_birkhoff_matrix_on_another_domain(deriv):
    x, y = np.linspace(0, 3, 11), chebyshev_points(300, 1, (0, 3))
    constraints = [(fc.at(0, 1), 7), fc.integral(lambda t: t)]
    matrix = birkhoff_matrix(x, y, constraints, deriv=deriv, domain=(0, 3))
    assert_close(matrix @ np.r_[np.exp(y), 1, 2 * math.exp(3) + 1], np.exp(x))


def test_birkhoff_keeps_twelve_digits_at_2048_points():
    case = SMALL["variable leading"]
    solution = fc.solve(case.build(), n=2048, method="birkhoff")
    assert (solution.n, solution.method) == (2048, "birkhoff")
    assert case.errors(solution)[0] < 1e-12


@pytest.mark.parametrize(
    ("function", "arguments", "error", "message"),
    [
        (chebyshev_points, (0,), ValueError, "n must"),
        (chebyshev_points, (2.0,), TypeError, "n must"),
        (chebyshev_points, (4, 3), ValueError, "kind"),
        (clenshaw_curtis_weights, (4, (1, 0)), ValueError, "domain"),
        (barycentric_weights, ([0, 1, 1],), ValueError, "distinct"),
        (barycentric_weights, ([0, 0, 0],), ValueError, "distinct"),
        (barycentric_weights, ([],), ValueError, "x must"),
        (barycentric_weights, ([0, np.nan],), ValueError, "x must be finite"),
        (barycentric_weights, ([0, 1j],), TypeError, "x must be real"),
        (resampling_matrix, ([0, 1], [[0.5]]), ValueError, "y must"),
        (resampling_matrix, (np.arange(1500), [0.5]), ValueError, "cluster"),
        (differentiation_matrix, ([0, 1], -1), ValueError, "k must"),
        (birkhoff_matrix, ([0], [0], []), ValueError, "constraints"),
        (birkhoff_matrix, ([0], [0], fc.at(0)), TypeError, "constraints"),
        (birkhoff_matrix, ([2], [0], [fc.at(0)]), ValueError, "x must be in the domain"),
        (birkhoff_matrix, ([0], [0, 0], [fc.at(0)]), ValueError, "y must"),
        (birkhoff_matrix, ([0], [0], fc.neumann(0, 0)), fc.SingularProblemError, "no Birkhoff"),
        (birkhoff_matrix, ([0], [0], fc.periodic(1)), fc.SingularProblemError, "no Birkhoff"),
    ],
)
def test_bad_input(function, arguments, error, message):
    with pytest.raises(error, match=message):
        function(*arguments)
