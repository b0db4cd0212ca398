"""The nodes of a panel, and the matrices that integrate and differentiate on [-1, 1].

The nodes are Gauss's. Collocation there is twice as accurate at a panel's ends as inside it, so
errors of truncation stay in their panel. None lies on an end, where the equation may be singular.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from fastcheb_kernels.simd import BLOCK, LANES

from .._checks import Array


class Rule(NamedTuple):
    """The tables for p nodes and orders up to `top`, as the kernels of `panels` describe them."""

    p: int
    top: int
    nodes: Array
    weights: Array  # of the quadrature
    basis: Array
    integrals: Array
    powers: Array
    to_coef: Array
    moments: Array  # each node's quadrature weight times T_j there
    interpolate: Array  # from values at the nodes, in a row, to coefficients


def padded(count: int) -> int:
    """Return the first multiple of LANES from `count` on."""
    return -(-count // LANES) * LANES


@lru_cache(64)
def rule(p: int, top: int, dtype: Any) -> Rule:
    """Return the tables, with the type of the functions that they will act on."""
    assert p + 2 <= BLOCK  # the kernels keep the values of a panel on the stack
    nodes, weights = legendre.leggauss(p)
    n = p + top
    # In extended precision, since the rounding of `basis` would be the same error in every panel.
    vandermonde = chebyshev.chebvander(np.r_[nodes, -1, 1].astype(np.longdouble), n - 1)
    basis, derivative = np.zeros((top + 1, n, padded(p + 2))), np.eye(n, dtype=np.longdouble)
    for k in range(top + 1):
        basis[k, :, : p + 2] = (vandermonde[:, : n - k] @ derivative).T
        derivative = chebyshev.chebder(derivative)
    inverse = np.linalg.inv(basis[0, :p, :p].T)
    integrals, powers = np.zeros((top + 1, p + 1, padded(p))), np.zeros((top + 1, p + 1))
    to_coef = np.zeros((top + 1, n, n))
    series: Array = inverse.astype(np.longdouble)
    monomial: Array = np.ones(1)
    at_points = np.delete(vandermonde, p, axis=0)
    for r in range(top + 1):
        integrals[r, :, :p] = at_points[:, : p + r] @ series
        powers[r] = at_points[:, : r + 1] @ monomial
        to_coef[r, : p + r, :p] = series
        if r < top:
            to_coef[r + 1 :, : r + 1, p + r] = monomial
        series, monomial = (chebyshev.chebint(part, lbnd=-1) for part in (series, monomial))
    integrals[0, :p, :p] = np.eye(p)
    moments = weights[:, None] * basis[0, :, :p].T
    tables = (np.ascontiguousarray(t, dtype) for t in (basis, integrals, powers, to_coef, moments))
    return Rule(p, top, nodes, weights, *tables, inverse.T.copy())  # type: ignore[call-arg]
