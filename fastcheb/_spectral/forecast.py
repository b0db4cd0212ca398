"""How many columns the adaptive QR should make next, and when it should give up."""

import math
from collections.abc import Sequence

import numpy as np

from .._checks import EPS, Array
from .._limits import MAX_FACTOR_BYTES
from .._problem.pieces import Equation
from .._series.evaluation import evaluate
from .._series.lagrange import chebyshev_points
from .methods.banded import Banded

#: Up to this many columns the steps double: excess costs less than one more look at the residual.
SHORT = 2**14
#: From this many columns on, a `Forecast` costs little beside the factorisation.
LONG = 2**17
#: The probe alone may take so many columns, or more if the solution is near that size too.
PROBE_LIMIT = 2**20

_FEWEST_COLUMNS = 28  # resolves a function that varies as slowly as exp(x), with its derivatives
_LARGEST_LEAP = 4096  # the stiffness suggests a size, but overstates that of a layer


def first_goal(method: Banded, data_length: int) -> int:
    """Return how many columns to make first: a few more than the right-hand side has terms."""
    return max(data_length + data_length // 64 + 16, _FEWEST_COLUMNS + 2 * method.lower)


def next_goal(columns: int, equation: Equation, expected: int) -> int:
    """Return how many columns to have at the next look, if `expected` are sure to be needed.

    A long factorisation goes past that size in steps that grow from 1/32 to 1/4 of its length.
    """
    if columns < SHORT:
        return max(2 * columns, expected, int(min(equation.stiffness, _LARGEST_LEAP)))
    return max(expected, columns + min(columns // 4, max(columns // 32, columns - expected)))


_EARLY_SHARE = 8  # a forecast must come by 1/8 of the limit, to save most of a hopeless solve


def forecast_from(equation: Equation, limit: int) -> int:
    """Return after how many columns it pays to make a `Forecast`."""
    if equation.stiffness <= LONG:
        return min(LONG, limit // _EARLY_SHARE)
    # A strong term of order m - 1 mostly makes a layer, which takes far fewer terms than waves do.
    layer = 2 * equation.sizes[-2] > equation.stiffness * equation.sizes[-1]
    return min(SHORT, limit // _EARLY_SHARE) if layer else 0


_RATE_POINTS = 64
_TERMS_PER_LAYER = 4  # exp(rate · t) needs over this many times √rate terms


def least_terms(equation: Equation) -> float:
    """Estimate from below the terms that homogeneous solutions need, by their local exponents."""
    t = chebyshev_points(_RATE_POINTS, 1)
    rates = equation.rates(t)
    # Near t, the polynomial T_n has the wavenumber n / √(1 - t²).
    wave_degrees = np.sort(np.abs(rates.imag).max(axis=1) * np.sqrt(1 - t * t))
    fastest = np.sort(np.abs(rates).max(axis=1))
    # Quantiles, since one point beside a zero of the leading coefficient proves nothing.
    for_waves, median_rate = wave_degrees[len(t) * 5 // 6], fastest[len(t) // 2]
    return float(max(for_waves, _TERMS_PER_LAYER * math.sqrt(median_rate)))


def no_smooth_solution(pieces: Sequence[Equation]) -> str:
    """Word the failure of a problem with a singular point."""
    equation, t = min(pieces, key=lambda piece: piece.least_leading), np.linspace(-1, 1, 2001)
    lead = np.abs(evaluate(equation.terms[equation.order], t))
    x = equation.a + equation.half * (1 + t[lead.argmin()])
    return (
        f"the leading coefficient coeffs[{equation.order}] vanishes near x = {x:.3g}, and no "
        "smooth solution meets these constraints: the singular point cannot meet a condition, or "
        "the solution is singular there. One such as x**(1/3) needs the default options, and that "
        "point as an end of the domain"
    )


# The residual need not fall until the columns resolve the data and the homogeneous solutions. Its
# rate is judged only from this many times their length on.
_PATIENCE = 4


class Forecast:
    """Foresees the size of a long factorisation, and gives up early on one past the limits.

    `capacity` is the number of columns that fit in memory.
    """

    def __init__(self, equation: Equation, data_length: int, max_n: int, capacity: int) -> None:
        self._equation, self._limit = equation, min(max_n, capacity)
        self._least = least_terms(equation)
        self._judged_from = min(max(_PATIENCE * (self._least + data_length), LONG), self._limit)
        self._next_check, self._last_residual = min(LONG, self._limit // _EARLY_SHARE), math.inf
        self._limit_in_words = f"max_n = {max_n}"
        if capacity < max_n:
            gibibytes = MAX_FACTOR_BYTES >> 30
            self._limit_in_words = f"the {capacity} terms whose factors fit in {gibibytes} GiB"

    def expected_columns(self, only_for_probe: bool) -> int:
        """Return how many columns are sure to be made, as far as that is known."""
        if self._least > self._limit:
            return 0
        return int(min(self._least, PROBE_LIMIT) if only_for_probe else self._least)

    def reason_to_stop(self, columns: int, residual: Array) -> str | None:
        """Return why a solve with this residual after so many columns cannot succeed, if so."""
        if columns < min(self._next_check, self._limit):
            return None
        limit, regular = self._limit_in_words, self._equation.least_leading
        if self._least > self._limit:
            return (
                f"the solution needs about {self._least:.2g} terms or more, over {limit}; raise "
                "max_n, shorten the domain or ease the small parameter"
            )
        if columns >= self._limit and regular:
            return f"the solution is not resolved by {limit}; raise max_n or tol"
        before, now = self._last_residual, float(np.abs(residual).max())
        self._last_residual, self._next_check = now, 2 * columns
        if columns < self._judged_from:
            return None
        if not regular:
            return no_smooth_solution([self._equation])
        # Since the last check, at half the columns, it must have fallen at a geometric rate that
        # would reach rounding by the limit.
        if now > before * EPS ** (columns / (2 * self._limit)):
            return (
                f"the solution converges too slowly to be resolved by {limit}, as it does where "
                "the leading coefficient nearly vanishes; put breakpoints around that point"
            )
        return None
