"""The 2-norm condition number of an operator from `fastcheb.discretize`."""

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigsh, gmres

LARGEST_DENSE = 512  # empirical: beyond it, iteration beats a dense SVD


def condition_number(A: LinearOperator) -> float:
    """Return ‖A‖ ‖A⁻¹‖, by whichever way is faster."""
    if A.shape[0] <= LARGEST_DENSE:
        return float(np.linalg.cond(A.toarray()))
    return iterative_condition_number(A)


def iterative_condition_number(A: LinearOperator) -> float:
    """Return ‖A‖ ‖A⁻¹‖ to about seven digits, without forming a matrix."""
    M = A.preconditioner()
    inverse = LinearOperator(
        A.shape,
        matvec=lambda b: _solve(A, M, b),
        rmatvec=lambda b: _solve(A.H, M.H, b),
        dtype=A.dtype,
    )
    return _norm(A) * _norm(inverse)


def _norm(A: LinearOperator) -> float:
    """Return the largest singular value, by Lanczos iteration on AᴴA."""
    start = np.random.default_rng(0).standard_normal(A.shape[1])
    (square,) = eigsh(A.H @ A, k=1, v0=start, tol=1e-7, return_eigenvectors=False)
    return float(np.sqrt(square))


def _solve(A: LinearOperator, M: LinearOperator, b: np.ndarray) -> np.ndarray:
    x, info = gmres(A, b, M=M, rtol=1e-10, maxiter=5)
    if info != 0:
        raise RuntimeError(f"GMRES did not converge at n = {A.shape[0]}")
    return x
