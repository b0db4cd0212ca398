import numpy as np
import pytest
from numpy import cos, exp, inf, sin, sqrt
from scipy import interpolate

import fastcheb as fc
from fastcheb import at, dirichlet
from tests.outcomes import check
from tests.printed import PRINTED, Printed


@pytest.mark.parametrize("route", ["linear", "nonlinear"])
@pytest.mark.parametrize("name", PRINTED)
def test_problems_as_they_are_printed(name, route):
    case = PRINTED[name]
    check(case, getattr(case, route)())


def test_blasius_on_the_half_line():
    ends = [(at(0), 0), (at(0, 1), 0), (at(inf, 1), 1)]
    solution = fc.solve_nonlinear(lambda x, u, du, d2u, d3u: 2 * d3u + u * d2u, 3, ends, (0, inf))
    assert solution(0, deriv=2) == pytest.approx(0.3320573362151963, abs=1e-12)
    assert 1000 - solution(1000) == pytest.approx(1.7207876575205, abs=1e-10)
    assert solution.error_estimate <= 1e-10


@pytest.mark.parametrize("route", ["linear", "nonlinear"])
def test_a_flow_past_a_cylinder_grows_towards_infinity(route):
    coeffs, r = {2: 1, 1: lambda r: 1 / r, 0: lambda r: -1 / r**2}, np.linspace(1, 9, 50)
    u = getattr(Printed(coeffs, 0, [(at(1), 0), (at(inf, 1), 1)], (1, inf), None), route)()
    assert np.abs(u(r) - r + 1 / r).max() <= 10 * u.error_estimate <= 1e-10


@pytest.mark.parametrize("centre", [0.5, 3, 5])
def test_the_estimate_covers_a_root_in_a_slope_away_from_zero(centre):
    domain = (centre - 1, centre, centre + 1)
    with pytest.warns(fc.AccuracyWarning):
        u = fc.solve(fc.BVP({2: 1}, lambda x: abs(x - centre) ** -0.5, dirichlet(0, 0), domain))
    assert abs(u(centre) + 4 / 3) <= 10 * u.error_estimate <= 1e-5


@pytest.mark.parametrize(
    "case",
    [
        Printed(
            {2: lambda x: x, 1: 2},
            lambda x: -6 * x,
            dirichlet(0, 0),
            (-1, 0, 1),
            lambda x: 1 - x * x,
        ),
        Printed(
            *({2: lambda x: 1 - x * x, 1: lambda x: -x, 0: 9}, 0, dirichlet(-1, 1), (-1, 1)),
            np.polynomial.Chebyshev.basis(3),
        ),
    ],
    ids=["sphere", "chebyshev"],
)
def test_of_several_solutions_at_a_singular_point_the_smooth_one_is_found(case):
    check(case, case.linear())


def test_a_layer_at_an_edge_of_the_first_mesh_takes_few_panels():
    assert PRINTED["corner"].linear().n < 2000


def test_a_corner_layer_is_one_series():
    u = fc.solve(fc.BVP({2: 1e-10, 1: lambda x: x, 0: -1}, 0, dirichlet(1, 1))).u
    assert type(u) is fc.Series
    assert u(0) == pytest.approx(sqrt(2e-10 / np.pi), abs=1e-13)


def test_thomas_fermi_on_the_half_line():
    solution = fc.solve_nonlinear(
        lambda x, u, du, d2u: d2u - u**1.5 / sqrt(x), 2, dirichlet(1, 0), (0, inf)
    )
    assert solution(0, deriv=1) == pytest.approx(-1.588071022611375, abs=1e-11)
    assert solution(1) == pytest.approx(0.42400805208070, abs=1e-12)
    assert solution.error_estimate <= 1e-10


@pytest.mark.parametrize(
    "problem",
    [
        (
            lambda x, u, q: [np.where(x < 0.75, 1, 2) * u[1] - q[0], q[1]],
            *({"u": 1, "q": 1}, lambda u, q: [u(0), u(1) - 1]),
        ),
        (
            *(lambda x, u: [u[2]], {"u": 2}),
            lambda u: [u(0), u(1) - 1, u(0.75, 1, side="left") - 2 * u(0.75, 1, side="right")],
        ),
    ],
    ids=["with the flux", "by sides"],
)
def test_two_materials_as_a_system(problem):
    u = fc.solve_system(*problem, (0, 0.75, 1))["u"]
    check(PRINTED["flux"], u, 1e-14)
    assert [u(0.75, 1, side=side) for side in ("left", "right")] == pytest.approx([8 / 7, 4 / 7])


def noisy_rows(count):
    x = np.linspace(0, 1, count)
    return x, 2 + sin(5 * x) + 0.1 * np.random.default_rng(count).standard_normal(count)


# How to make a datum of a table, and the degree of its pieces.
TABLES = {
    "CubicSpline": (interpolate.CubicSpline, 3),
    "Pchip": (interpolate.PchipInterpolator, 3),
    "BSpline": (interpolate.make_interp_spline, 3),
    "interp1d": (interpolate.interp1d, 1),
    "np.interp": (lambda x, y: lambda t: np.interp(t, x, y), 1),
}


