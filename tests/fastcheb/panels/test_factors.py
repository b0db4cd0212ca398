"""The condensed factors, against the whole collocation matrix in Chebyshev coefficients."""

import numpy as np
import pytest
from numpy.polynomial import Chebyshev

from fastcheb._panels.factors import Factors
from fastcheb._panels.mesh import Mesh, Unknowns
from fastcheb._panels.readings import Integral, Readings, Value


def basis(mesh, panel, f, x, deriv=0):
    """Return a derivative at `x` of function `f` on a panel, as rows over all the unknowns."""
    unknowns, x = mesh.unknowns, np.atleast_1d(x)
    rows = np.zeros((len(x), *mesh.zeros().shape))
    for j in range(mesh.rule.p + unknowns.order_list[f]):
        rows[:, panel, f, j] = Chebyshev.basis(j, mesh.edges[panel : panel + 2]).deriv(deriv)(x)
    return np.pad(rows.reshape(len(x), -1), ((0, 0), (0, len(unknowns.parameters))))


def dense_solution(mesh, readings, slopes, gradient, sources, targets):
    """Return the coefficients, then the parameters. `sources` has a row for each equation."""
    unknowns, p, edges = mesh.unknowns, mesh.rule.p, mesh.edges
    arguments = [(f, k) for f, m in enumerate(unknowns.order_list) for k in range(m + 1)]
    size = mesh.zeros().size
    parameters = np.eye(size + len(unknowns.parameters))[size:]
    nodes, weights = np.polynomial.legendre.leggauss(p)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2
    at_nodes = [
        np.vstack([basis(mesh, i, f, x[i], k) for i in range(mesh.count)]) for f, k in arguments
    ]
    inputs = at_nodes + [np.tile(row, (x.size, 1)) for row in parameters]
    collocation = np.einsum("eaj,ajc->ejc", slopes, inputs).reshape(sources.size, -1)
    continuity = [
        basis(mesh, i - 1, f, edges[i], k) - basis(mesh, i, f, edges[i], k)
        for i in range(1, mesh.count)
        for f, k in arguments
        if k < unknowns.order_list[f]
    ]
    read = [
        basis(mesh, edges[1:-1].searchsorted(v.x, "right"), v.function, v.x, v.deriv)
        for v in readings.values
    ]
    for f, weight in readings.integrals:
        quadrature = (np.diff(edges)[:, None] / 2 * weights * weight(x)).ravel()
        read.append(quadrature @ at_nodes[arguments.index((f, 0))])
    matrix = np.vstack([collocation, *continuity, gradient @ np.vstack([*read, parameters])])
    rhs = np.r_[sources.ravel(), np.zeros(len(continuity)), targets]
    used, solution = matrix.any(axis=0), np.zeros(matrix.shape[1], mesh.dtype)
    solution[used] = np.linalg.solve(matrix[:, used], rhs)
    return solution


def error_of_the_factors(mesh, readings, slopes, gradient, rng):
    unknowns, p = mesh.unknowns, mesh.rule.p
    scales = np.ones(unknowns.count + len(unknowns.parameters))
    factors = Factors(readings.on(mesh), slopes, gradient, scales, mesh.edges[-1])
    assert factors.regular
    sources, values = rng.normal(size=(unknowns.count, len(mesh.x))), rng.normal(size=len(gradient))
    rhs, targets = factors.right_hand_sides()
    rhs[:], targets[:] = 0, values[:, None]
    rhs[:, : unknowns.count * p] = np.hstack(sources.reshape(unknowns.count, -1, p))[..., None]
    lanes = factors.solve(rhs, targets)
    found = np.c_[lanes.coef.reshape(len(lanes.coef), -1), lanes.parameters(unknowns.states).T]
    exact = dense_solution(mesh, readings, slopes, gradient, sources, values)
    return np.abs(found - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    ("orders", "parameters", "panels"),
    [([1], "", 1), ([2], "", 5), ([4], "a", 3), ([2, 0, 1], "ab", 4), ([1] * 5, "", 3)],
)
def test_random_equations_with_conditions_anywhere(orders, parameters, panels, dtype):
    rng = np.random.default_rng(0)

    def random(*shape):
        values = rng.normal(size=shape) + 1j * rng.normal(size=shape)
        return values if dtype is complex else values.real.copy()

    unknowns = Unknowns({f"u{f}": m for f, m in enumerate(orders)}, parameters)
    edges = np.r_[0, rng.uniform(0.2, 1, panels).cumsum()]
    mesh = Mesh(unknowns, edges, 8, dtype)
    slopes = random(len(orders), unknowns.arguments + len(parameters), len(mesh.x))
    slopes[range(len(orders)), unknowns.highest()] += 8
    values = [
        Value(f, x, k)
        for f, m in enumerate(orders)
        for k in range(m)
        for x in (0.0, rng.uniform(0, edges[-1]), edges[-1])
    ]
    readings = Readings(values, [Integral(0, np.cos)], unknowns, (0, edges[-1]))
    gradient = random(len(unknowns.owners), len(values) + 1 + len(parameters))
    assert error_of_the_factors(mesh, readings, slopes, gradient, rng) <= 1e-11


@pytest.mark.parametrize("count", [2, 5, 23])
def test_equations_that_hold_few_of_the_functions(count):
    rng, unknowns = np.random.default_rng(count), Unknowns({f"u{f}": 1 for f in range(count)})
    mesh = Mesh(unknowns, np.array([0, 0.4, 1]), 12, float)
    slopes = rng.normal(size=(count, 2 * count, len(mesh.x)))
    slopes *= rng.random((count, 2 * count, 1)) < 1 / count
    slopes[range(count), unknowns.highest()] += 8
    readings = Readings([Value(f, f % 2, 0) for f in range(count)], [], unknowns, (0, 1))
    assert error_of_the_factors(mesh, readings, slopes, np.eye(count), rng) <= 1e-12


@pytest.mark.parametrize(
    "matrix", [[[-1 / 6, 1], [1, -1 / 6]], [[1, 5], [0, -1]], [[0, 1], [9, 0]]], ids=str
)
def test_growing_and_decaying_modes_over_a_long_period(matrix):
    """Elimination with row pivoting can be unstable on these, as its carried rows grow."""
    unknowns, length = Unknowns({"u": 1, "v": 1}), 60.0
    mesh = Mesh(unknowns, np.linspace(0, length, 161), 4, float)
    slopes = np.zeros((2, 4, len(mesh.x)))
    slopes[:, ::2], slopes[:, 1::2] = -np.array(matrix)[..., None], np.eye(2)[..., None]
    values = [Value(f, x, 0) for x in (0.0, length) for f in (0, 1)]
    readings, gradient = Readings(values, [], unknowns, (0, length)), np.c_[np.eye(2), -np.eye(2)]
    error = error_of_the_factors(mesh, readings, slopes, gradient, np.random.default_rng(0))
    assert error <= 1e-12
