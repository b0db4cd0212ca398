"""Example 2 by SciPy's Bi-CGSTAB with no preconditioner: the work done and the error left."""

import warnings

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab

import fastcheb as fc

from .problems import example_2, example_2_exact


def convergence(method: str, sizes: list[int]) -> tuple[list[float], list[float]]:
    """Return the number of iterations and the L² error at each size."""
    problem = example_2()
    exact = fc.Series.from_function(example_2_exact)
    iterations, errors = [], []
    for n in sizes:
        A = fc.discretize(problem, n, method)
        v, count = _bicgstab(A)
        with warnings.catch_warnings():
            # The small sizes are too small on purpose.
            warnings.simplefilter("ignore", fc.AccuracyWarning)
            error = A.solution(v).u - exact
        iterations.append(count)
        errors.append(float(np.sqrt((error * error).integ(lbnd=-1)(1))))
    return iterations, errors


def _bicgstab(A: LinearOperator) -> tuple[np.ndarray, float]:
    """Solve to the paper's tolerance, counting each product as half an iteration.

    SciPy's callback would miss a last half step.
    """
    products = 0

    def matvec(v: np.ndarray) -> np.ndarray:
        nonlocal products
        products += 1
        return A @ v

    counted, v = LinearOperator(A.shape, matvec, dtype=A.dtype), np.zeros(A.shape[0])
    goal = 1e-14 * np.linalg.norm(A.rhs)
    # On US it may break down, by the luck of rounding, and then goes on from the residual. That is
    # scaled to norm 1, because SciPy's test for breakdown is absolute.
    for _ in range(10):
        size = np.linalg.norm(residual := A.rhs - A @ v)
        step, info = bicgstab(counted, residual / size, rtol=goal / size)
        v += size * step
        if info == 0:
            return v, products / 2
    raise RuntimeError(f"Bi-CGSTAB did not converge for {A.method} at n = {A.shape[0]}")
