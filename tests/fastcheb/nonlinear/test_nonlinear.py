import numpy as np
import pytest
from numpy import exp, log, pi, sin, sqrt, tanh
from scipy.optimize import brentq

import fastcheb as fc
from tests.cases import check_points, runge

ZEROS = fc.dirichlet(0, 0)
FOLD = 3.513830719125161
BLASIUS = [(fc.at(0), 0), (fc.at(0, 1), 0), (fc.at(20, 1), 1)]


def bratu(factor, **options):
    return fc.solve_nonlinear(
        lambda x, u, du, d2u: d2u + factor * exp(u), 2, ZEROS, (0, 1), **options
    )


def lower_bratu_peak(factor):
    theta = brentq(lambda t: t - sqrt(2 * factor) * np.cosh(t / 4), 0, 4.79871456, xtol=1e-15)
    return 2 * log(np.cosh(theta / 4))


def layer(eps):
    def equation(x, u, du, d2u):
        return eps * d2u - u - u**2 + exp(-2 * x / sqrt(eps))

    return equation, 2, fc.dirichlet(1, 0), (0, 1), lambda x: exp(-x / sqrt(eps)), 1e-11


def kinked(x):
    return 1 + np.abs(x - 0.3)


# The arguments, then the solution and the accuracy.
KNOWN = {
    "layer": layer(1e-6),
    "thin layer": layer(1e-9),
    "near a pole": (lambda x, u, du: du - 1 - u**2, 1, [(fc.at(0), 0)], (0, 1.5), np.tan, 1e-10),
    "burgers": (
        lambda x, u, du, d2u: 0.1 * d2u - u * du,
        *(2, fc.dirichlet(tanh(5), -tanh(5)), (-1, 1), lambda x: -tanh(5 * x), 1e-11),
    ),
    "complex": (
        lambda x, u, du: du - 1j * u**2,
        *(1, [(fc.at(0), 1)], (0, 1), lambda x: 1 / (1 - 1j * x), 1e-12),
    ),
    "singular at zero": (
        lambda x, u, du, d2u: d2u - u**3 + 1,
        *(2, fc.neumann(0, 0), (-1, 1), np.ones_like, 1e-12),
    ),
    "periodic": (
        lambda x, u, du, d2u: d2u - u - u**3 + 2 * sin(x) + sin(x) ** 3,
        *(2, fc.periodic(2), (0, 2 * pi), sin, 1e-12),
    ),
    "integral": (
        lambda x, u, du: du + u**2,
        *(1, [(fc.integral(), log(2))], (0, 1), lambda x: 1 / (1 + x), 1e-12),
    ),
    "sixth order": (
        lambda x, u, *du: du[5] - exp(-x) * u**2,
        *(6, [(fc.at(x, k), exp(x)) for x in (0, 1) for k in range(3)], (0, 1), exp, 1e-12),
    ),
    "wide jacobian": (
        lambda x, u, du: du + runge(x) * u**2,
        *(1, [(fc.at(0), 1)], (-1, 1)),
        *(lambda x: 1 / (1 + np.arctan(sqrt(5e4) * x) / sqrt(5e4)), 1e-12),
    ),
    "narrow bump": (
        lambda x, u, du: du + 2e5 * (x - 0.3) * exp(-1e5 * (x - 0.3) ** 2 - u),
        *(1, [(fc.at(-1), 0)], (-1, 1), lambda x: log(1 + exp(-1e5 * (x - 0.3) ** 2)), 1e-11),
    ),
    "breakpoint": (
        lambda x, u, du: u * du - np.sign(x - 0.3) * kinked(x),
        *(1, [(fc.at(-1), 2.3)], (-1, 0.3, 1), kinked, 1e-12),
    ),
    "a jump that is not given": (
        lambda x, u, du: u * du - np.sign(x - 0.3) * kinked(x),
        *(1, [(fc.at(-1), 2.3)], (-1, 1), kinked, 1e-12),
    ),
    "tiny values": (
        lambda x, u, du: du + 1e100 * u**2,
        *(1, [(fc.at(0), 1e-100)], (0, 1), lambda x: 1e-100 / (1 + x), 1e-112),
    ),
    "far domain": (
        lambda x, u, du: du - np.cos(x) * exp(-u),
        *(1, [(fc.at(1e6), log(2 + sin(1e6)))], (1e6, 1e6 + 1), lambda x: log(2 + sin(x)), 1e-9),
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_solutions_and_their_estimates(name):
    *arguments, exact, accuracy = KNOWN[name]
    solution = fc.solve_nonlinear(*arguments)
    x = check_points(arguments[3][0], arguments[3][-1])
    error = np.abs(solution(x) - exact(x)).max()
    assert error <= accuracy
    assert error <= 10 * solution.error_estimate


@pytest.mark.parametrize(
    ("guess", "peak"),
    [
        (None, 0.1405392144004718),
        (4, 4.0914672461892603),
        (lambda x: 16 * x * (1 - x), 4.0914672461892603),
        (lambda x: 6 * sin(pi * x), 4.0914672461892603),
    ],
)
def test_both_branches_of_bratu(guess, peak):
    assert bratu(1, guess=guess)(0.5) == pytest.approx(peak, abs=1e-11)


def test_a_solution_is_the_next_guess_up_to_the_fold():
    solution = None
    for factor in (1, 3, 3.5, 3.5138):
        solution = bratu(factor, guess=solution)
        assert solution(0.5) == pytest.approx(lower_bratu_peak(factor), abs=1e-11)
    assert bratu(3.5138, guess=solution).iterations <= 2


@pytest.mark.parametrize("factor", [FOLD + 1e-6, 3.6, 10])
def test_no_solution_past_the_fold(factor):
    with pytest.raises(fc.ConvergenceError, match="fold") as caught:
        bratu(factor)
    assert caught.value.solution.error_estimate == np.inf


@pytest.mark.parametrize("guess", [None, lambda x: x - 1 + exp(-x)])
def test_blasius(guess):
    def equation(x, u, du, d2u, d3u):
        return 2 * d3u + u * d2u

    solution = fc.solve_nonlinear(equation, 3, BLASIUS, (0, 20), guess=guess)
    assert solution(0, deriv=2) == pytest.approx(0.3320573362151963, abs=1e-11)


def test_a_solution_of_zero_is_reached():
    solution = fc.solve_nonlinear(lambda x, u, du, d2u: d2u - u - u**3, 2, ZEROS, guess=1)
    assert solution(0.2) == 0


def test_loose_tolerance_takes_fewer_terms_and_is_met():
    *arguments, exact, _ = layer(1e-6)
    loose, x = fc.solve_nonlinear(*arguments, tol=1e-4), check_points(0, 1)
    assert np.abs(loose(x) - exact(x)).max() <= 1e-4
    assert loose.n < fc.solve_nonlinear(*arguments).n


def test_an_equation_may_change_its_arguments():
    def equation(x, u, du, d2u):
        x[:] = 0
        d2u += np.exp(u, out=u)
        return d2u

    solution = fc.solve_nonlinear(equation, 2, ZEROS, (0, 1))
    assert solution(0.5) == pytest.approx(0.1405392144004718, abs=1e-12)


def test_the_callback_hears_each_step():
    heard = []
    solution = bratu(1, callback=heard.append)
    assert [progress.iterations for progress in heard] == list(range(1, solution.iterations + 1))


@pytest.mark.parametrize(
    ("arguments", "options", "error", "words"),
    [
        (
            (lambda x, u, du: du - 1 - u**2, 1, [(fc.at(0), 0)], (0, 2)),
            {},
            fc.ConvergenceError,
            "Newton",
        ),
        (
            (lambda x, u, du, d2u: d2u + u, 2, ZEROS, (0, pi)),
            {},
            fc.SingularProblemError,
            "isolated",
        ),
        ((lambda x, u, du, d2u: du + u, 2, ZEROS), {}, fc.ConvergenceError, "highest derivative"),
        (
            (lambda x, u, du, d2u: d2u + exp(u) / 2, 2, ZEROS),
            {"max_iterations": 1},
            fc.ConvergenceError,
            "max_iterations",
        ),
        (
            (lambda x, u, du, d2u: d2u + log(u), 2, ZEROS),
            {"guess": -1},
            ValueError,
            "finite at the guess",
        ),
        ((lambda x, u, du, d2u: 1.0, 2, ZEROS), {}, ValueError, "each point"),
        ((lambda x, u, du: du, 1, ZEROS), {}, ValueError, "constraints"),
        (("u'' = 0", 2, ZEROS), {}, TypeError, "equation"),
        ((lambda x, u, du, d2u: d2u, 2, ZEROS), {"guess": "zero"}, TypeError, "guess"),
    ],
)
def test_refusals(arguments, options, error, words):
    with pytest.raises(error, match=words):
        fc.solve_nonlinear(*arguments, **options)


def resonant(waves):
    """Return the q for which exp(cos(waves π x)) solves u'' = q u with no slope at the ends."""
    return lambda x: (waves * pi) ** 2 * (sin(waves * pi * x) ** 2 - np.cos(waves * pi * x))


@pytest.mark.parametrize("waves", [1, 3, 10])
def test_a_resonance_that_a_rough_jacobian_hides(waves):
    q = resonant(waves)
    with pytest.raises(fc.SingularProblemError):
        fc.solve_nonlinear(lambda x, u, du, d2u: d2u - q(x) * (u - 1), 2, fc.neumann(0, 0), guess=1)


def test_an_exception_from_the_callback_gets_through():
    def stop(progress):
        raise OverflowError("enough")

    with pytest.raises(OverflowError, match="enough"):
        bratu(1, callback=stop)


@pytest.mark.parametrize(
    ("equation", "ends", "guess"),
    [
        (lambda x, u, du, d2u: d2u / 100 - u * du, (1, -1), lambda x: -tanh(50 * (x - 0.2))),
        (lambda x, u, du, d2u: d2u / 400 + u - u**3, (-1, 1), lambda x: tanh(14 * (x - 0.2))),
    ],
)
def test_an_interior_layer_in_the_wrong_place_is_no_solution(equation, ends, guess):
    with pytest.raises(fc.SingularProblemError, match="interior layer"):
        fc.solve_nonlinear(equation, 2, fc.dirichlet(*ends), guess=guess)


@pytest.mark.parametrize("offset", [1e6, 1e9, 1e10])
def test_a_large_offset(offset):
    ends = fc.dirichlet(offset + 1, offset + 0.5)
    u = fc.solve_nonlinear(lambda x, u, du, d2u: d2u - 2 * (u - offset) ** 3, 2, ends, (0, 1))
    assert abs(u(0.5) - offset - 2 / 3) <= 10 * u.error_estimate <= 1e-11 * offset


@pytest.mark.parametrize(("rate", "half"), [(30, 1e-4), (1e3, 1e-4), (1e5, 1e-2)])
def test_an_uptake_that_saturates(rate, half):
    u = fc.solve_nonlinear(
        lambda x, u, du, d2u: d2u - rate * u / (half + u), 2, fc.dirichlet(1, 1), (0, 1)
    )
    slope = sqrt(2 * rate * (1 - half * log(1 + 1 / half)))  # the centre is all but empty
    assert u(1, deriv=1) == pytest.approx(slope, rel=1e-11)


def test_a_start_whose_first_step_has_too_many_waves():
    u = fc.solve_nonlinear(
        lambda x, u, du, d2u: 1e-14 * d2u + u - u**3, 2, fc.dirichlet(0, 1), (0, 1)
    )
    assert abs(u(1e-7)) == pytest.approx(tanh(sqrt(0.5)), abs=1e-11)
