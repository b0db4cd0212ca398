"""Jumps whose place depends on the unknowns. Each solution is a polynomial between them."""

import numpy as np
import pytest
from numpy import sign, sqrt, where

import fastcheb as fc

UNIT = (0, 1)


def check(u, exact, end=1):
    x = np.linspace(0, end, 1001)
    assert np.abs(u(x) - exact(x)).max() <= 10 * u.error_estimate <= 1e-10


@pytest.mark.parametrize("place", [1e-6, 0.3, 1 / 3 + 1e-5])
@pytest.mark.parametrize("rate", [0.2, 1.3, 20])
def test_a_rate_that_changes_at_a_level(rate, place):
    u = fc.solve_nonlinear(
        lambda x, u, du: du - where(u > place, rate, 1), 1, [(fc.at(0), 0)], UNIT
    )
    check(u, lambda x: where(x < place, x, place + rate * (x - place)))


@pytest.mark.parametrize("ratio", [0.1, 1.5, 10])
def test_a_conductivity_that_changes_with_the_phase(ratio):
    solution = fc.solve_system(
        lambda x, T, q: [where(T[0] > 0.4, ratio, 1) * T[1] - q[0], q[1]],
        *({"T": 1, "q": 1}, lambda T, q: [T(0), T(1) - 1], UNIT),
    )
    q = 0.4 + 0.6 * ratio
    check(solution["T"], lambda x: where(q * x < 0.4, q * x, 0.4 + (q * x - 0.4) / ratio))
    check(solution["q"], lambda x: q)


@pytest.mark.parametrize("place", [0.1, 0.5, 0.9])
def test_a_source_that_is_switched_on(place):
    ends = fc.dirichlet(0, 1 + 10 * (1 - place) ** 2)
    u = fc.solve_nonlinear(lambda x, u, du, d2u: d2u - 20 * (u > place), 2, ends, UNIT)
    check(u, lambda x: x + 10 * np.maximum(x - place, 0) ** 2)


def test_dry_friction_turns_with_the_velocity():
    u = fc.solve_nonlinear(lambda x, u, du, d2u: d2u + sign(du) + 2, 2, fc.dirichlet(0, 0), UNIT)
    top = 1 / (1 + sqrt(3))
    check(u, lambda x: (3 * top**2 - where(x < top, 3, 1) * (x - top) ** 2) / 2)


def test_a_relay_oscillator_switches_four_times():
    u = fc.solve_nonlinear(
        lambda x, u, du, d2u: d2u + sign(u), 2, [(fc.at(0), 0.5), (fc.at(0, 1), 0)], (0, 7.5)
    )

    def exact(x):
        t = (x + 1) % 4 - 1
        return where(t < 1, 1 - t * t, (t - 2) ** 2 - 1) / 2

    check(u, exact, 7.5)


def from_rest_to_rest(x):
    return where(x < 0.5, 2 * x * x, 1 - 2 * (1 - x) ** 2)


def test_a_switching_time_as_a_parameter():
    solution = fc.solve_system(
        lambda x, u, s: [u[2] - 4 * sign(s - x)],
        *({"u": 2}, lambda u, s: [u(0), u(0, 1), u(1, 1)], UNIT),
        parameters={"s": 0.3},
    )
    check(solution["u"], from_rest_to_rest)
    assert solution.parameters["s"] == pytest.approx(0.5, abs=1e-13)


def test_a_bang_bang_control_as_an_algebraic_unknown():
    solution = fc.solve_system(
        lambda x, u, w, p, T: [u[2] - T * T * w[0], w[0] - sign(p[0]), p[2]],
        {"u": 2, "w": 0, "p": 2},
        lambda u, w, p, T: [u(0), u(0, 1), u(1, 1), u(1) - 1, p(0) - 1],
        UNIT,
        parameters={"T": 1.5},
        guess={"p": lambda x: 1 - 1.7 * x, "w": lambda x: 1 - 2 * x},
    )
    check(solution["u"], from_rest_to_rest)
    assert solution.parameters["T"] == pytest.approx(2, abs=1e-12)


def test_a_switch_on_an_infinite_domain():
    u = fc.solve_nonlinear(
        lambda x, u, du, d2u: d2u - u + (u > 0.5), 2, fc.dirichlet(0.9, 0), (0, np.inf)
    )
    check(u, lambda x: where(x < np.log(5), 1 - 0.1 * np.exp(x), 2.5 * np.exp(-x)), 20)


def test_a_solution_that_would_slide_along_a_switch_is_refused():
    with pytest.raises(fc.ConvergenceError):
        fc.solve_nonlinear(lambda x, u, du: du + sign(u), 1, [(fc.at(0), 0.5)], UNIT)


def rising(levels, rates):
    """Return the function that starts at 0 and changes its rate at each level."""
    values = np.r_[0, levels, 100]
    return lambda x: np.interp(x, np.r_[0, np.cumsum(np.diff(values) / rates)], values)


@pytest.mark.parametrize("gap", [1e-11, 1e-6, 1e-4, 2e-4, 3e-4])
def test_a_second_jump_close_behind_the_first_is_found_or_refused(gap):
    try:
        u = fc.solve_nonlinear(
            lambda x, u, du: du - 1 - (u > 0.3) - (u > 0.3 + gap), 1, [(fc.at(0), 0)], UNIT
        )
    except fc.ConvergenceError as error:
        refusal = str(error)
    else:
        return check(u, rising([0.3, 0.3 + gap], [1, 2, 3]))
    assert "near x = 0.3" in refusal


def test_two_functions_that_switch_at_nearly_one_place():
    solution = fc.solve_system(
        lambda x, u, v: [u[1] - 1 - (u[0] > 0.3), v[1] - 1 - (v[0] > 0.3001)],
        *({"u": 1, "v": 1}, lambda u, v: [u(0), v(0)], UNIT),
    )
    v = solution["v"]
    assert abs(v(1) - rising([0.3001], [1, 2])(1)) <= min(10 * v.error_estimate, 1e-10)


@pytest.mark.parametrize("width", [1e-5, 1e-7, 1e-9])
def test_a_steep_ramp_is_not_taken_for_a_jump(width):
    u = fc.solve_nonlinear(
        lambda x, u, du: du - 1 - np.clip((u - 0.3) / width, 0, 1), 1, [(fc.at(0), 0)], UNIT
    )
    past_the_ramp = 0.3 + width + 2 * (0.7 - width * np.log(2))
    assert abs(u(1) - past_the_ramp) <= 10 * u.error_estimate <= 1e-10
