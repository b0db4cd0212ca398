"""The cycles around SciPy's GMRES and Bi-CGSTAB."""

import numpy as np
import pytest
from hypothesis import given

from fastcheb._linalg import krylov
from tests.definitions import DTYPES, assert_close, random, sizes

pytestmark = pytest.mark.parametrize("solver", ["gmres", "bicgstab"])


def gentle(n, dtype=float):
    return np.eye(n) + random((n, n), dtype) / (5 * np.sqrt(n))


def solve(solver, matrix, b, precondition=np.copy, report=lambda *_: None):
    return krylov.solve(solver, matrix.dot, precondition, b, 1e-14, report)


@given(sizes(), DTYPES)
def test_a_gentle_system(solver, n, dtype):
    matrix, b = gentle(n, dtype), random(n, dtype)
    result = solve(solver, matrix, b)
    assert result.converged
    assert 1 <= result.iterations <= 40
    assert_close(result.x, np.linalg.solve(matrix, b), 1e-12)


@pytest.mark.parametrize("scale", [1e-200, 1e-10, 1e200])
def test_the_scale_of_the_right_hand_side_does_not_matter(solver, scale):
    result = solve(solver, gentle(50), scale * random(50))
    assert result.converged
    assert_close(result.x / scale, np.linalg.solve(gentle(50), random(50)), 1e-12)


def test_a_zero_right_hand_side_takes_no_iteration(solver):
    x, iterations, converged = solve(solver, gentle(5), np.zeros(5))
    assert (x.any(), iterations, converged) == (False, 0, True)


def test_an_exact_preconditioner_takes_one_iteration(solver):
    diagonal = np.geomspace(1, 1e12, 200)
    result = solve(solver, np.diag(diagonal), random(200), lambda v: v / diagonal)
    assert (result.iterations, result.converged) == (1, True)
    assert_close(result.x * diagonal, random(200))


def test_restarts_go_on_and_are_reported(solver):
    diagonal, reports = np.linspace(1, 100, 400), []
    result = solve(solver, np.diag(diagonal), random(400), report=lambda *r: reports.append(r))
    counts, residuals = np.array(reports).T
    assert result.converged
    assert_close(result.x, random(400) / diagonal, 1e-11)
    assert len(reports) > 1
    assert counts[-1] == result.iterations
    assert (np.diff(residuals) < 0).all()


@pytest.mark.parametrize(
    "matrix",
    [np.roll(np.eye(300), 1, axis=0), np.zeros((300, 300)), np.full((300, 300), np.nan)],
    ids=["stagnation", "singular", "nan"],
)
def test_failure_is_told_after_one_cycle(solver, matrix):
    result = solve(solver, matrix, np.eye(300)[0])
    assert not result.converged
    assert result.iterations <= 60
    assert np.isfinite(result.x).all()
