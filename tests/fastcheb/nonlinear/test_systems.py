import math
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy import cos, exp, log, pi, sin, sqrt
from scipy.integrate import cumulative_trapezoid
from scipy.special import erf, j1, jvp

import fastcheb as fc
from tests.cases import EPS
from tests.systems import HARD, SYSTEMS

UNIT = (0, 1)


def check(solution, exact, accuracy=1e-12, domain=UNIT):
    """Assert for each unknown the accuracy, and an estimate that is honest and not far above it."""
    x = np.linspace(*domain, 1001)
    assert exact.keys() == solution.error_estimates.keys()
    for name, true in exact.items():
        found, true = (
            (solution[name](x), true(x)) if callable(true) else (solution.parameters[name], true)
        )
        error, size = np.abs(found - true).max(), np.abs(true).max()
        assert error <= accuracy * size, name
        assert error <= 10 * solution.error_estimates[name] + 2 * EPS * size, name
        assert solution.error_estimates[name] <= 100 * accuracy * size, name


@pytest.mark.parametrize("name", SYSTEMS)
def test_published_systems(name):
    case = SYSTEMS[name]
    solution = case.solve()
    assert case.error(solution) <= case.accuracy
    for function in solution.values():
        assert function.error_estimate <= 1e-9 * abs(function.u).max()


@pytest.mark.parametrize("name", HARD)
def test_hard_scalar_problems(name):
    case = HARD[name]
    solution = case.solve()
    assert case.error(solution) <= case.accuracy
    assert solution.error_estimate <= 1e-9 * abs(case.values[0])


def test_a_conductivity_from_a_table():
    rows, k = np.linspace(0, 1, 6), np.array([1, 1.5, 1.2, 3, 2, 2.5])
    solution = fc.solve_system(
        lambda x, u, q: [np.interp(u[0], rows, k) * u[1] - q],
        *({"u": 1}, lambda u, q: [u(0), u(1) - 1], UNIT),
        parameters={"q": 1},
    )
    # The integral of k up to u is linear in x, and a parabola between two rows.
    heat = cumulative_trapezoid(k, rows, initial=0)

    def exact(x):
        i = np.searchsorted(heat, x * heat[-1]).clip(1, 5) - 1
        rest, slope = x * heat[-1] - heat[i], np.diff(k)[i] / 0.2
        return rows[i] + 2 * rest / (k[i] + sqrt(k[i] ** 2 + 2 * slope * rest))

    check(solution, {"u": exact, "q": heat[-1]}, 1e-11)
    assert solution["u"].n < 3000


def ends(u):
    return [u(0), u(1) - 1]


