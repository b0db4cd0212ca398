"""Turning what the user gave as a coefficient, right-hand side, weight or guess into a `Datum`."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from itertools import pairwise
from types import FunctionType
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev

from .. import _checks as checks
from .._checks import Array
from .._limits import MAX_ORDER, MAX_PANELS
from .._series.edges import NoSeriesError, resolve
from .._series.evaluation import max_norm
from .._series.interval import points_in
from .._series.piecewise import Piecewise, fits_of, split
from .._series.sampling import FIRST_GRID, Fit, Function, Sampler
from .._series.series import Series
from .._series.tabulation import NotCleanError, tabulate
from .datum import Datum as Datum
from .datum import Graded, Tabulated
from .solution import Solution, table_of

_FUNCTIONS = (FunctionType, np.ufunc)
_FEW_PIECES = 16  # more are sampled all at once, as a table
# A function whose seventh differences are over this share of it, on a quarter of the first grid,
# oscillates or is noisy all over. One series does better there than panels.
_ROUGH = 1e-6
_SEVENTH_DIFFERENCE = np.array([(-1) ** k * math.comb(7, k) / 2**7 for k in range(8)])


def _as_series(value: Any, name: str, ends: tuple[float, float]) -> Series | Piecewise | None:
    if isinstance(value, Solution):
        table = table_of(value)
        return value.u if table is None else table.function()
    if isinstance(value, Chebyshev) and (*value.domain, *value.window) == (*ends, -1, 1):
        return Series(checks.vector(value.coef, name), ends)
    return value if isinstance(value, Series | Piecewise) else None


def _require_cover(name: str, ends: tuple[float, float], known: Sequence[float]) -> None:
    try:
        points_in(ends, known[0], known[-1])
    except ValueError:
        raise ValueError(
            f"{name} must cover the domain {ends}, got a series on {known[0], known[-1]}"
        ) from None


def _knots_of(value: Any) -> Array | None:
    """Return where one of SciPy's interpolants is not smooth."""
    interpolate = sys.modules.get("scipy.interpolate")  # if it is not loaded, this is none of them
    if interpolate is None:
        return None
    if isinstance(value, interpolate.PPoly | interpolate.BPoly):
        return value.x
    if isinstance(value, interpolate.BSpline):
        return value.t
    if isinstance(value, interpolate.UnivariateSpline):
        return value.get_knots()
    if isinstance(value, getattr(interpolate, "interp1d", ())):
        # Those of a quadratic, or of the nearest neighbour, lie between the rows.
        return getattr(
            getattr(value, "_spline", None), "t", getattr(value, "x_bds", vars(value)["x"])
        )
    return None


def _refuse(value: Any, name: str) -> TypeError:
    expected = "a number, a callable, a Series or a numpy.polynomial object"
    message = checks.mismatch(name, expected, value)
    if not isinstance(value, str | bytes) and np.iterable(value):
        message += (
            ". Wrap a table of values y at points x in a function: "
            "scipy.interpolate.CubicSpline(x, y), or lambda t: np.interp(t, x, y)"
        )
    return TypeError(message)


def _from_knots(function: Function, domain: Sequence[float], knots: Any) -> Datum:
    knots = np.unique(knots)
    knots = knots[(knots > domain[0]) & (knots < domain[-1])]
    checks.integer(len(knots), f"the number of knots of {function.name}", 0, MAX_PANELS)
    # A knot that only rounding parts from a breakpoint is that breakpoint.
    after, given = np.searchsorted(domain, knots), np.array(domain)
    knots = knots[
        np.minimum(given[after] - knots, knots - given[after - 1]) > 8 * checks.EPS * np.abs(knots)
    ]
    points = np.union1d(given, knots).tolist()
    return Tabulated(function.name, domain, tabulate(function, points), knots.tolist())


