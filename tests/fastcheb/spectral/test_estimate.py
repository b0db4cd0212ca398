"""The error estimate, `tol`, and the warning.

A case that shows a limit of the spectral engine names its method.
"""

import mpmath
import numpy as np
import pytest
from numpy import cos, exp, pi, sin

import fastcheb as fc
from tests.cases import (
    EPS,
    EXAMPLE1,
    EXAMPLE2,
    ORDINARY,
    ROUTES,
    SMALL,
    STIFF,
    manufactured,
    runge,
    simple,
    wave,
)
from tests.outcomes import answers, check, warns

KNOWN = ORDINARY | STIFF
# By order, the seeds whose problems are so ill-conditioned that some method may warn.
ILL_CONDITIONED = {4: (16,), 5: (2, 8, 9, 10, 16, 24, 34, 37, 39), 6: (5, 9, 18, 22, 23, 36, 38)}


def family(order, count=40):
    seeds = [seed for seed in range(count) if seed not in ILL_CONDITIONED.get(order, ())]
    return [manufactured(seed, order) for seed in seeds]


@pytest.mark.parametrize("method", ["auto", "us", "cs"])
@pytest.mark.parametrize("order", range(1, 7))
def test_the_estimate_is_honest_and_sharp(order, method):
    excess = []
    for case in family(order):
        solution = answers(case, min(1e-13 * 10**order, 2e-9), ceiling=1e-8, method=method)
        error, size = case.errors(solution)
        excess.append(solution.error_estimate / max(error, EPS * size))
    assert np.median(excess) < 30
    assert np.quantile(excess, 0.9) < 300


@pytest.mark.parametrize("order", range(3, 7))
def test_the_default_is_about_as_accurate_as_cs(order):
    for case in family(order, 20):
        cs, size = case.errors(answers(case, method="cs"))
        answers(case, max(100 * cs / size, 1e-12), ceiling=1e-8)


@pytest.mark.parametrize(("seed", "order"), [(8, 5), (39, 5), (9, 6), (23, 6), (38, 6)])
def test_us_owns_up_to_the_digits_that_it_loses_at_a_high_order(seed, order):
    warns(manufactured(seed, order), 1e-5, ceiling=1e-4, method="us")


def beside_resonance(seed, domain):
    """Return a forced oscillator whose error is nearly all in the resonant mode."""
    rng = np.random.default_rng(seed)
    stiffness, k = pi**2 * (1 + 10 ** rng.uniform(-4, -3)), rng.uniform(5, 60)

    def exact(x):
        return exp(x) * cos(k * x)

    def rhs(x):
        return exp(x) * ((1 - k * k + stiffness) * cos(k * x) - 2 * k * sin(k * x))

    case = simple(exact, {2: 1, 0: stiffness}, rhs, fc.dirichlet(1, exact(1)), domain)
    return case._replace(points=20)


@pytest.mark.parametrize(("pieces", "count"), [(1, 700), (8, 150)])
def test_no_unlucky_draw_hides_an_error_in_one_mode(pieces, count):
    # Each sample of such an error is one random number, which is often near zero.
    for seed in range(count):
        case = beside_resonance(seed, np.linspace(0, 1, pieces + 1))
        answers(case, 3e-9, ceiling=1e-8, method="us")


@pytest.mark.parametrize(
    "options", [{"method": "us"}, {"method": "cs"}, {"solver": "gmres"}], ids=str
)
@pytest.mark.parametrize("point", [0.7, 2.1])
def test_the_rounding_of_a_constraints_point_counts(point, options):
    k, domain = 3000, (-3, 3)

    def integral(j, x, times):
        """Integrate T_j(x / 3) so many times."""
        if not times:
            return mpmath.cos(j * mpmath.acos(mpmath.mpf(x) / 3))
        above, below = integral(j + 1, x, times - 1), integral(j - 1, x, times - 1)
        return 1.5 * (above / (j + 1) - below / (j - 1))

    with mpmath.workdps(30):
        table = {x: float(integral(k, x, 2)) for x in np.linspace(*domain, 13)}
        constraints = [(fc.at(-3), table[-3]), (fc.at(point, 1), float(integral(k, point, 1)))]
    rhs = fc.Series(np.r_[np.zeros(k), 1], domain)
    answers(simple(table, {2: 1}, rhs, constraints, domain), 2e-9, ceiling=1e-8, **options)