@pytest.mark.parametrize(
    ("name", "count"),
    [*((name, 60) for name in TABLES), ("CubicSpline", 2000), ("Pchip", 20000), ("interp1d", 2000)],
)
def test_a_noisy_table_as_a_coefficient(name, count):
    (make, degree), rows = TABLES[name], noisy_rows(count)
    spline = make(*rows) if degree == 3 else interpolate.make_interp_spline(*rows, k=1)
    area = spline.antiderivative()
    case = Printed(
        {1: 1, 0: make(*rows)}, 0, [(at(0), 1)], (0, 1), lambda x: exp(area(0) - area(x))
    )
    check(case, case.linear(), 1e-12)


def test_an_array_as_a_datum_is_told_how_to_be_wrapped():
    with pytest.raises(TypeError, match="CubicSpline"):
        fc.BVP({2: 1, 0: noisy_rows(50)[1]}, 1, dirichlet(0, 0))


def impossible(coeffs, rhs, constraints, domain):
    return Printed(coeffs, rhs, constraints, domain, exact=None)


REFUSED = {
    "a value at the axis": (
        impossible({2: 1, 1: lambda r: 1 / r}, -1, dirichlet(1, 0), (0, 1)),
        *(fc.ConvergenceError, "the condition on u at x = 0 cannot be met"),
    ),
    "waves have no limit": (
        impossible({2: 1, 0: 1}, 0, dirichlet(1, 0), (0, inf)),
        *(fc.ConvergenceError, "the limit at x = inf does not exist"),
    ),
    "a logarithm has no limit": (
        impossible({2: 1, 1: lambda r: 1 / r}, 0, dirichlet(1, 0), (1, inf)),
        *(fc.ConvergenceError, "the limit at x = inf does not exist"),
    ),
    "another limit": (
        impossible({2: 1, 0: -1}, 0, dirichlet(1, 2), (-inf, 0)),
        *(fc.ConvergenceError, "the limit at x = -inf does not exist, or is not the one"),
    ),
    "a slope that is infinite at a breakpoint": (
        impossible({2: 1}, lambda x: 1 / x, dirichlet(0, 0), (-1, 0, 2)),
        *(fc.ConvergenceError, "u' cannot be continuous at the breakpoint x = 0"),
    ),
    "a pole inside": (
        impossible({2: 1, 0: lambda x: 1 / (x - 0.3)}, 1, dirichlet(0, 0), (0, 1)),
        *(fc.ConvergenceError, r"near x = 0\.3\b"),
    ),
}


@pytest.mark.parametrize("route", ["linear", "nonlinear"])
@pytest.mark.parametrize("name", REFUSED)
def test_a_refusal_gives_the_cause_and_the_place(name, route):
    case, error, words = REFUSED[name]
    with pytest.raises(error, match=words):
        getattr(case, route)()


@pytest.mark.parametrize(
    "options", [{"method": "cs"}, {"method": "us"}, {"solver": "gmres"}, {"n": 64}], ids=str
)
@pytest.mark.parametrize(
    ("name", "error"),
    [
        *((name, fc.ConvergenceError) for name in ("cylinder", "root")),
        *((name, ValueError) for name in ("cylinder, bounded", "decay", "flux")),
    ],
)
def test_explicit_choices_say_that_they_need_auto(name, error, options):
    with pytest.raises(error, match="method and solver 'auto'"):
        PRINTED[name].linear(**options)


@pytest.mark.parametrize("route", ["linear", "nonlinear"])
@pytest.mark.parametrize(
    "case",
    [
        Printed({2: 1e-6, 0: -1}, 0, dirichlet(1, 0), (0, 1), lambda x: exp(-1000 * x)),
        Printed({2: 1, 0: 1e4}, 0, dirichlet(1, cos(100)), (0, 1), lambda x: cos(100 * x)),
        PRINTED["runge 5e4"],
    ],
    ids=["layer", "waves", "runge"],
)
def test_a_smooth_solution_is_one_series(case, route):
    u = getattr(case, route)().u
    error, size = case.errors(u)
    assert type(u) is fc.Series
    assert error <= 1e-12 * size


@pytest.mark.parametrize("route", ["linear", "nonlinear"])
@pytest.mark.parametrize("domain", [(0, 0.3, 1), (0, 0.3, 0.8, 1)])
def test_the_pieces_are_those_given(domain, route):
    case = Printed({2: 1e-6, 0: -1}, 0, dirichlet(1, 0), domain, lambda x: exp(-1000 * x))
    u = getattr(case, route)().u
    assert u.domain == domain
    assert case.errors(u)[0] <= 1e-12


def test_the_pieces_are_those_found():
    source = lambda x: 1.0 * (x > 0.3)  # noqa: E731
    u = fc.solve(fc.BVP({2: 1e-6, 0: -1}, source, dirichlet(0, -1), (0, 1))).u
    assert u.domain == pytest.approx((0, 0.3, 1), abs=1e-14)
    assert u(0.301) == pytest.approx(exp(-1) / 2 - 1, abs=1e-12)