def _is_rough_all_over(values: Array) -> bool:
    stencils = values[: FIRST_GRID // 2].reshape(-1, 8)  # that half of the grid is in order
    rough = np.abs(stencils @ _SEVENTH_DIFFERENCE) > _ROUGH * max_norm(values)
    return bool(4 * np.count_nonzero(rough) > len(rough))


def _from_callable(function: Function, domain: Sequence[float], graded: bool) -> Datum:
    """Resolve a function in the form that suits it.

    That is a series on each piece if the first grid resolves it, or if it oscillates all over. It
    is a table if it is smooth but for narrow features or singular ends. Jumps, kinks and noise get
    series between the breakpoints that are found, and a table only where those fail.
    """
    name, samplers = function.name, []
    if math.isinf(domain[-1] - domain[0]):
        return Tabulated(name, domain, tabulate(function, domain, graded=graded))
    if len(domain) <= _FEW_PIECES + 1:
        samplers = [Sampler(function, a, b) for a, b in pairwise(domain)]
        if all([s.resolved and not s.suspect_end for s in samplers]):
            smooth = Datum(name, domain, [sampler.fit for sampler in samplers])
            if graded and smooth.constant() is None:
                with suppress(NotCleanError):
                    return Graded(smooth, tabulate(function, domain, clean=True, graded=True))
            return smooth
    if not any(
        [s.suspect_end or (not s.resolved and _is_rough_all_over(s.values)) for s in samplers]
    ):
        with suppress(NotCleanError):
            return Tabulated(name, domain, tabulate(function, domain, clean=True, graded=graded))
    points, fits = [domain[0]], []
    try:
        for index, (a, b) in enumerate(pairwise(domain)):
            more_points, more_fits = resolve(function, a, b, samplers[index] if samplers else None)
            points += more_points[1:]
            fits += more_fits
    except NoSeriesError:
        return Tabulated(name, domain, tabulate(function, domain, graded=graded))
    return Datum(name, points, fits)


def to_datum(value: Any, name: str, domain: Sequence[float], graded: bool = False) -> Datum:
    """Check what the user gave and resolve it.

    If `graded`, a callable keeps its relative accuracy towards x = 0, an end or a breakpoint.
    """
    ends = domain[0], domain[-1]
    if not callable(value):
        if not checks.is_number(value):
            raise _refuse(value, name)
        return Datum(name, ends, [Fit(np.array([checks.number(value, name)]))])
    if type(value) not in _FUNCTIONS:
        if (series := _as_series(value, name, ends)) is not None:
            known, fits = fits_of(series)
            _require_cover(name, ends, known)
            if math.isinf(known[-1] - known[0]):
                return _from_knots(Function(series, name), domain, known[1:-1])
            points = [ends[0], *(x for x in known[1:-1] if ends[0] < x < ends[1]), ends[1]]
            return Datum(name, points, [_trimmed(fit) for fit in split(known, fits, points)])
        if (knots := _knots_of(value)) is not None:
            return _from_knots(Function(value, name), domain, knots)
    return _from_callable(Function(value, name), domain, graded)


def _trimmed(fit: Fit) -> Fit:
    return Fit(fit.coef[: np.flatnonzero(fit.coef).max(initial=0) + 1], fit.noise)


def sampler_of(value: Any, name: str, ends: tuple[float, float]) -> Callable[[Array], Array]:
    """Check a guess that is no number, and return a function from points to its values."""
    if not callable(value):
        raise _refuse(value, name)
    if isinstance(value, Solution):
        table = table_of(value)
        _require_cover(name, ends, value.u.domain if table is None else table.ends)
    elif isinstance(value, Series | Piecewise):
        _require_cover(name, ends, value.domain)
    return Function(value, name)


def check_orders(coeffs: Any, name: str) -> dict[int, Any]:
    """Return a mapping from the order of a derivative to its coefficient, lowest order first."""
    if not isinstance(coeffs, (dict, Mapping)):  # the abstract check is slow
        expected = "a mapping from derivative order to coefficient, such as {2: 1, 0: -1}"
        raise TypeError(checks.mismatch(name, expected, coeffs))
    if not coeffs:
        raise ValueError(checks.mismatch(name, "not empty", coeffs))
    key = f"each derivative order in {name}"
    return {k: coeffs[k] for k in sorted([checks.integer(k, key, 0, MAX_ORDER) for k in coeffs])}
