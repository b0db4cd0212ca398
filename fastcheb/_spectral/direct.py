"""The adaptive direct solver: QR on each piece, and what to do about its outcome."""

import math
from collections.abc import Sequence

from .._errors import OVERFLOW, SINGULAR, ConvergenceError, SingularProblemError
from .._problem.bvp import Resolved
from .._problem.data import Datum
from .._problem.options import Options
from .._problem.pieces import Equation, equations
from .._problem.results import FULL_ACCURACY, meets, to_solution
from .._problem.solution import Solution
from .._series.evaluation import sup_norm
from .._series.operators import add
from . import costs, splitting
from .estimate import GROWING_GAIN, Outcome
from .forecast import no_smooth_solution
from .mesh import Mesh
from .reuse import Reuse

# An unrefined solve may lose a digit. Where it is less accurate than this, that digit is missed.
_REUSED_ACCURACY = 1e-9
# At a singular point a smooth solution converges to rounding. A spike that narrows as n grows also
# meets the constraints, but never gets this accurate.
_SMOOTH_ACCURACY = 1e-6
# Above this sensitivity CS may only have lost its digits, so US must tell if the problem is
# singular.
_CS_SENSITIVITY = 1e-6
# Above this one, the estimate of a solution in pieces may miss a mode.
_JOINT_SENSITIVITY = 1e-10
# Estimates scatter, so a mesh against growth is kept only if it gains this factor.
_CLEAR_GAIN = 30
# From this gain on the pieces are not joined: one series would lose half the digits of the small
# part.
_GRADED_GAIN = 1e8

_SINGULAR = SINGULAR + (
    ". Solutions that overflow look the same, as does a leading coefficient that varies over 16 "
    "digits: divide by it"
)