@pytest.mark.parametrize("method", ["us", "cs"])
@pytest.mark.parametrize("domain", [(0, 1), (0, 0.4, 1)])
def test_the_rounding_of_a_constraints_value_counts(domain, method):
    # Only the rounding of 1/3 excites the growing mode.
    case = simple(lambda x: 1 / 3 + 0 * x, {1: 1, 0: -12}, -4, [(fc.at(0), 1 / 3)], domain)
    solution = answers(case, 1e-10, ceiling=1e-9, method=method)
    assert solution.error_estimate > EPS / 12 * exp(12)


def test_a_factorization_estimates_the_error_of_later_solves():
    factors = fc.factorize(wave(6000).build(), method="us")
    for k in (1, 50, 2000):
        case = simple(lambda x, k=k: cos(k * x))
        solution = factors.solve(lambda x, k=k: (6000**2 - k**2) * cos(k * x), [1, 0])
        check(case, solution, 1e-11, ceiling=1e-9)


@pytest.mark.parametrize("k", [20153.320834520055, 17734.298519140248])
def test_a_factorization_near_resonance_estimates_the_error_whatever_it_solved_before(k):
    with mpmath.workdps(30):
        sine = {x: mpmath.sin(mpmath.mpf(k) * x) for x in np.linspace(0, 1, 30).tolist()}
        table = {x: float(value / sine[1]) for x, value in sine.items()}
    case = simple(table, {2: 1, 0: k * k}, 0, fc.dirichlet(0, 1), (0, 1))
    factors = fc.factorize(case.build(), method="us")
    for slow in range(10, 40):
        factors.solve(lambda x, slow=slow: (k * k - slow**2) * cos(slow * x), [1, cos(slow)])
        check(case, factors.solve(0), 3e-9, ceiling=2e-8)


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-8])
def test_tol_is_met(tol):
    stiff = [case for name, case in STIFF.items() if name.endswith(" 10001")]
    random = [case for order in range(1, 7) for case in family(order, 6)]
    for case in [*ORDINARY.values(), *stiff, *random]:
        answers(case, tol, ceiling=tol, tol=tol)


@pytest.mark.parametrize("name", [*SMALL, "example 2", "step", "cash 1 10001", "cash 14 10001"])
def test_a_tol_near_rounding_is_met(name):
    answers(KNOWN[name], 1e-13, ceiling=1e-13, tol=1e-13)


@pytest.mark.parametrize(("method", "solver"), ROUTES)
def test_tol_by_every_method_and_solver(method, solver):
    answers(STIFF["cash 6 101"], 1e-6, ceiling=1e-6, tol=1e-6, method=method, solver=solver)


@pytest.mark.parametrize("case", [EXAMPLE2, STIFF["cash 9 10001"], STIFF["cash 2 1000001"]])
def test_a_loose_tol_takes_fewer_terms(case):
    method = "cs" if case is EXAMPLE2 else "us"
    loose, tight, full = (
        answers(case, tol, tol=tol, method=method).n for tol in (1e-4, 1e-8, None)
    )
    assert loose < tight < full


@pytest.mark.parametrize(
    ("case", "tol"),
    [(wave(1), 1e-18), (wave(1e4), 1e-15), (EXAMPLE1, 1e-16), (STIFF["cash 16 10001"], 1e-13)],
)
def test_a_tol_out_of_reach_warns(case, tol):
    warns(case, tol=tol, match="tol")


@pytest.mark.parametrize(("method", "solver"), ROUTES)
def test_too_small_an_n_warns(method, solver):
    for case, n, accuracy in [
        (wave(100), 60, 1e3),
        (EXAMPLE2, 101, 0.05),
        (STIFF["cash 1 10001"], 16, 0.2),
        (wave(1), 5, 0.05),
    ]:
        solution = warns(case, accuracy, match=f"n = {n}", n=n, method=method, solver=solver)
        assert solution.error_estimate < 10 * case.errors(solution)[0]


def test_too_small_an_n_warns_though_the_tail_is_zero():
    hidden = fc.Series(np.r_[1, np.zeros(199), 1])
    case = simple(hidden.to_numpy().integ(), {1: 1}, hidden, [(fc.at(0), 0)])
    warns(case, 0.01, ceiling=0.05, n=32)


@pytest.mark.parametrize(
    ("name", "outcome", "accuracy"),
    [
        ("airy 1e-9", warns, 1e-7),
        ("cash 2 1000001", warns, 1e-7),
        ("layer", warns, 1e-6),
        ("cash 14 1000001", answers, 1e-10),
    ],
)
def test_cs_owns_up_to_the_digits_that_it_loses(name, outcome, accuracy):
    outcome(KNOWN[name], accuracy, method="cs")


