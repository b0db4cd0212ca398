"""The paper's three examples, and the methods that it compares on them."""

import numpy as np

import fastcheb as fc

METHODS = {"us": "US", "pus": "P-US", "cs": "CS"}  # our name: the paper's
STEEPNESS = 5e4  # the paper's a in Example 2


def example_1() -> fc.BVP:
    """Return u' + x³u = 100 sin(20000x²), u(-1) = 0: a narrow band and a long solution."""
    return fc.BVP(
        {1: 1, 0: lambda x: x**3},
        rhs=lambda x: 100 * np.sin(20000 * x**2),
        constraints=[(fc.at(-1), 0)],
    )


def example_2() -> fc.BVP:
    """Return u' + u/(ax² + 1) = 0, u(-1) = 1: a band so wide that the matrix is full."""
    return fc.BVP({1: 1, 0: lambda x: 1 / (STEEPNESS * x**2 + 1)}, constraints=[(fc.at(-1), 1)])


def example_2_exact(x: np.ndarray) -> np.ndarray:
    """Return the solution of Example 2 from its closed form."""
    root = np.sqrt(STEEPNESS)
    return np.exp(-(np.arctan(root * x) + np.arctan(root)) / root)


def example_3() -> fc.BVP:
    """Return the equation of order ten, with u' = 1 and u = u'' = u''' = u'''' = 0 at ±1."""
    return fc.BVP(
        {10: 1, 8: np.cosh, 6: np.square, 4: lambda x: x**4, 2: np.cos, 0: np.square},
        constraints=[(fc.at(end, deriv=k), int(k == 1)) for end in (-1, 1) for k in range(5)],
    )
