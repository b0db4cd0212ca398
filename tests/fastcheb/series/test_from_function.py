"""Adaptive construction of a series, and the search for breakpoints."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import iv

import fastcheb as fc
from fastcheb import Series
from fastcheb._problem.data import to_datum
from fastcheb._series import sampling
from tests.cases import check_points, runge
from tests.definitions import assert_close, padded, random, vectors


def fitted(f, domain=(-1, 1), tol=1e-14):
    """Return the series of `f`, having checked its values."""
    series, x = Series.from_function(f, domain), check_points(*domain)
    assert_close(series(x), np.vectorize(f, otypes=[complex])(x), tol)
    return series


def test_the_exponential_has_its_known_coefficients():
    coef = fitted(np.exp).coef
    assert 14 <= len(coef) <= 16
    assert_close(coef, iv(np.arange(len(coef)), 1) * np.r_[1, np.full(len(coef) - 1, 2)], 1e-15)


@given(vectors(60))
def test_a_polynomial_comes_back_with_its_degree(coef):
    assert_close(Series.from_function(np.polynomial.Chebyshev(coef)).coef, coef)


@pytest.mark.parametrize(
    ("f", "coef"),
    [
        (lambda x: 0 * x, [0]),
        (lambda x: 1, [1]),
        (lambda x: 2j, [2j]),
        (lambda x: x, [0, 1]),
        (lambda x: x**3, [0, 0.75, 0, 0.25]),
    ],
)
def test_short_polynomials_are_exact(f, coef):
    assert Series.from_function(f).coef.tolist() == coef


@pytest.mark.parametrize(
    "k", [n + d for n in (128, 1024, 1152, 2304, 3456, 6912) for d in (-1, 0, 1)] + [60_000]
)
def test_a_chebyshev_polynomial_is_not_taken_for_its_alias(k):
    coef = Series.from_function(lambda x: np.cos(k * np.arccos(x))).coef
    assert len(coef) > k
    assert_close(coef, np.arange(len(coef)) == k, 1e-11)


@pytest.mark.parametrize("size", [1e-3, 1e-8, 1e-11])
def test_a_faint_high_mode_is_kept(size):
    coef = Series.from_function(lambda x: np.exp(x) + size * np.cos(2300 * np.arccos(x))).coef
    assert padded(coef, 2301)[2300] == pytest.approx(size, rel=1e-3, abs=0)


def test_the_plateau_of_example_1_is_recognised():
    assert 20_200 < len(fitted(lambda x: 100 * np.sin(20000 * x**2), tol=3e-11)) < 20_600


@pytest.mark.parametrize("domain", [(-1, 1), (3, 5)])
@pytest.mark.parametrize("wave", [np.sin, lambda x: np.exp(1j * x)])
@pytest.mark.parametrize("k", [3000, 4500, 12_345, 50_000])
def test_a_fast_oscillation_is_sampled_little_more_than_it_needs(k, wave, domain):
    counts = []

    def f(x):
        counts.append(np.size(x))
        return wave(k * x)

    series, x = Series.from_function(f, domain), check_points(*domain)
    assert sum(counts) < 1.7 * k + 1300
    assert_close(series(x), f(x), 1e-14 * k)


@pytest.mark.parametrize("size", [1e-2, 1e-7])
def test_a_faint_oscillation_above_a_fast_one_is_kept(size):
    fitted(lambda x: np.sin(5000 * x) + size * np.sin(15_000 * x), tol=2e-11)


@pytest.mark.parametrize(("k", "m"), [(2900, 1300), (4800, 2300), (9400, 2200), (7000, 2000)])
def test_an_oscillation_that_is_not_yet_resolved_is_no_kink(k, m):
    for domain in [(0, 1), (2, 3.5)]:
        fitted(lambda x: np.sin(k * x) / (1.5 + np.cos(m * x)), domain, 1e-10)


def test_the_last_grid_is_reached_from_any_other(monkeypatch):
    monkeypatch.setattr(sampling, "LAST_GRID", 10_368)
    fitted(lambda x: np.sin(4000 * x) + 1e-3 * np.sin(8000 * x), tol=2e-11)
    with pytest.raises(fc.ConvergenceError, match="limit of 10368 points"):
        Series.from_function(lambda x: np.sin(11_000 * x))


def test_the_coefficient_of_example_2_has_about_the_papers_degree():
    assert 7000 < len(fitted(runge, tol=1e-13)) < 8500


@pytest.mark.parametrize(
    ("f", "tol"),
    [
        (lambda x: np.exp(x).astype(np.float32), 3e-7),
        (lambda x: (np.exp(x) + 1e5) - 1e5, 1e-10),
        (lambda x: np.exp(x) + 1e-10 * random(x.shape, seed=int(1e9 * abs(x[0]))), 1e-10),
    ],
    ids=["single precision", "cancellation", "random"],
)
def test_noise_is_cut_off(f, tol):
    series, x = Series.from_function(f), check_points(-1, 1)
    assert len(series) < 20
    assert_close(series(x), np.exp(x), tol)


@given(st.floats(-0.99, 0.99), st.sampled_from([1e3, 1e5, 1e6]), st.sampled_from([0, 1]))
def test_a_narrow_bump_is_found(centre, sharpness, base):
    series = Series.from_function(lambda x: base + np.exp(-sharpness * (x - centre) ** 2))
    assert series(centre) == pytest.approx(base + 1, abs=1e-11)


@pytest.mark.parametrize("scale", [1e-290, 1e-150, 1e150, 1e290, 1j])
def test_the_scale_does_not_matter(scale):
    def f(x):
        return np.exp(np.sin(5 * x))

    assert abs(len(fitted(lambda x: scale * f(x))) - len(fitted(f))) <= 4


@pytest.mark.parametrize(
    ("a", "b", "tol"), [(0, 1e-9, 1e-14), (1e6, 1e6 + 1, 1e-9), (-1e150, 1e150, 1e-14)]
)
def test_the_domain_does_not_matter(a, b, tol):
    assert len(fitted(lambda x: np.cos(3 * (x - a) / (b - a)), (a, b), tol)) < 22


@pytest.mark.parametrize(
    "f",
    [math.sin, lambda x: math.sin(x) / x if x else 1.0, lambda x: np.linalg.norm([x]) ** 2],
    ids=["math", "if", "reduction"],
)
def test_functions_of_one_number(f):
    assert len(fitted(f)) < 20


def test_the_ends_are_not_sampled():
    series = Series.from_function(lambda x: np.sin(x) / x, (0, 1))
    assert series(0) == pytest.approx(1, abs=1e-14)


def test_a_function_may_overwrite_its_argument():
    for _ in range(2):
        series = Series.from_function(lambda x: np.exp(x, out=x))
        assert series(0.5) == pytest.approx(math.exp(0.5), abs=1e-14)


@pytest.mark.parametrize(
    ("f", "domain", "places"),
    [
        (lambda x: np.sign(x - 0.3), (-1, 1), [0.3]),
        (np.abs, (-1, 2), [0]),
        (lambda x: np.abs(x - 0.1) * np.exp(1j * x), (-1, 1), [0.1]),
        (lambda x: np.floor(x) + np.sin(x), (0.5, 4.5), [1, 2, 3, 4]),
        (lambda x: 1e-150 * (x > 1e-10), (0, 1e-9), [1e-10]),
    ],
    ids=["jump", "kink", "complex kink", "stairs", "tiny"],
)
def test_breakpoints_are_found(f, domain, places):
    found, x = to_datum(f, "f", domain).function(), check_points(*domain)
    assert_close(found.domain[1:-1], places, 1e-12, domain[1] - domain[0])
    assert_close(found(x), f(x))


@pytest.mark.parametrize(("size", "power"), [(1e-3, 1), (1e-2, 0.5)])
def test_a_weak_edge_is_found_under_a_fast_oscillation(size, power):
    def f(x):
        return np.sin(3000 * x) + size * np.abs(x - 0.3) ** power

    found, x = to_datum(f, "f", (-1, 1)).function(), check_points(-1, 1)
    assert np.abs(np.subtract(found.domain, 0.3)).min() < 1e-7
    assert_close(found(x), f(x), 1e-10)


@pytest.mark.parametrize(
    "f",
    [np.sqrt, lambda x: np.abs(x - 0.4) ** 1.5, lambda x: np.tanh(1e7 * (x - 0.5))],
    ids=["root", "cusp", "thin layer"],
)
def test_weak_and_thin_features_are_resolved_in_pieces(f):
    found, x = to_datum(f, "f", (0, 1)).function(), check_points(0, 1)[2:]
    assert len(found.pieces) > 1
    assert_close(found(x), f(x), 1e-9)


@pytest.mark.parametrize(
    ("f", "error", "message"),
    [
        (lambda x: np.sign(x - 0.3), fc.ConvergenceError, "breakpoint at x = 0.3"),
        (np.abs, fc.ConvergenceError, "breakpoint"),
        (lambda x: 1 / (x - 0.3), fc.ConvergenceError, "unbounded near x = 0.3"),
        (lambda x: 1 / x, fc.ConvergenceError, "unbounded"),
        (lambda x: np.random.default_rng(0).random(np.shape(x)), fc.ConvergenceError, "noisy"),
        (np.log, ValueError, "f must be finite, got nan"),
        (math.log, ValueError, "f failed at x"),
        (lambda x: np.inf, ValueError, "f must be finite"),
        (lambda x: np.ones(3), ValueError, "one number for each point"),
        (lambda x: None, TypeError, "result of f"),
        (lambda x: {}["own error"], KeyError, "own error"),
        ([1, 2], TypeError, "f must be callable"),
    ],
)
def test_refusals(f, error, message):
    with pytest.raises(error, match=message):
        Series.from_function(f)
