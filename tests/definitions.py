"""Dense matrices straight from the definitions in Du's paper, and the means to compare with them.

Nothing here uses fastcheb to compute. Each operator is given as its leading n × n block.
"""

import math
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from numpy.polynomial import chebyshev as cheb

import fastcheb as fc

DTYPES = st.sampled_from([float, complex])


def sizes(most=140):
    """Return a strategy for lengths that favours 1, 2, primes and the edges of SIMD blocks."""
    awkward = [1, 2, 3, 4, 5, 7, 8, 13, 31, 32, 97, 127, 128, 129, 257, 1031]
    return st.sampled_from([n for n in awkward if n <= most]) | st.integers(1, most)


def random(shape, dtype=float, seed=0):
    """Return seeded normal numbers."""
    rng = np.random.default_rng([seed, *np.atleast_1d(shape)])
    values = rng.standard_normal(shape)
    return values + 1j * rng.standard_normal(shape) if np.dtype(dtype).kind == "c" else values


def vectors(most=140, dtypes=DTYPES):
    """Return a strategy for real and complex vectors."""
    return st.builds(random, sizes(most), dtypes, st.integers(0, 99))


def assert_close(actual, expected, tol=1e-13, scale=None):
    """Compare shapes, and values relative to `scale` or else the largest expected one."""
    assert np.shape(actual) == np.shape(expected)
    scale = np.abs(expected).max(initial=0) if scale is None else scale
    error = np.abs(np.subtract(actual, expected)).max(initial=0)
    assert error <= tol * scale, f"an error of {error:.2e} at a scale of {scale:.2e}"


def assert_transposes(forward, transposed, v, w, tol=1e-13):
    """The dot test: wᵀ(A v) = (Aᵀw)ᵀ v."""
    left, right = forward(v), transposed(w)
    scale = np.linalg.norm(left) * np.linalg.norm(w) + np.linalg.norm(right) * np.linalg.norm(v)
    assert_close(w @ left, right @ v, tol, scale)


def padded(v, n):
    """Return P_n v."""
    return np.pad(v, (0, max(0, n - len(v))))[:n]


def M0(a, n):
    """Multiplication of Chebyshev series: a Toeplitz plus an almost Hankel matrix."""
    a, (i, j) = padded(a, 2 * n), np.ogrid[:n, :n]
    return (a[abs(i - j)] * (1 + (i == j)) + a[i + j] * (i > 0)) / 2


def Q(n):
    """Integration from -1."""
    size = max(n, 3)
    i, j = np.arange(1, size), np.arange(2, size)
    matrix = np.zeros((size, size + 1))
    matrix[i, i - 1], matrix[i, i + 1] = 1 / (2 * i), -1 / (2 * i)
    matrix[0, j] = (-1.0) ** (j + 1) / ((j - 1) * (j + 1))
    matrix[0, :2], matrix[1, 0] = (1, -1 / 4), 1
    return matrix[:n, :n]


def S(k, n):
    """Conversion from C^(k), or from T if k = 0, to C^(k+1)."""
    j = np.arange(n)
    diagonal = k / (k + j) if k else np.where(j, 0.5, 1.0)
    return (np.eye(n) - np.eye(n, k=2)) * diagonal


def conversion(low, high, n):
    """S_(high-1) … S_low."""
    matrix = np.eye(n)
    for k in range(low, high):
        matrix = S(k, n) @ matrix
    return matrix


def D(k, n):
    """The k-th derivative, from T to C^(k)."""
    if k == 0:
        return np.eye(n)
    return 2 ** (k - 1) * math.factorial(k - 1) * np.eye(n, k=k) * np.arange(n)


def M(k, a, n):
    """Multiplication of C^(k) series: `a` of the matrix of the three-term recurrence."""
    if k == 0:
        return M0(a, n)
    size = n + len(a)
    j = np.arange(size)
    x = (np.eye(size, k=-1) * (j + 1) + np.eye(size, k=1) * (j + 2 * k - 1)) / (2 * (j + k))
    total, last, current = 0, x, np.eye(size)
    for term in a:
        total, last, current = total + term * current, current, 2 * x @ current - last
    return total[:n, :n]


def values_of(coef, x, deriv=0):
    """Return a derivative of the series in each column of `coef`, with one row for each point."""
    coef = cheb.chebder(coef, deriv)
    return cheb.chebvander(x, len(coef) - 1) @ coef


def lagrange(x):
    """Return the Chebyshev coefficients of the Lagrange polynomials, as columns."""
    return np.linalg.inv(cheb.chebvander(x, len(x) - 1))


def integrals(coef):
    """Return the integral over [-1, 1] of the series in each column."""
    return cheb.chebval(1, cheb.chebint(coef, lbnd=-1))


