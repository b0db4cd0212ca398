"""LU factors of a dense matrix."""

import numpy as np

from .._checks import Array
from .almost_banded import ZeroPivotError


class DenseLU:
    """Factors with partial pivoting, of `matrix` with its rows scaled. They take over its memory."""

    def __init__(self, matrix: Array) -> None:
        from scipy.linalg import get_lapack_funcs

        self._scales = np.ldexp(1.0, -np.frexp(np.abs(matrix).max(axis=1))[1])
        matrix *= self._scales[:, None]
        (factor,) = get_lapack_funcs(["getrf"], [matrix])
        *self._factors, info = factor(matrix, overwrite_a=True)
        if info:
            raise ZeroPivotError

    def solve(self, b: Array) -> Array:
        """Return the solution for one right-hand side."""
        from scipy.linalg import lu_solve

        return lu_solve(self._factors, b * self._scales, check_finite=False)
