"""A function that is a Chebyshev series between each two breakpoints."""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Self

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._checks import Array
from .evaluation import end_values, evaluate
from .interval import points_in
from .sampling import Fit, restrict
from .series import Algebra, Series, integration_arguments


class Piecewise(Algebra):
    """Series on adjoining intervals, with the methods of `Series`. Immutable.

    At a breakpoint it takes the value of the piece on the right.
    """

    __slots__ = ("_domain", "_pieces")

    def __init__(self, pieces: Sequence[Series]) -> None:
        self._pieces = tuple(pieces)
        self._domain = (pieces[0].domain[0], *(piece.domain[1] for piece in pieces))

    @property
    def pieces(self) -> tuple[Series, ...]:
        """The series, from left to right."""
        return self._pieces

    @property
    def domain(self) -> tuple[float, ...]:
        """The two ends and the breakpoints between them."""
        return self._domain

    @property
    def coef(self) -> tuple[Array, ...]:
        """The coefficients of each piece."""
        return tuple(piece.coef for piece in self._pieces)

    def __len__(self) -> int:
        return sum(map(len, self._pieces))

    def degree(self) -> int:
        """Return the highest degree of a piece."""
        return max(piece.degree() for piece in self._pieces)

    def __repr__(self) -> str:
        a, b = self._domain[0], self._domain[-1]
        return (
            f"<Piecewise series, {len(self._pieces)} pieces, {len(self)} terms on [{a:g}, {b:g}]>"
        )

    def __call__(self, x: ArrayLike) -> Any:
        """Evaluate at points of the domain, in an array of any shape."""
        points = points_in(x, self._domain[0], self._domain[-1])
        flat = points.reshape(-1)
        owners = np.searchsorted(self._domain[1:-1], flat, side="right")
        order = np.argsort(owners, kind="stable")
        bounds = np.searchsorted(owners[order], np.arange(len(self._domain)))
        is_complex = any(piece._coef.dtype.kind == "c" for piece in self._pieces)
        values = np.empty(len(flat), complex if is_complex else float)
        for index in np.flatnonzero(np.diff(bounds)):
            piece, mine = self._pieces[index], order[bounds[index] : bounds[index + 1]]
            values[mine] = evaluate(piece._coef, flat[mine], *piece.domain)
        return values.reshape(points.shape)[()]

    def deriv(self, m: int = 1) -> Self:
        """Differentiate each piece `m` times."""
        return type(self)([piece.deriv(m) for piece in self._pieces])

    def integ(self, m: int = 1, k: ArrayLike = (), lbnd: float | None = None) -> Self:
        """Integrate as `Series.integ` does. The result is continuous."""
        start, constants = integration_arguments(m, k, lbnd, self._domain[0], self._domain[-1])
        result = self
        for constant in constants:
            pieces: list[Series] = []
            for piece in result._pieces:
                level = end_values(pieces[-1]._coef)[1] if pieces else 0.0
                pieces.append(piece.integ(k=level, lbnd=piece.domain[0]))
            result = type(self)(pieces)
            result = result + (constant - result(start))
        return result

    def to_numpy(self) -> list[Chebyshev]:
        """Return one `numpy.polynomial.Chebyshev` for each piece."""
        return [piece.to_numpy() for piece in self._pieces]

    def _combine(self, other: Any, operation: Callable[[Array, Array], Array]) -> Self:
        if checks.is_number(other):
            return type(self)([piece._combine(other, operation) for piece in self._pieces])
        if not isinstance(other, Series | Piecewise):
            return NotImplemented
        ends = self._domain[0], self._domain[-1]
        if ends != (other.domain[0], other.domain[-1]):
            raise ValueError(checks.mismatch("both domains", f"{ends}", other.domain))
        points = sorted({*self._domain, *other.domain})
        left, right = (split(*fits_of(operand), points) for operand in (self, other))
        return type(self)(
            [
                Series._adopt(operation(one.coef, two.coef), interval)
                for one, two, interval in zip(left, right, pairwise(points), strict=True)
            ]
        )

    def _parts(self) -> list[tuple[Array, float, float]]:
        return [part for piece in self._pieces for part in piece._parts()]


def join(coefs: Sequence[Array], points: Sequence[float]) -> Series | Piecewise:
    """Wrap one array of coefficients for each interval between `points`."""
    if len(points) == 2:
        return Series._adopt(coefs[0], (points[0], points[1]))
    return Piecewise([Series._adopt(*piece) for piece in zip(coefs, pairwise(points), strict=True)])


def fits_of(function: Series | Piecewise) -> tuple[Sequence[float], list[Fit]]:
    """Return the breakpoints of a function, and its pieces as exact fits."""
    return function.domain, [Fit(coef) for coef, _, _ in function._parts()]


def split(known: Sequence[float], fits: Sequence[Fit], points: Sequence[float]) -> list[Fit]:
    """Return the fits between `known` breakpoints as fits between `points`, which refine those."""
    parts: list[Fit] = []

    def descend(fit: Fit, domain: tuple[float, float], first: int, last: int) -> None:
        # By halves, so that a long series is not read once for every piece.
        interval = points[first], points[last]
        fit = restrict(fit, domain, *interval)
        if last - first == 1 or len(fit.coef) == 1:
            parts.extend([fit] * (last - first))
        else:
            descend(fit, interval, first, (first + last) // 2)
            descend(fit, interval, (first + last) // 2, last)

    bounds = [
        0,
        *(min(bisect_left(points, x), len(points) - 1) for x in known[1:-1]),
        len(points) - 1,
    ]
    for fit, domain, (first, last) in zip(fits, pairwise(known), pairwise(bounds), strict=True):
        if first < last:
            descend(fit, domain, first, last)
    return parts