class Model(NamedTuple):
    """u⁽ᵐ⁾ + Σ a[k] u⁽ᵏ⁾ = f on [-1, 1] with polynomial data, and the paper's systems for it.

    A functional is a list of terms (factor, x, deriv), where x = None stands for the integral.
    """

    a: dict
    f: np.ndarray
    functionals: list
    b: np.ndarray

    @property
    def m(self):
        return len(self.b)

    @property
    def terms(self):
        return {**self.a, self.m: np.ones(1)}

    def forms(self):
        return [
            sum(c * (fc.integral() if x is None else fc.at(x, k)) for c, x, k in terms)
            for terms in self.functionals
        ]

    def bvp(self):
        coeffs = {k: fc.Series(a) for k, a in self.terms.items()}
        return fc.BVP(coeffs, fc.Series(self.f), list(zip(self.forms(), self.b, strict=True)))

    def B(self, coef):
        """Apply the functionals to the series in each column."""

        def term(x, k):
            return integrals(coef) if x is None else values_of(coef, [x], k)[0]

        return np.array([sum(c * term(x, k) for c, x, k in terms) for terms in self.functionals])

    def _room(self, n):
        """Return a size at which cutting the factors does not reach their product's block."""
        return n + 3 * self.m + max(len(self.f), *map(len, self.terms.values()))

    def _monomials(self, size):
        return np.array([padded(cheb.chebpow([0, 1], k), size) for k in range(self.m)]).T

    def L(self, size):
        m = self.m
        return sum(
            conversion(k, m, size) @ M(k, a, size) @ D(k, size) for k, a in self.terms.items()
        )

    def us(self, n):
        m, size = self.m, self._room(n)
        f = conversion(0, m, size) @ padded(self.f, size)
        return np.vstack([self.B(np.eye(n)), self.L(size)[: n - m, :n]]), np.r_[self.b, f[: n - m]]

    def pus(self, n):
        m, (matrix, rhs) = self.m, self.us(n)
        R = 1 / np.r_[np.ones(m), np.arange(m, n)] / (2 ** (m - 1) * math.factorial(m - 1))
        return matrix * R, rhs

    def basis(self, v):
        """Return u = Q^m v + X (BX)⁻¹ (b - B Q^m v) for each column of `v`, then for each b_j."""
        size = len(v) + self.m
        u = np.linalg.matrix_power(Q(size), self.m)[:, : len(v)] @ v
        X = self._monomials(size)
        polynomials = X @ np.linalg.inv(self.B(X))
        return np.hstack([u - polynomials @ self.B(u), polynomials])

    def cs(self, n):
        m, size = self.m, self._room(n)
        X, powers = (
            self._monomials(size),
            [np.linalg.matrix_power(Q(size), k) for k in range(m + 1)],
        )
        A = sum(M0(a, size)[:, : size - k] @ cheb.chebder(X, k) for k, a in self.terms.items())
        lift = A @ np.linalg.inv(self.B(X))
        matrix = sum(M0(a, size) @ powers[m - k] for k, a in self.terms.items())
        matrix = matrix - lift @ self.B(powers[m])
        return matrix[:n, :n], (padded(self.f, size) - lift @ self.b)[:n]

    def bordered_cs(self, n):
        """The unknowns are the constant terms of u, …, u⁽ᵐ⁻¹⁾, then the coefficients of u⁽ᵐ⁾."""
        m, size = self.m, self._room(n)
        maps = {m: np.eye(size, n, k=m)}
        for k in range(m - 1, -1, -1):
            maps[k] = Q(size) @ maps[k + 1]
            maps[k][0] = np.eye(n)[k]
        rows = sum(M0(a, size) @ maps[k] for k, a in self.terms.items())
        return np.vstack([self.B(maps[0]), rows[: n - m]]), np.r_[self.b, padded(self.f, n - m)]

    def _collocated(self, coef, y):
        return sum(
            cheb.chebval(y, a)[:, None] * values_of(coef, y, k) for k, a in self.terms.items()
        )

    def collocation(self, n):
        cardinal, y = lagrange(cheb.chebpts2(n)), cheb.chebpts1(n - self.m)
        matrix = np.vstack([self._collocated(cardinal, y), self.B(cardinal)])
        return matrix, np.r_[cheb.chebval(y, self.f), self.b]

    def birkhoff(self, n):
        y = cheb.chebpts1(n)
        rows = self._collocated(self.basis(lagrange(y)), y)
        return rows[:, :n], cheb.chebval(y, self.f) - rows[:, n:] @ self.b


DIRICHLET = [[(1, -1, 0)], [(1, 1, 0)]]
NEUMANN = [[(1, -1, 1)], [(1, 1, 1)]]
PERIODIC = [[(1, -1, k), (-1, 1, k)] for k in range(2)]
# Functionals for which BX is regular.
REGULAR = [
    [[(1, -1, 0)]],
    [[(2, None, 0), (1, 0.3, 1)]],
    DIRICHLET,
    [[(2, -1, 0), (-1j, 1, 1)], [(1, None, 0)]],
    [[(1, 0.25, 0)], [(1, -0.5, 1)], [(1, 1, 2), (0.5, -1, 3)]],
    [[(1, x, k)] for x in (-1, 1) for k in (0, 1)],
]


def model(functionals, lengths, dtype=float, seed=0):
    """Return a random problem whose k-th coefficient has ``lengths[k]`` terms, or is absent."""
    a = {
        k: random(length, dtype, seed + k) / (2 + np.arange(length)) ** 2
        for k, length in enumerate(lengths)
        if length
    }
    return Model(a, random(9, dtype, seed), functionals, random(len(functionals), dtype, seed))


@st.composite
def models(draw, functionals=REGULAR, longest=40):
    """Return a strategy for problems."""
    chosen = draw(st.sampled_from(functionals))
    lengths = [draw(st.just(0) | sizes(longest)) for _ in chosen]
    return model(chosen, lengths, draw(DTYPES), draw(st.integers(0, 99)))
