"""The LU factors of a chain of blocks."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fastcheb._linalg.chain import ChainLU
from fastcheb._linalg.errors import SingularMatrixError
from tests.definitions import DTYPES, assert_close, random, sizes


@given(sizes(31), st.integers(1, 5), DTYPES, DTYPES)
def test_solve_satisfies_the_assembled_system(count, m, dtype, rhs_dtype):
    left, right, shares = (random((count, m, m), dtype, seed) for seed in range(3))
    matrix = np.zeros((count, m, count, m), dtype)
    matrix[0] = shares.transpose(1, 0, 2)
    for p in range(1, count):
        matrix[p, :, p - 1], matrix[p, :, p] = right[p - 1], left[p]
    b = random((count, m, 3), rhs_dtype)
    g = ChainLU(left, right, shares, 2.0 ** np.arange(m)).solve(b)
    assert_close(np.tensordot(matrix, g), b, 1e-12, np.abs(g).max())


def test_exponential_growth_keeps_the_digits_of_small_unknowns():
    ones = np.ones((40, 1, 1))
    first = np.zeros_like(ones)
    first[0] = 1
    g = ChainLU(ones, -1e3 * ones, first, np.ones(1)).solve(first)
    assert_close(g.ravel() / 1e3 ** np.arange(40), np.ones(40))


def test_a_singular_chain_is_reported():
    ones = np.ones((4, 1, 1))
    with pytest.raises(SingularMatrixError):
        ChainLU(ones, -ones, 0 * ones, np.ones(1))
