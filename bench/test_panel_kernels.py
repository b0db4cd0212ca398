"""The kernels of the panel engine, on a linearisation that is made once."""

import numpy as np
import pytest

from fastcheb._panels.factors import Factors
from fastcheb._panels.mesh import Iterate, Mesh, Unknowns
from fastcheb._panels.readings import Readings, Value
from fastcheb_kernels.panels.steps import STEP

pytestmark = pytest.mark.benchmark(group="kernel")

SHAPES = {"one function": (1, 1000), "four functions": (4, 100)}  # and the number of panels


def waves(functions, panels):
    """Return the arguments of `Factors` for u″ + u = 0, with each function given at 0 and 1."""
    unknowns = Unknowns({f"u{f}": 2 for f in range(functions)})
    mesh = Mesh(unknowns, np.linspace(0, 1, panels + 1), 16, float)
    ends = [Value(f, x, 0) for f in range(functions) for x in (0.0, 1.0)]
    slopes = np.kron(np.eye(functions), [1.0, 0, 1])[:, :, None].repeat(len(mesh.x), axis=2)
    functionals = Readings(ends, [], unknowns, (0, 1)).on(mesh)
    return functionals, slopes, np.eye(len(ends)), np.ones(functions), 1.0


def solve_for_sines(factors):
    rhs, targets = factors.right_hand_sides()
    rhs[:], targets[::2], targets[1::2] = 0, 0, np.sin(1)
    return factors.solve(rhs, targets).coef[STEP]


def error(mesh, coef):
    return np.abs(Iterate(mesh, coef, np.empty(0)).samples().values[::3] - np.sin(mesh.x)).max()


@pytest.mark.parametrize("shape", SHAPES)
def test_factors(timed, shape):
    arguments = waves(*SHAPES[shape])
    factors = timed(lambda: Factors(*arguments))
    assert error(factors.mesh, solve_for_sines(factors)) < 1e-12


@pytest.mark.parametrize("shape", SHAPES)
def test_solve_from_factors(timed, shape):
    factors = Factors(*waves(*SHAPES[shape]))
    assert error(factors.mesh, timed(lambda: solve_for_sines(factors))) < 1e-12
