"""SciPy's GMRES on a matrix-free operator, without and with the preconditioner.

The equation, u'' + 200²(1 + 0.5/(1 + 50000x²))u = 0, is both stiff and wide-banded.

Usage: python examples/krylov.py
"""

from scipy.sparse.linalg import gmres

import fastcheb as fc

problem = fc.BVP(
    {2: 1, 0: lambda x: 200**2 * (1 + 0.5 / (1 + 5e4 * x**2))},
    constraints=fc.dirichlet(1, 0),
)
A = fc.discretize(problem, 8192)

for name, M in [("plain", None), ("preconditioned", A.preconditioner())]:
    residuals = []
    # maxiter counts cycles of `restart` iterations.
    v, info = gmres(
        A,
        A.rhs,
        M=M,
        rtol=1e-11,
        restart=50,
        maxiter=2,
        callback=residuals.append,
        callback_type="pr_norm",
    )
    print(f"{name}: {'converged' if info == 0 else 'gave up'} after {len(residuals)} iterations")

sol = A.solution(v)
print(f"u(0) = {sol(0):.10f}, error estimate = {sol.error_estimate:.1e}")
