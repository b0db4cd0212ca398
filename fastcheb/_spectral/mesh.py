"""A problem's operator on fixed breakpoints, for the solvers that work by QR."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise

from .._checks import Array
from .._errors import ConvergenceError
from .._linalg.errors import SingularMatrixError
from .._problem.data import Datum
from .._problem.forms import Form
from .._problem.options import Options
from .._problem.pieces import Equation, localize
from .._series.sampling import Fit
from .estimate import Outcome, solve_and_estimate
from .factors import Factors, Single
from .glued import Glued
from .methods import METHODS


def _sources(rhs: Datum, points: Sequence[float]) -> Sequence[Fit]:
    """Return the right-hand side on each piece, with a noise level for independent samples.

    The pieces of one series share its error. Independent noise on each would average out, the more
    so the more terms they have in all, and so its level is raised to keep the error of the mean.
    """
    fits = rhs.on(points)
    if len(fits) == len(rhs.fits):
        return fits
    sources, spans = [], pairwise([bisect_left(points, x) for x in rhs.points])
    for whole, (first, last) in zip(rhs.fits, spans, strict=True):
        terms = sum([len(fit.coef) for fit in fits[first:last]])
        for coef, noise in fits[first:last]:
            sources.append(Fit(coef, max(noise, whole.noise * math.sqrt(terms / len(coef)))))
    return sources


class Mesh:
    """A problem's operator on given breakpoints, with the factors that it has needed so far."""

    def __init__(
        self,
        pieces: Sequence[Equation],
        forms: Sequence[Form],
        method: str,
        sizes: Sequence[int] | None = None,
    ) -> None:
        self.equations, self.method, self._forms, self._sizes = pieces, method, forms, sizes
        self.points = [pieces[0].a, *[equation.b for equation in pieces]]
        self._factors: Factors | None = None

    def factors(self) -> Factors:
        """Return the factors, which may raise `SingularMatrixError`."""
        if self._factors is None:
            kind = METHODS[self.method].banded
            assert kind is not None
            shares = localize(self._forms, self.points)
            if len(shares) == 1:
                self._factors = Single(kind(self.equations[0], shares[0]), self._sizes)
            else:
                self._factors = Glued(kind, self.equations, shares, self._sizes)
        return self._factors

    def solve(
        self,
        rhs: Datum,
        values: Sequence[complex],
        options: Options,
        value_errors: Array | None = None,
    ) -> Outcome:
        """Solve, or report that the matrix is singular."""
        sources, errors = _sources(rhs, self.points), [form.error for form in self._forms]
        try:
            return solve_and_estimate(
                self.factors(),
                sources,
                values,
                options,
                form_errors=errors,
                value_errors=value_errors,
            )
        except SingularMatrixError:
            return Outcome([], math.inf, rounding_sensitivity=math.inf, singular=True)
        except MemoryError:
            self._factors = None
        raise ConvergenceError("the solve ran out of memory; lower n or max_n, or raise tol")
