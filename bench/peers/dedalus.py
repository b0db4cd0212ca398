"""Dedalus: the ultraspherical tau method, told the size."""

from contextlib import contextmanager

import numpy as np

from bench.problems import airy_ends


def example1():
    """Solve Example 1."""
    coeffs = {1: 1, 0: lambda x: x**3}
    return _solve(coeffs, lambda x: 100 * np.sin(20000 * x**2), [(-1, 0, 0)], 20480, 4)


def airy(eps=1e-9, n=20160):
    """Solve the Airy problem."""
    left, right = airy_ends(eps)
    return _solve({2: eps, 0: lambda x: -x}, 0, [(-1, 0, left), (1, 0, right)], n, 2)


def example3():
    """Solve Example 3, with the one matrix solver tried that keeps every digit."""
    coeffs = {10: 1, 8: np.cosh, 6: lambda x: x**2, 4: lambda x: x**4, 2: np.cos, 0: lambda x: x**2}
    conditions = [(x, k, float(k == 1)) for k in range(5) for x in (-1, 1)]
    return _solve(coeffs, 0, conditions, 24, 16, matsolver="SuperluColamdFactorized")


@contextmanager
def _small_pages():
    # Dedalus touches only the diagonals of a huge array of zeros, which huge pages would fill.
    # NUMPY_MADVISE_HUGEPAGE=0 does the same, but to every other benchmark too.
    switch = np._core.multiarray._set_madvise_hugepage
    before = switch(False)
    try:
        yield
    finally:
        switch(before)


@_small_pages()
def _solve(coeffs, rhs, conditions, n, coeff_terms, **options):
    """Solve sum coeffs[k] u^(k) = rhs under conditions (point, derivative order, value)."""
    import dedalus.public as d3

    coord = d3.Coordinate("x")
    dist = d3.Distributor(coord, dtype=np.float64)
    basis = d3.Chebyshev(coord, size=n, bounds=(-1, 1))
    # Assembly costs a sparse product for each term of a coefficient, even a zero one.
    coeff_basis = d3.Chebyshev(coord, size=coeff_terms, bounds=(-1, 1))

    def field(datum, space):
        if not callable(datum):
            return datum
        sampled = dist.Field(bases=space)
        sampled["g"] = datum(dist.local_grid(space))
        return sampled

    order = max(coeffs)
    u = dist.Field(bases=basis)
    derivs = [u]
    for _ in range(order):
        derivs.append(d3.Differentiate(derivs[-1], coord))
    taus = [dist.Field() for _ in range(order)]
    lifts = [d3.Lift(tau, basis.derivative_basis(order), -i) for i, tau in enumerate(taus, 1)]
    terms = [field(a, coeff_basis) * derivs[k] for k, a in coeffs.items()]

    problem = d3.LBVP([u, *taus])
    problem.add_equation((sum(terms + lifts), field(rhs, basis)))
    for x, k, value in conditions:
        problem.add_equation((derivs[k](x=x), value))
    # The default cutoffs drop terms that matter beyond the sixth digit.
    problem.build_solver(ncc_cutoff=1e-14, entry_cutoff=0, **options).solve()
    return lambda points: np.array([u(x=x).evaluate()["g"].item() for x in points])
