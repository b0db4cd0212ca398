"""shenfun: Chebyshev Galerkin and Petrov-Galerkin methods, told the size."""

import numpy as np

from bench.problems import FORTY_TERMS_ENDS, airy_ends, forty_terms_rhs


def example1():
    """Solve Example 1."""
    return _solve(
        lambda x, u: u(1) + x**3 * u(0),
        lambda x: 100 * np.sin(20000 * x**2),
        {"left": {"D": 0}},
        20480,
        "PG",
    )


def airy(eps=1e-9, n=20160):
    """Solve the Airy problem."""
    line = _line(*airy_ends(eps))
    rest = _solve(lambda x, u: eps * u(2) - x * u(0), lambda x: x * line(x), (0, 0), n, "PG")
    return lambda x: line(x) + rest(x)


def forty_terms(n=44):
    """Solve the 40-term problem."""
    from sympy import cos

    line = _line(*FORTY_TERMS_ENDS)
    rest = _solve(
        lambda x, u: u(2) + x * u(1) + cos(x) * u(0),
        lambda x: forty_terms_rhs(x) - x * line.coef[1] - np.cos(x) * line(x),
        (0, 0),
        n,
        "G",
    )
    return lambda x: line(x) + rest(x)


def _line(left, right):
    # Taking the boundary values out beforehand spares shenfun its boundary matrices.
    return np.polynomial.Polynomial([(right + left) / 2, (right - left) / 2])


def _solve(form, rhs, bc, n, kind):
    """Solve form(x, u) = rhs(x), where u(k) is the k-th derivative of the trial function."""
    import shenfun as sf
    from sympy import Symbol

    space = sf.FunctionSpace(n, "Chebyshev", bc=bc)
    test_space = space.get_testspace(kind=kind)
    u, v = sf.TrialFunction(space), sf.TestFunction(test_space)
    matrices = sf.inner(v, form(Symbol("x", real=True), lambda k: sf.Dx(u, 0, k) if k else u))
    load = sf.inner(v, sf.Array(test_space, buffer=rhs(test_space.mesh())))
    return sf.la.Solver(matrices)(load, sf.Function(space))