# The arguments, the options, and the solution.
KNOWN = {
    "complex equations": (
        lambda x, u, v: [u[1] - 1j * v[0], v[1] - 2j * u[0] * v[0] * exp(-1j * x) + 1j * u[0]],
        *({"u": 1, "v": 1}, lambda u, v: [u(0) - 1, v(0) - 1]),
        {},
        {"u": lambda x: exp(1j * x), "v": lambda x: exp(1j * x)},
    ),
    "complex condition and parameter": (
        lambda x, u, k: [u[1] - k * u[0]],
        *({"u": 1}, lambda u, k: [u(0) - 1, u(1) - exp(0.5j)]),
        {"parameters": {"k": 0}},
        {"u": lambda x: exp(0.5j * x), "k": 0.5j},
    ),
    "an algebraic unknown": (
        lambda x, u, w: [u[1] - w[0], exp(w[0]) - 1 - x],
        *({"u": 1, "w": 0}, lambda u, w: [u(0)]),
        {},
        {"u": lambda x: (1 + x) * log(1 + x) - x, "w": np.log1p},
    ),
    "no derivative at all": (
        lambda x, w: [w[0] ** 3 + w[0] - exp(3 * x) - exp(x)],
        *({"w": 0}, lambda w: []),
        {},
        {"w": exp},
    ),
    "implicit highest derivatives": (
        lambda x, u, v: [u[1] + v[1] ** 3 + v[1] - cos(x) - 2, u[1] - v[1] - cos(x) + 1],
        *({"u": 1, "v": 1}, lambda u, v: [u(0), v(0)]),
        {},
        {"u": sin, "v": lambda x: x},
    ),
    "a highest derivative that is linear only at the start": (
        lambda x, u: [
            u[2] + u[0] ** 2 * u[2] ** 3 - u[0] ** 3 - 2 - (8 + x - x * x) * (x * x - x) ** 2
        ],
        *({"u": 2}, lambda u: [u(0), u(1)]),
        {},
        {"u": lambda x: x * x - x},
    ),
    "three points": (
        lambda x, u: [u[3] - u[0] ** 2 * exp(-x)],
        *({"u": 3}, lambda u: [u(0) - 1, u(0.3) * u(0) - exp(0.3), u(1, 1) - u(0.5) * exp(0.5)]),
        {"guess": {"u": lambda x: 1 + 1.5 * x}},
        {"u": exp},
    ),
    "periodic": (
        lambda x, u: [u[1] + u[0] ** 3 - 2 * pi * cos(2 * pi * x) - (2 + sin(2 * pi * x)) ** 3],
        *({"u": 1}, lambda u: [u(0) - u(1)]),
        {},
        {"u": lambda x: 2 + sin(2 * pi * x)},
    ),
    "integrals": (
        lambda x, u: [u[2] - u[0]],
        *({"u": 2}, lambda u: [u.integral() - np.e + 1, u.integral(lambda x: x) ** 3 - 1]),
        {"guess": {"u": 1}},
        {"u": exp},
    ),
    "a point that depends on a parameter": (
        lambda x, u, s: [u[1] - u[0]],
        *({"u": 1}, lambda u, s: [u(0) - 1, u(s) - 2]),
        {"parameters": {"s": 0.5}, "guess": {"u": lambda x: 1 + x}},
        {"u": exp, "s": log(2)},
    ),
    "a weight that depends on a parameter": (
        lambda x, u, s: [u[1] - u[0]],
        *({"u": 1}, lambda u, s: [u(0) - 1, u.integral(lambda x: exp(s * x)) - (exp(3) - 1) / 3]),
        {"parameters": {"s": 1}, "guess": {"u": 1}},
        {"u": exp, "s": 2},
    ),
    "very different units": (
        lambda x, n, r, k: [n[1] + 1e33 * n[0] * r[0], r[1] + k * r[0] ** 2],
        *({"n": 1, "r": 1}, lambda n, r, k: [n(0) - 1e25, r(0) - 1e-33, r(1) - 5e-34]),
        {"parameters": {"k": 3e32}},
        {"n": lambda x: 1e25 / (1 + x), "r": lambda x: 1e-33 / (1 + x), "k": 1e33},
    ),
    "units that no guess or condition shows": (
        lambda x, u: [1e20 * u[2] - np.sinh(1e20 * u[0]) + np.sinh(x - x * x) + 2],
        *({"u": 2}, lambda u: [u(0), u(1)]),
        {},
        {"u": lambda x: 1e-20 * (x - x * x)},
    ),
    "functions of single numbers": (
        lambda x, u: [u[2] + math.sin(u[0]) - math.sin(x)],
        *({"u": 2}, ends),
        {},
        {"u": lambda x: x},
    ),
    "a flux through two materials": (
        lambda x, u, q: [np.where(x < 0.75, 1, 2) * u[1] - q[0], q[1]],
        *({"u": 1, "q": 1}, lambda u, q: ends(u)),
        {},
        {"u": lambda x: np.minimum(8 * x, 4 * x + 3) / 7, "q": lambda x: 8 / 7 + 0 * x},
    ),
    "poles in a first-order system": (
        lambda x, y, z: [y[1] - z[0], z[1] + z[0] / x + (1 - 1 / x**2) * y[0]],
        *({"y": 1, "z": 1}, lambda y, z: [y(0), y(1) - j1(1)]),
        {},
        {"y": j1, "z": lambda x: jvp(1, x)},
    ),
}


