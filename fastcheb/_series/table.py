"""A function that is a short Chebyshev series on each of many panels, held in two arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastcheb_kernels.series import tables

from .._checks import Array
from .piecewise import Piecewise, join
from .series import Series

_POINTS_PER_CALL = 2**22  # between two chances for Ctrl-C


def derivatives(
    edges: Array, coef: Array, orders: Array, x: Array, from_left: bool = False
) -> Array:
    """Return each function's derivatives up to its order at points between the outer `edges`.

    `coef` has the shape (panels, functions, terms), and the result a row for each derivative.
    """
    if len(x) > _POINTS_PER_CALL:
        parts = np.array_split(x, len(x) // _POINTS_PER_CALL + 1)
        return np.hstack([derivatives(edges, coef, orders, part, from_left) for part in parts])
    out = np.empty((sum(orders.tolist()) + len(orders), len(x)), coef.dtype)
    work = np.empty(coef.shape[2], coef.dtype)
    tables.evaluate(edges, coef, orders, x, from_left, work, out)
    return out


@dataclass(frozen=True, eq=False)
class Table:
    """A row of `coef` between each two `edges`, and any asymptotes `before` and `after` them."""

    edges: Array
    coef: Array
    before: Series | None = None
    after: Series | None = None

    @property
    def ends(self) -> tuple[float, float]:
        """The ends of the domain, which may be infinite."""
        low = -np.inf if self.before is not None else self.edges[0]
        return float(low), float(np.inf if self.after is not None else self.edges[-1])

    def __reduce__(self) -> tuple[Any, ...]:
        return _copied, (self.edges, self.coef, self.before, self.after)

    def __call__(self, x: Array, deriv: int = 0, from_left: bool = False) -> Array:
        """Return a derivative at a vector of points of the domain."""
        edges, inner = self.edges, x
        if deriv >= self.coef.shape[1]:
            return np.zeros(len(x), self.coef.dtype)
        if self.before is not None or self.after is not None:
            inner = np.clip(x, edges[0], edges[-1])
        values = derivatives(edges, self.coef[:, None], np.array([deriv]), inner, from_left)[deriv]
        if self.before is not None:
            values[x < inner] = self.before.deriv(deriv)(x[x < inner])
        if self.after is not None:
            values[x > inner] = self.after.deriv(deriv)(x[x > inner])
        return values

    def function(
        self, coefs: list[Array] | None = None, points: list[float] | None = None
    ) -> Series | Piecewise:
        """Return it with a piece for each panel, or with these pieces between its outer edges."""
        coefs, points = list(coefs or self.coef), list(points or self.edges.tolist())
        if self.before is not None:
            coefs, points = [self.before.coef, *coefs], [-np.inf, *points]
        if self.after is not None:
            coefs, points = [*coefs, self.after.coef], [*points, np.inf]
        return join(coefs, points)


def _copied(edges: Array, coef: Array, *asymptotes: Series | None) -> Table:
    # The buffers of a pickle may be read-only, and the kernels take only writable ones.
    return Table(edges.copy(), coef.copy(), *asymptotes)
