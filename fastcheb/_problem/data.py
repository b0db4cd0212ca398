"""Turning the data of a problem into series."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from types import FunctionType
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from .. import _checks as checks
from .._limits import MAX_ORDER
from .._series.edges import resolve
from .._series.interval import points_in
from .._series.piecewise import Piecewise, fits_of, join, split
from .._series.sampling import Fit, Function
from .._series.series import Series
from .solution import Solution

_FUNCTIONS = (FunctionType, np.ufunc)


class Datum(NamedTuple):
    """A coefficient, right-hand side or weight: a series between each two `points`."""

    name: str
    points: Sequence[float]
    fits: Sequence[Fit]

    def on(self, points: Sequence[float]) -> Sequence[Fit]:
        """Return one fit for each interval between `points`, which include its own."""
        if len(points) == len(self.points):
            return self.fits
        return split(self.points, self.fits, points)

    def function(self) -> Series | Piecewise:
        """Return it as users see it."""
        return join([fit.coef for fit in self.fits], self.points)


def _as_series(value: Any, name: str, ends: tuple[float, float]) -> Series | Piecewise | None:
    if isinstance(value, Solution):
        return value.u
    if isinstance(value, Chebyshev) and (*value.domain, *value.window) == (*ends, -1, 1):
        return Series(checks.vector(value.coef, name), ends)
    return value if isinstance(value, Series | Piecewise) else None


def to_datum(value: Any, name: str, domain: Sequence[float]) -> Datum:
    """Check what the user gave and resolve it, with more breakpoints if it needs them."""
    ends = domain[0], domain[-1]
    if not callable(value):
        if not checks.is_number(value):
            expected = "a number, a callable, a Series or a numpy.polynomial object"
            raise TypeError(checks.mismatch(name, expected, value))
        return Datum(name, ends, [Fit(np.array([checks.number(value, name)]))])
    if type(value) not in _FUNCTIONS and (series := _as_series(value, name, ends)) is not None:
        known, fits = fits_of(series)
        try:
            points_in(ends, known[0], known[-1])
        except ValueError:
            raise ValueError(
                f"{name} must cover the domain {ends}, got a series on {known[0], known[-1]}"
            ) from None
        points = [ends[0], *(x for x in known[1:-1] if ends[0] < x < ends[1]), ends[1]]
        return Datum(name, points, [_trimmed(fit) for fit in split(known, fits, points)])
    function, points, found = Function(value, name), [ends[0]], []
    for a, b in pairwise(domain):
        more_points, more_fits = resolve(function, a, b)
        points += more_points[1:]
        found += more_fits
    return Datum(name, points, found)


def _trimmed(fit: Fit) -> Fit:
    return Fit(fit.coef[: np.flatnonzero(fit.coef).max(initial=0) + 1], fit.noise)


def check_orders(coeffs: Any, name: str) -> dict[int, Any]:
    """Return a mapping from the order of a derivative to its coefficient, lowest order first."""
    if not isinstance(coeffs, (dict, Mapping)):  # the abstract check is slow
        expected = "a mapping from derivative order to coefficient, such as {2: 1, 0: -1}"
        raise TypeError(checks.mismatch(name, expected, coeffs))
    if not coeffs:
        raise ValueError(checks.mismatch(name, "not empty", coeffs))
    key = f"each derivative order in {name}"
    return {k: coeffs[k] for k in sorted([checks.integer(k, key, 0, MAX_ORDER) for k in coeffs])}