@pytest.mark.parametrize("name", KNOWN)
def test_known_solutions_and_their_estimates(name):
    *arguments, options, exact = KNOWN[name]
    check(fc.solve_system(*arguments, UNIT, **options), exact)


@pytest.mark.parametrize("guess", [None, {"y": np.tanh}])
def test_a_vortex_as_a_first_order_system(guess):
    solution = fc.solve_system(
        lambda x, y, z: [y[1] - z[0], z[1] + z[0] / x - y[0] / x**2 + (1 - y[0] ** 2) * y[0]],
        *({"y": 1, "z": 1}, lambda y, z: [y(0), y(100) - 1], (0, 100)),
        guess=guess,
    )
    assert solution["y"](1) == pytest.approx(0.520051741389, abs=1e-11)
    assert solution.error_estimates["y"] <= 1e-10


@pytest.mark.parametrize("end", [0.5, 1])
def test_a_dead_core(end):
    solution = fc.solve_system(
        lambda x, u: [u[2] - 100 * sqrt(np.maximum(u[0], 0))],
        *({"u": 2}, lambda u: [u(-end) - 1, u(end) - 1], (-end, end)),
        tol=1e-6,
    )
    exact = {"u": lambda x: np.maximum(1 - (end - abs(x)) / sqrt(0.12), 0) ** 4}
    check(solution, exact, 1e-6, (-end, end))


def test_refinement_ends_where_the_slope_of_a_root_defeats_it():
    solution = fc.solve_system(
        lambda x, u: [u[2] - 100 * sqrt(np.maximum(u[0], 0))],
        *({"u": 2}, lambda u: [u(0) - 1, u(1) - 1], UNIT),
    )
    check(
        solution, {"u": lambda x: np.maximum(1 - (0.5 - abs(x - 0.5)) / sqrt(0.12), 0) ** 4}, 1e-9
    )
    assert solution["u"].n < 50_000


def test_a_hundred_functions():
    names = [f"u{k}" for k in range(100)]

    def equations(x, **u):
        return [u[name][1] + u[name][0] * u[names[k - 1]][0] for k, name in enumerate(names)]

    solution = fc.solve_system(
        equations, dict.fromkeys(names, 1), lambda **u: [f(0) - 1 for f in u.values()], (0, 0.1)
    )
    check(solution, dict.fromkeys(names, lambda x: 1 / (1 + x)), domain=(0, 0.1))
    assert len(repr(solution)) < 100


def test_an_earlier_result_is_a_guess_for_functions_and_parameters():
    case = SYSTEMS["nerve"]
    again = case.solve(guess=case.solve(), parameters={"T": 1})
    assert case.error(again) <= 1e-12
    assert again.iterations <= 2


def test_a_result_pickles_without_the_functions_of_its_problem():
    solution = SYSTEMS["injection 100"].solve()
    copy = pickle.loads(pickle.dumps(solution))
    assert (copy.parameters, copy.error_estimates) == (
        solution.parameters,
        solution.error_estimates,
    )
    assert copy["h"](0.3, deriv=1) == solution["h"](0.3, deriv=1)
    assert repr(copy).startswith("<SystemSolution f, h, T, A=2.76063, iterations=")


def test_the_plot_has_a_labelled_line_for_each_function():
    solution = SYSTEMS["swirl 1e-2"].solve()
    ax = solution.plot()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["f", "g"]
    for line, name in zip(ax.lines, "fg", strict=True):
        np.testing.assert_allclose(line.get_ydata(), solution[name](line.get_xdata()), atol=1e-12)
    plt.close(ax.figure)


def call(equations=lambda x, u: [u[2] - u[0]], orders=None, conditions=ends, **options):
    return fc.solve_system(equations, orders or {"u": 2}, conditions, UNIT, **options)