@pytest.mark.parametrize(
    ("mode", "gap", "outcome"),
    [
        (1, 1e-3, answers),
        (1, 1e-6, answers),
        (1, 1e-9, warns),
        (1, 1e-11, warns),
        (30, 1e-3, answers),
        (30, 1e-7, warns),
        (30, 1e-10, warns),
    ],
)
def test_near_resonance(mode, gap, outcome):
    k = mode * pi + gap
    case = simple(lambda x: sin(k * x) / sin(k), {2: 1, 0: k * k}, 0, fc.dirichlet(0, 1), (0, 1))
    condition = k / gap  # of the solution, under the rounding of k²
    outcome(case, 2 * EPS * condition, ceiling=30 * EPS * condition, method="us")


@pytest.mark.parametrize(("rate", "outcome"), [(10, answers), (20, warns), (28, warns)])
def test_a_growing_mode_that_only_rounding_excites(rate, outcome):
    def rhs(x):
        return -sin(x) - rate * cos(x)

    case = simple(cos, {1: 1, 0: -rate}, rhs, [(fc.at(0), 1)], (0, 1))
    outcome(case, 10 * EPS * exp(rate), ceiling=30 * EPS * exp(rate), method="us")


@pytest.mark.parametrize(
    ("seed", "order", "stiffness", "accuracy"),
    [
        (115, 5, 1e6, 1e-7),
        (177, 6, 1e4, 1e-8),
        (104, 4, 1e6, 1e-8),
        (124, 4, 1e6, 1e-8),
        (148, 5, 1e4, 1e-7),
        (147, 6, 1e4, 1e-9),
        (161, 5, 1e6, 1e-7),
        (428, 6, 1e4, 1e-8),
        (217, 4, 1e6, 1e-8),
    ],
)
def test_stiff_problems_of_high_order_on_several_pieces(seed, order, stiffness, accuracy):
    # The joints read high derivatives, which magnify the terms that each piece leaves out.
    answers(manufactured(seed, order, stiffness), accuracy, method="us", tol=1e-6)


def test_single_precision_data_show_in_the_estimate():
    case = simple(exp, {1: 1}, lambda x: exp(x).astype(np.float32), [(fc.at(0), 1)])
    answers(case, 1e-8, ceiling=1e-7, tol=1e-6)


@pytest.mark.parametrize(
    "options", [{"solver": "bicgstab"}, {"n": 8192, "solver": "gmres"}], ids=str
)
@pytest.mark.parametrize(("length", "factor"), [(1e9, 1), (1e-9, 1), (1, 1e-16)])
def test_krylov_solves_heed_constraints_of_any_scale(length, factor, options):
    slopes = fc.neumann(exp(-1) / length, exp(1) / length)
    case = simple(
        lambda x: exp(x / length),
        {2: length**2, 0: lambda x: -1 - runge(x / length)},
        lambda x: -runge(x / length) * exp(x / length),
        [(factor * functional, factor * value) for functional, value in slopes],
        (-length, length),
    )
    assert answers(case, 3e-13, ceiling=1e-11, **options).iterations


@pytest.mark.parametrize("method", ["auto", "us"])
@pytest.mark.parametrize("deriv", [0, 1])
@pytest.mark.parametrize("side", [1, -1])
def test_a_constraint_inside_a_boundary_layer(side, deriv, method):
    rate = side * 1e6
    constraint = fc.at(8 / rate, deriv), (-rate) ** deriv * exp(-8)
    case = simple(lambda x: exp(-rate * x), {1: 1, 0: rate}, 0, [constraint], sorted([0, side]))
    answers(case, 1e-10, ceiling=1e-9, method=method)


def test_a_constraint_on_a_derivative_far_above_the_order():
    ends = [(fc.at(-1), exp(-20)), (fc.at(1, 8), 1e8)]
    answers(simple(lambda x: exp(10 * (x - 1)), {2: 1, 0: -100}, 0, ends), 1e-14)


def test_a_constraint_whose_terms_cancel():
    step = 2.0**-20
    difference = fc.at(0.3 + step) - fc.at(0.3), exp(0.3) * np.expm1(0.3 + step - 0.3)
    answers(simple(exp, {1: 1, 0: -1}, 0, [difference]), 1e-9, ceiling=1e-8, method="us")
