"""A mesh of panels, and functions on it."""

import math
from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from fastcheb_kernels.panels import sampling

from .._checks import EPS, Array
from .._series.table import derivatives
from .rule import rule

_DISTINCT = 8 * EPS  # the least relative distance between two edges


class Unknowns:
    """The names and orders of the unknown functions, and the names of the unknown constants."""

    def __init__(self, orders: Mapping[str, int], parameters: Sequence[str] = ()) -> None:
        self.names, self.parameters = tuple(orders), tuple(parameters)
        self.order_list = list(orders.values())
        self.orders = np.array(self.order_list, np.int64)
        self.count, self.top, self.states = len(orders), max(self.order_list), sum(self.order_list)
        self.arguments = self.states + self.count
        #: Where each function's derivatives begin among the arguments, and among the states.
        self.first_argument = [0, *accumulate(m + 1 for m in self.order_list)][:-1]
        self.first_state = [0, *accumulate(self.order_list)][:-1]
        #: For each state and then each parameter, its place among the functions and parameters.
        self.owners = np.array(
            [f for f, m in enumerate(self.order_list) for _ in range(m)]
            + list(range(self.count, self.count + len(parameters))),
            np.int64,
        )

    def highest(self) -> list[int]:
        """Return the place of each function's highest derivative among the arguments."""
        return [first + m for first, m in zip(self.first_argument, self.order_list, strict=True)]

    def lower(self) -> list[int]:
        """Return the places of the other arguments, which are the states."""
        pairs = zip(self.first_argument, self.order_list, strict=True)
        return [first + k for first, m in pairs for k in range(m)]


class Mesh:
    """Panels between `edges`, with p nodes each. Its `x` holds the nodes of one after another."""

    __slots__ = ("count", "dtype", "edges", "half", "rule", "shrink", "unknowns", "x")

    def __init__(self, unknowns: Unknowns, edges: Array, p: int, dtype: Any) -> None:
        self.unknowns, self.edges, self.dtype = unknowns, edges, dtype
        self.rule = rule(p, unknowns.top, dtype)
        self.count = count = len(edges) - 1
        self.half, self.shrink, self.x = np.empty(count), np.empty(2 * count), np.empty(count * p)
        sampling.place_nodes(edges, self.rule.nodes, self.half, self.shrink, self.x)

    def with_edges(self, edges: Array, p: int = 0) -> "Mesh":
        """Return other panels, with p nodes each or as many as these have."""
        return Mesh(self.unknowns, edges, p or self.rule.p, self.dtype)

    def zeros(self) -> Array:
        """Return the coefficients of functions that vanish."""
        return np.zeros((self.count, self.unknowns.count, self.rule.p + self.rule.top), self.dtype)

    def interpolant(self, values: Array) -> Array:
        """Return the coefficients for these values at the nodes, with their rounding cut off."""
        coef = values.reshape(self.count, -1) @ self.rule.interpolate
        sizes = np.abs(coef)
        # On a short panel that rounding would make up all of the derivatives.
        coef[sizes < 4 * EPS * sizes.max(axis=1, keepdims=True)] = 0
        return coef

    def project(self, function: Callable[[Array], Array]) -> Array:
        """Return the coefficients of functions, given one that returns all their arguments.

        They come from the highest derivatives, so that these keep their digits on short panels.
        """
        x = np.empty((self.count, self.rule.p + 1))
        x[:, 0], x[:, 1:] = self.edges[:-1], self.x.reshape(self.count, -1)
        coef, orders = self.zeros(), self.unknowns.orders
        sampling.from_derivatives(function(x.ravel()), self.half, orders, self.rule.to_coef, coef)
        return coef


class Samples(NamedTuple):
    """An iterate at the nodes and at the joints, as the kernels of `panels` describe it."""

    values: Array
    peaks: Array
    jumps: Array


class Iterate(NamedTuple):
    """Functions on a mesh, which need not be continuous, and values of the parameters."""

    mesh: Mesh
    coef: Array
    parameters: Array

    def samples(self) -> Samples:
        """Return the values at the nodes."""
        mesh = self.mesh
        unknowns, count, dtype = mesh.unknowns, mesh.count, mesh.dtype
        values = np.empty((unknowns.arguments, len(mesh.x)), dtype)
        peaks = np.empty((count, unknowns.arguments))
        jumps = np.empty((count, unknowns.states), dtype)
        sampling.at_nodes(
            self.coef, mesh.half, unknowns.orders, mesh.rule.basis, values, peaks, jumps
        )
        return Samples(values, peaks, jumps)

    def arguments(self, x: Array) -> Array:
        """Return each function's derivatives up to its order, at any points of the mesh."""
        return derivatives(self.mesh.edges, self.coef, self.mesh.unknowns.orders, x)

    def on(self, edges: Array, p: int = 0) -> "Iterate":
        """Return the same functions on other panels, as nearly as those can hold them."""
        mesh = self.mesh.with_edges(edges, p)
        return Iterate(mesh, mesh.project(self.arguments), self.parameters)

    def with_nodes(self, p: int, dtype: Any = None) -> "Iterate":
        """Return the same functions with more nodes on each panel, or with a wider type."""
        old = self.mesh
        mesh = Mesh(old.unknowns, old.edges, p, dtype or old.dtype)
        coef = mesh.zeros()
        coef[:, :, : self.coef.shape[2]] = self.coef
        return Iterate(mesh, coef, self.parameters.astype(mesh.dtype, copy=False))


def nodes_per_panel(functions: int, pieces: int, tol: float | None = None) -> int:
    """Return the p at which the mesh adapts.

    A panel costs (d p)³ for d functions. Few nodes do for few digits, and where the data come in
    thousands of `pieces`.
    """
    if pieces >= 1024:
        return 8
    return 12 if functions > 2 or (tol or 0) >= 1e-7 else 16


def first_edges(points: Sequence[float], panels: int) -> Array:
    """Return `points`, with equal cuts between them that make about so many panels in all."""
    if len(points) > 4 * panels:
        return np.array(points)
    edges, length = [points[0]], points[-1] - points[0]
    for a, b in pairwise(points):
        parts = math.ceil((b - a) / length * panels - 1e-9)
        edges += [a + (b - a) * (k / parts) for k in range(1, parts)]
        edges.append(b)
    return np.array(edges)


def merged_edges(edges: Array, cuts: Array) -> Array:
    """Return `edges` with the `cuts` between their ends, but for those that only rounding parts."""
    merged = np.concatenate([edges, cuts[(cuts > edges[0]) & (cuts < edges[-1])]])
    order = merged.argsort(kind="stable")
    merged = merged[order]
    close = merged[1:] - merged[:-1] <= _DISTINCT * np.abs(merged[1:])
    if not close.any():
        return merged
    is_cut = order >= len(edges)
    # Of two that are too close, a cut gives way to an edge, and a later cut to an earlier.
    dropped = np.append(False, close & is_cut[1:]) | np.append(
        close & is_cut[:-1] & ~is_cut[1:], False
    )
    return merged[~dropped]