PAIR = {"orders": {"u": 1, "v": 0}, "conditions": lambda u, v: [u(0)]}
MISTAKES = [
    ({"equations": lambda x, u: [u[2], u[1]]}, ValueError, "must return 1 residual.*got 2"),
    ({"conditions": lambda u: [u(0)]}, ValueError, r"must return 2 residuals \(2 for the orders"),
    ({"equations": lambda x, v: [v[2]]}, TypeError, "equations must take x, and then by name: u"),
    ({"conditions": lambda v: [v(0), v(1)]}, TypeError, "conditions must take by name: u"),
    ({"guess": {"v": 1}}, ValueError, "each name in guess must be one of .*got 'v'"),
    ({"parameters": {"u": 1}}, ValueError, "either a function in orders or a parameter"),
    ({"equations": lambda x, u: [u[2][:3]]}, ValueError, "one value for each point, got shape"),
    ({"equations": lambda x, u: None}, TypeError, "a list of residuals"),
    ({"equations": lambda x, u: [u[2] - u]}, TypeError, r"A \[0\] is missing"),
    ({"equations": lambda x, u: [u[2] - sin(u)]}, TypeError, r"A \[0\] is missing"),
    ({"equations": lambda x, u: [u[3]]}, IndexError, r"has the derivatives f\[0\] to f\[m\]"),
    ({"conditions": lambda u: [u[0], u(1)]}, TypeError, "called as a solution is"),
    ({"conditions": lambda u: [u(0) == 0, u(1) == 1]}, TypeError, "must return residuals"),
    ({"conditions": lambda u: [u(0), u(2)]}, ValueError, "the point of u in conditions"),
    ({"equations": lambda x, u: [u[1] - u[0]]}, ValueError, "none of them depends on u''"),
    (PAIR | {"equations": lambda x, u, v: [u[1] - v[0], u[0] - sin(x)]}, ValueError, "index 2"),
    ({"equations": lambda x, u: [u[2] + log(u[0])], "guess": {"u": -1}}, ValueError, "finite at"),
    ({"orders": {f"u{k}": 1 for k in range(101)}}, ValueError, "the number of orders"),
]


@pytest.mark.parametrize(("arguments", "error", "words"), MISTAKES)
def test_a_mistake_is_named(arguments, error, words):
    with pytest.raises(error, match=words):
        call(**arguments)


@pytest.mark.parametrize("kind", [KeyboardInterrupt, ValueError, TypeError, ZeroDivisionError])
@pytest.mark.parametrize("good_calls", [0, 3])
@pytest.mark.parametrize("place", ["equations", "conditions"])
def test_the_users_exception_passes_unchanged(place, good_calls, kind):
    functions = {"equations": lambda x, u: [u[2] + exp(u[0])], "conditions": ends}
    error, calls = kind("mine"), []

    def failing(*x, u):
        calls.append(x)
        if len(calls) > good_calls:
            raise error
        return functions[place](*x, u)

    with pytest.raises(kind) as caught:
        call(**functions | {place: failing})
    assert caught.value is error
    assert not hasattr(error, "__notes__")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"equations": lambda x, u: [u[2] + 10 * exp(u[0])]}, "near x = .*past a fold"),
        ({"equations": lambda x, u: [u[2] - 1 / (x - 0.3)]}, "a pole near x = 0.3,"),
        ({"equations": lambda x, u: [u[2] + exp(u[0])], "max_iterations": 1}, "max_iterations = 1"),
        ({"equations": lambda x, u: [u[2] + 1e6 * u[0]], "max_n": 100}, "raise max_n"),
    ],
)
def test_a_failure_names_its_cause_and_carries_the_last_iterate(arguments, words):
    with pytest.raises(fc.ConvergenceError, match=words) as caught:
        call(**arguments)
    last = caught.value.solution
    assert np.isfinite(last["u"](np.linspace(0, 1, 9))).all()
    assert last.error_estimates == {"u": np.inf}


