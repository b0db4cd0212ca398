"""The largest eigenvalues of an operator."""

import numpy as np
import pytest

from fastcheb._linalg import arnoldi
from tests.definitions import assert_close, random


@pytest.mark.parametrize("dtype", [float, complex])
def test_every_copy_of_a_multiple_eigenvalue_is_found(dtype):
    spectrum = np.r_[5, 5, 5, -3, 2, 1 / np.arange(1, 76)]
    basis = np.linalg.qr(random((80, 80), dtype))[0]
    matrix = basis * spectrum @ basis.conj().T
    values, vectors = arnoldi.largest(matrix.dot, 80, dtype, 3)
    values, vectors = arnoldi.completed(matrix.dot, values, vectors, dtype, 2.5, 3)
    assert_close(sorted(values, key=abs)[-4:], [-3, 5, 5, 5])
    assert_close(matrix @ vectors, vectors * values, 1e-12)
    assert np.linalg.matrix_rank(vectors, 1e-6) == len(values)
