"""The LU factors of a dense matrix."""

import numpy as np
import pytest
from hypothesis import given

from fastcheb._linalg.dense import DenseLU
from fastcheb._linalg.errors import SingularMatrixError
from tests.definitions import DTYPES, assert_close, random, sizes


@given(sizes(60), DTYPES, DTYPES)
def test_solve_with_rows_of_any_scale(n, dtype, rhs_dtype):
    matrix, b = random((n, n), dtype), random((n, 2), rhs_dtype, 1)
    scales, expected = 10 ** (30 * random((n, 1))), np.linalg.solve(matrix, b)
    factors = DenseLU(scales * matrix)
    assert_close(factors.solve((scales * b).T), expected.T, 1e-10)
    assert_close(factors.solve((scales * b)[:, 0]), expected[:, 0], 1e-10)


def test_a_singular_matrix_is_reported():
    with pytest.raises(SingularMatrixError):
        DenseLU(np.ones((3, 3)))


def test_a_large_matrix_is_factored_by_panels():
    matrix, x = random((2600, 2600)), random(2600, seed=1)
    b = matrix @ x
    assert_close(DenseLU(matrix).solve(b), x, 1e-8)
