"""LU factors of a dense matrix."""

import numpy as np
from scipy.linalg import lapack

from fastcheb_kernels import dense

from .._checks import Array
from .almost_banded import ZeroPivotError


class DenseLU:
    """Factors with partial pivoting, of `matrix` with its rows scaled. They spoil the matrix."""

    def __init__(self, matrix: Array) -> None:
        matrix, self._scales = np.ascontiguousarray(matrix), np.empty(len(matrix))
        dense.equilibrate(matrix, self._scales)
        factor = lapack.zgetrf if matrix.dtype.kind == "c" else lapack.dgetrf
        self._lu, self._pivots, info = factor(matrix)
        if info:
            raise ZeroPivotError

    def solve(self, b: Array) -> Array:
        """Return the solution for a right-hand side, or for each column of `b`."""
        solve = lapack.zgetrs if "c" in (b.dtype.kind, self._lu.dtype.kind) else lapack.dgetrs
        # SciPy shifts the pivots in place during the call, which other threads must not see.
        return solve(self._lu, self._pivots.copy(), (b.T * self._scales).T)[0]