class Direct:
    """Solves by adaptive QR, on as many pieces as make it cheap and accurate.

    `pieces` are the equations between `points`, the breakpoints that the result keeps.
    """

    def __init__(
        self, problem: Resolved, points: list[float], pieces: Sequence[Equation], options: Options
    ) -> None:
        self._problem, self._kept, self._options = problem, points, options
        length = max([len(fit.coef) for fit in problem.rhs.fits])
        self._coeffs = problem.coeffs
        if any([costs.worth_splitting(equation, length) for equation in pieces]):
            self._coeffs, cuts = splitting.narrowed(problem.coeffs, points, pieces[0].order, length)
            pieces = equations(self._coeffs, cuts)
        self._mesh = Mesh(pieces, problem.forms, options.method)
        self._tried_growth = False
        self._previous: Outcome | None = None  # of the last full solve, until `Reuse` has seen it
        self._reuse: Reuse | None = None

    def _wrap(self, outcome: Outcome, rejoin: bool = False) -> Solution:
        coefs, points, error = outcome.coefs, self._mesh.points, outcome.error
        if rejoin:
            coefs, points, error = splitting.rejoined(coefs, points, self._kept, error)
        return to_solution(coefs, points, error, self._mesh.method, "qr")

    def _is_regular(self) -> bool:
        """Tell whether the leading coefficient stays clear of zero."""
        return all([piece.least_leading for piece in self._mesh.equations])

    def _is_good(self, outcome: Outcome) -> bool:
        tol = self._options.tol or FULL_ACCURACY
        return not outcome.singular and meets(self._wrap(outcome), tol)

    def _growth_may_be_to_blame(self, outcome: Outcome) -> bool:
        """Tell whether an outcome is poor, and solutions may grow enough to explain that."""
        if outcome.failure or not (outcome.singular or outcome.gain > GROWING_GAIN):
            return False
        # A stiff problem has a gain of the order of its stiffness without any growth. The gain of
        # a singular outcome is only rounding.
        stiffness = sum(piece.stiffness for piece in self._mesh.equations)
        grows = outcome.singular or outcome.gain > GROWING_GAIN * stiffness / 4
        return grows and self._is_regular() and not self._is_good(outcome)

    def _split_for_growth(self, outcome: Outcome, rhs: Datum, values: Sequence[complex]) -> Outcome:
        """Try again on pieces over which no solution grows much, and keep the better result."""
        self._tried_growth, mesh = True, self._mesh
        points = splitting.growth_points(mesh.equations)
        if len(points) == len(mesh.points):
            return outcome
        finer = Mesh(equations(self._coeffs, points), self._problem.forms, mesh.method)
        other = finer.solve(rhs, values, self._options)
        if other.gain == math.inf:
            raise ConvergenceError(OVERFLOW)
        better = outcome.singular or other.error < outcome.error / _CLEAR_GAIN
        if other.singular or other.failure or not better:
            return outcome
        self._mesh, self._reuse = finer, None
        return other

    def _require_resolved(self, outcome: Outcome) -> None:
        """Raise if the terms ran out short of the accuracy asked for, or nothing is smooth."""
        failure, tol = outcome.failure, self._options.tol
        if not failure and (outcome.singular or self._is_regular()):
            return
        best = self._wrap(outcome) if outcome.coefs else None
        accuracy = (tol or FULL_ACCURACY) if failure else max(tol or 0, _SMOOTH_ACCURACY)
        if not (best and meets(best, accuracy)):
            raise ConvergenceError(failure or no_smooth_solution(self._mesh.equations), best)

    def _require_nonsingular(self, outcome: Outcome, rhs: Datum, values: Sequence[complex]) -> None:
        """Raise if rounding decides the answer, and say whether problem or method is to blame."""
        if self._mesh.method == "cs" and outcome.rounding_sensitivity > _CS_SENSITIVITY:
            whole = equations(self._problem.coeffs, self._kept)
            by_us = Direct(self._problem, self._kept, whole, self._options._replace(method="us"))
            solution = by_us.solve(rhs, values)  # raises if the problem is singular
            if outcome.singular:
                raise ConvergenceError("method 'cs' loses all its digits here; use 'us'", solution)
        if outcome.singular:
            raise SingularProblemError(_SINGULAR)

    def _checked_by_more_terms(
        self, outcome: Outcome, rhs: Datum, values: Sequence[complex]
    ) -> Outcome:
        """Widen an estimate to the distance from a solution with half as many terms again.

        The joints read high derivatives, which magnify what a piece leaves out. In a sensitive
        problem that can excite a mode which no residual shows.
        """
        mesh = self._mesh
        sizes = [n + n // 2 for n in mesh.factors().sizes]
        longer = Mesh(mesh.equations, self._problem.forms, mesh.method, sizes)
        pairs = zip(outcome.coefs, longer.solve(rhs, values, self._options).coefs, strict=False)
        gap = max([sup_norm(add(one, -two)) for one, two in pairs], default=math.inf)
        return outcome._replace(error=max(outcome.error, gap))

    def _solve_by_reuse(self, rhs: Datum, values: Sequence[complex]) -> Solution | None:
        """Take the short cut that an earlier solve allows, if its result is good enough."""
        if self._previous is not None:
            factors, exact = self._mesh.factors(), not any(f.error for f in self._problem.forms)
            measured = self._reuse and self._reuse.is_current()
            if exact and not measured and Reuse.suits(factors, self._previous):
                self._reuse = Reuse(factors, self._previous, self._options)
            self._previous = None
        if self._reuse and (outcome := self._reuse.solve(rhs.fits[0], values)):
            solution = self._wrap(outcome)
            if meets(solution, self._options.tol or _REUSED_ACCURACY):
                return solution
        return None

    def _finished(self, outcome: Outcome) -> Solution:
        """Join the pieces that only this solver made, and hold the result to `max_n`."""
        graded = self._tried_growth and outcome.gain > _GRADED_GAIN
        solution = self._wrap(outcome, len(self._mesh.points) > len(self._kept) and not graded)
        longest, max_n = solution.u.degree() + 1, self._options.max_n
        if longest > max_n:
            raise ConvergenceError(
                f"the solution needs {longest} terms, over max_n = {max_n}; raise max_n", solution
            )
        return solution

    def solve(self, rhs: Datum, values: Sequence[complex]) -> Solution:
        """Solve for these data."""
        options = self._options
        if solution := self._solve_by_reuse(rhs, values):
            return solution
        outcome = self._mesh.solve(rhs, values, options)
        if options.tol and not (outcome.failure or outcome.singular or self._is_good(outcome)):
            # The problem magnifies the residual more than the stopping test allowed for.
            outcome = self._mesh.solve(rhs, values, options._replace(tol=None))
        if not self._tried_growth and self._growth_may_be_to_blame(outcome):
            outcome = self._split_for_growth(outcome, rhs, values)
        self._require_resolved(outcome)
        self._require_nonsingular(outcome, rhs, values)
        if len(self._mesh.equations) > 1 and outcome.rounding_sensitivity > _JOINT_SENSITIVITY:
            outcome = self._checked_by_more_terms(outcome, rhs, values)
        self._previous = outcome._replace(coefs=[])
        return self._finished(outcome)