SINGULAR = {
    "resonance": (lambda x, u: [u[2] + pi**2 * u[0]], {"u": 2}, lambda u: [u(0), u(1)]),
    "forced resonance": (lambda x, u: [u[2] + pi**2 * u[0] - 1], {"u": 2}, lambda u: [u(0), u(1)]),
    "any constant": (lambda x, u: [u[2] - cos(pi * x)], {"u": 2}, lambda u: [u(0, 1), u(1, 1)]),
    "one condition twice": (lambda x, u: [u[2] - u[0]], {"u": 2}, lambda u: [u(0), 2 * u(0)]),
    "any rotation": (
        lambda x, u, v: [u[1] - 2 * pi * v[0], v[1] + 2 * pi * u[0]],
        *({"u": 1, "v": 1}, lambda u, v: [u(0) - u(1), v(0) - v(1)]),
    ),
    "resonance beside poles": (
        lambda x, y, z: [y[1] - z[0], z[1] + z[0] / x + (3.8317059702075125**2 - x**-2) * y[0]],
        *({"y": 1, "z": 1}, lambda y, z: [y(0), y(1) - 1]),
    ),
}


@pytest.mark.parametrize("name", SINGULAR)
def test_a_singular_problem_is_refused(name):
    with pytest.raises(fc.SingularProblemError, match="singular"):
        fc.solve_system(*SINGULAR[name], UNIT)


def test_an_orbit_without_a_phase_condition_is_not_isolated():
    def equations(x, u, v):
        growth = 1 - u[0] ** 2 - v[0] ** 2
        return [u[1] + v[0] - growth * u[0], v[1] - u[0] - growth * v[0]]

    with pytest.raises(fc.SingularProblemError, match="not isolated"):
        fc.solve_system(
            *(equations, {"u": 1, "v": 1}, lambda u, v: [u(0) - u(2 * pi), v(0) - v(2 * pi)]),
            domain=(0, 2 * pi),
            guess={"u": cos, "v": sin},
        )


# The narrowest features that docs/accuracy.md promises to see, each with its integral.
BUMPS = {
    "gaussian": (lambda s: exp(-1e7 * s**2), lambda s: sqrt(pi / 4e7) * (1 + erf(sqrt(1e7) * s))),
    "pulse": (lambda s: 1.0 * (abs(s) < 1.5e-3), lambda s: np.clip(s + 1.5e-3, 0, 3e-3)),
}


@pytest.mark.parametrize("centre", np.random.default_rng(0).uniform(-0.99, 0.99, 12).round(5))
@pytest.mark.parametrize("name", BUMPS)
def test_a_narrow_bump_is_seen(name, centre):
    bump, area = BUMPS[name]
    solution = fc.solve_system(
        lambda x, u, v: [u[1] - u[0], v[1] * v[0] - 1 - bump(x - centre)],
        *({"u": 1, "v": 1}, lambda u, v: [u(0) - 1, v(-1) - 2]),
    )
    check(
        solution, {"u": exp, "v": lambda x: sqrt(6 + 2 * x + 2 * area(x - centre))}, domain=(-1, 1)
    )


@pytest.mark.parametrize(("centre", "width"), [(0.11, 3e-4), (0.25, 3e-4), (0.07, 2e-4)])
def test_a_narrow_bump_is_the_only_source(centre, width):
    """The first nodes see 1e-50 to 1e-320 of it, which must not pass for the scale of u."""
    solution = fc.solve_system(
        lambda x, u, v: [u[1] - v[0], v[1] - exp(-(((x - centre) / width) ** 2)) / width],
        *({"u": 1, "v": 1}, lambda u, v: [u(0), u(1)], UNIT),
    )
    assert solution["u"](0.5) == pytest.approx(-sqrt(pi) * centre / 2, abs=1e-12)


def test_a_linear_system_may_take_more_panels_than_a_search():
    solution = fc.solve_system(
        lambda x, u: [u[2] + 4e10 * u[0]], {"u": 2}, lambda u: [u(0), u(0, 1) - 2e5], UNIT
    )
    assert solution["u"](1) == pytest.approx(sin(2e5), abs=1e-9)
