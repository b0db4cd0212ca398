"""Solve the paper's three examples with default options, and check the answers.

Usage: python examples/demo.py
"""

import timeit

import numpy as np

import fastcheb as fc


def oscillatory():
    """u' + x³u = 100 sin(20000x²), u(-1) = 0."""
    return fc.BVP(
        {1: 1, 0: lambda x: x**3},
        rhs=lambda x: 100 * np.sin(20000 * x**2),
        constraints=[(fc.at(-1), 0)],
    )


def sharp_coefficient():
    """u' + u/(50000x² + 1) = 0, u(-1) = 1."""
    return fc.BVP({1: 1, 0: lambda x: 1 / (5e4 * x**2 + 1)}, constraints=[(fc.at(-1), 1)])


def tenth_order():
    """An equation of order ten, with u' = 1 and u = u'' = u''' = u'''' = 0 at both ends."""
    return fc.BVP(
        {10: 1, 8: np.cosh, 6: np.square, 4: lambda x: x**4, 2: np.cos, 0: np.square},
        constraints=[(fc.at(end, deriv=k), int(k == 1)) for end in (-1, 1) for k in range(5)],
    )


grid, root = np.linspace(-1, 1, 1001), np.sqrt(5e4)

# A name, the problem, some points, and the true solution at them.
EXAMPLES = [
    (
        "1 oscillatory",
        oscillatory,
        [-0.5, 0.5, 1],
        [-0.0017970729216120452, 0.86914441935895108, 0.6861282247551637],
    ),
    (
        "2 sharp coefficient",
        sharp_coefficient,
        grid,
        np.exp(-(np.arctan(root * grid) + np.arctan(root)) / root),
    ),
    ("3 tenth order", tenth_order, [0.25, 0.5], [-0.31726316116908634, -0.40247324017990011]),
]


def warm_time(build):
    """Return the best of five times for the whole job, from sampling the data to the estimate."""
    return min(timeit.repeat(lambda: fc.solve(build()), number=1, repeat=5))


print("The first run compiles the kernels; later runs load them from disk.\n")
print(f"{'example':20} {'n':>6}  {'method':12} {'error':>8} {'estimate':>9} {'warm time':>10}")
for name, build, x, exact in EXAMPLES:
    sol = fc.solve(build())
    error = np.abs(sol(x) - exact).max()
    print(
        f"{name:20} {sol.n:6}  {sol.method + '/' + sol.solver:12} {error:8.1e}"
        f" {sol.error_estimate:9.1e} {1e3 * warm_time(build):7.1f} ms"
    )
