"""Whole jobs through the public interface, each with its error checked."""

import numpy as np
import pytest

import fastcheb as fc
from bench import problems

pytestmark = pytest.mark.benchmark(group="solver")


@pytest.mark.parametrize(
    ("problem", "bound"),
    [
        pytest.param(problem, bound, id=problem.name)
        for problem, bound in [
            (problems.EXAMPLE1, 1e-11),  # rounding in the right-hand side leaves up to 1e-12
            (problems.EXAMPLE2, 1e-13),
            (problems.EXAMPLE3, 1e-13),
            (problems.airy(1e-9), 1e-11),
            (problems.FORTY_TERMS, 1e-13),
            *((problem, 1e-11) for problem in problems.NONLINEAR),
        ]
    ],
)
def test_whole_job(timed, problem, bound):
    assert problem.error(timed(problem.solve)) < bound


def test_one_long_series(timed):
    """Example 2 by the paper's method, whatever the default takes."""
    assert problems.EXAMPLE2.error(timed(lambda: problems.EXAMPLE2.evaluated(method="cs"))) < 1e-13


def test_wide_and_stiff(timed, versus):
    problem = problems.WIDE_STIFF
    assert problem.error(timed(problem.solve)) < 1e-10
    versus("Example 2", problem.solve, problems.EXAMPLE2.solve, at_most=25)


def _oscillation(x):
    return -100 * np.sin(20000 * x**2)


@pytest.mark.parametrize("form", ["callable", "series"])
def test_new_right_hand_side(timed, versus, form):
    problem = problems.EXAMPLE1
    factors = fc.factorize(problem.build())
    rhs = _oscillation if form == "callable" else fc.Series.from_function(_oscillation)
    solution = timed(lambda: factors.solve(rhs))
    assert problem.error(lambda x: -solution(x)) < 1e-11
    target = 2.5 if form == "callable" else 3  # the factors save no sampling
    versus("whole job", lambda: factors.solve(rhs), problem.solve, faster=target, seconds=5)


def test_new_data_for_airy(timed, versus):
    problem = problems.airy(1e-9)
    factors = fc.factorize(problem.build())
    values = np.add(problems.airy_ends(1e-9), np.exp([-1, 1]))

    def again():
        return factors.solve(lambda x: (1e-9 - x) * np.exp(x), values)

    solution = timed(again)
    assert problem.error(lambda x: solution(x) - np.exp(x)) < 1e-10
    versus("whole job", again, problem.solve, faster=3)
