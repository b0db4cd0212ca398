"""What conditions read of the functions: derivatives at points, and integrals."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels import sampling

from .._checks import Array
from .._problem.constraints import BOUNDED
from .mesh import Iterate, Mesh, Unknowns


class Value(NamedTuple):
    """A derivative of a function at `x`, from a `side` or None. An infinite `x` is the last edge.

    With `BOUNDED` for `deriv`, it is the last coefficient of the panel at `x`: the solutions that
    are unbounded there are those that no polynomial can follow.
    """

    function: int
    x: float
    deriv: int
    side: str | None = None


class Integral(NamedTuple):
    """The integral of a function times a weight, which maps points to values."""

    function: int
    weight: Callable[[Array], Array]


class Functionals(NamedTuple):
    """Readings on one mesh, as the kernels of `panels` describe them."""

    mesh: Mesh
    readings: int
    entries: Array
    weights: Array
    held: Array

    def read(self, u: Iterate) -> tuple[Array, Array]:
        """Return the value of each and then the parameters, and the sizes of their terms."""
        count = self.readings + len(u.parameters)
        values, sizes = np.empty(count, self.mesh.dtype), np.empty(count)
        sampling.read(u.coef, u.parameters, self.entries, self.weights, values, sizes)
        return values, sizes


def one_sided(
    values: Sequence[Value], unknowns: Unknowns, ends: tuple[float, float]
) -> set[tuple[float, int]]:
    """Return the place and the state of each derivative that is not held continuous."""
    return {
        (x, unknowns.first_state[f] + deriv)
        for f, x, deriv, side in values
        if side and ends[0] < x < ends[1] and deriv < unknowns.order_list[f]
    }


class Readings:
    """Values and then integrals, ready to be placed on any mesh of a domain."""

    def __init__(
        self,
        values: Sequence[Value],
        integrals: Sequence[Integral],
        unknowns: Unknowns,
        ends: tuple[float, float],
    ) -> None:
        self.values, self.integrals = values, integrals
        self.released = one_sided(values, unknowns, ends)
        self._x = np.array([value.x for value in values], float)
        self._derivs = np.array([value.deriv for value in values], np.int64)
        self._from_left = np.array([value.side == "left" for value in values], np.int64)
        self._bounded = [index for index, value in enumerate(values) if value.deriv == BOUNDED]
        owners = [value.function for value in values] + [f for f, _ in integrals]
        owners += range(unknowns.count, unknowns.count + len(unknowns.parameters))
        self._owners = np.array(owners, np.int64)
        self._units_for: tuple[float, Array] | None = None
        self._placed: Functionals | None = None

    def on(self, mesh: Mesh) -> Functionals:
        """Return the weights that they give to the coefficients on a mesh."""
        if self._placed is None or self._placed.mesh is not mesh:
            self._placed = self._place(mesh)
        return self._placed

    def _place(self, mesh: Mesh) -> Functionals:
        unknowns, rule, count = mesh.unknowns, mesh.rule, len(self.values)
        entries = np.empty((count, 3), np.int64)
        weights = np.empty((count, rule.p + rule.top), mesh.dtype)
        sampling.point_weights(
            mesh.edges, self._owners, self._x, self._derivs, self._from_left, entries, weights
        )
        for index in self._bounded:
            weights[index] = 0
            weights[index, -1] = 1
        for function, weight in self.integrals:
            more = np.empty((mesh.count, 3), np.int64)
            more[:, 0], more[:, 1], more[:, 2] = np.arange(mesh.count), function, count
            moments = (weight(mesh.x).reshape(mesh.count, -1) * mesh.half[:, None]) @ rule.moments
            entries, weights = np.concatenate([entries, more]), np.concatenate([weights, moments])
            count += 1
        held = np.empty((mesh.count, unknowns.states))
        held.fill(1.0)
        for x, state in self.released:
            held[mesh.edges.searchsorted(x) - 1, state] = 0
        return Functionals(mesh, count, entries, weights, held)

    def units(self, mesh: Mesh, scales: Array, span: float) -> Array:
        """Return the size of each reading, and of each parameter, for functions of these scales."""
        count = len(self.values)
        if self._units_for is None or self._units_for[0] != span:
            factors = [
                0.0 if value.deriv == BOUNDED else span**-value.deriv for value in self.values
            ]
            self._units_for = span, np.array(factors + [1.0] * (len(self._owners) - count))
        units = scales[self._owners] * self._units_for[1]
        if self.integrals:
            moments = np.abs(self.on(mesh).weights[count:, 0]).reshape(-1, mesh.count)
            units[count : count + len(moments)] *= moments.sum(axis=1)
        return units
