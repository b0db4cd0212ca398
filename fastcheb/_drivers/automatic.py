"""The solver that chooses its own size: a Krylov method where that is sound and cheaper, else QR."""

from collections.abc import Sequence

from .._problem.bvp import Resolved
from .._problem.data import Datum
from .._problem.pieces import equations, localize
from .._problem.solution import Solution
from . import costs
from .direct import Direct, require_independent
from .iterative import Iterative
from .options import Options


class Automatic:
    """Solves with a coefficient method at a size of its own choice, and estimates the error."""

    def __init__(self, problem: Resolved, options: Options) -> None:
        self._problem, self._options, self._points = problem, options, problem.points()
        require_independent(problem.forms, self._points)
        self._pieces = equations(problem.coeffs, self._points)
        self._direct: Direct | None = None
        self._iterative: Iterative | None = None
        if len(self._pieces) == 1 and options.method in ("auto", "cs") and options.solver != "qr":
            equation, length = self._pieces[0], len(problem.rhs.fits[0].coef)
            wanted = options.solver != "auto" or costs.prefers_krylov(equation, length)
            if wanted and costs.is_gentle(equation):
                self._iterative = Iterative(
                    equation, localize(problem.forms, self._points)[0], options
                )

    def iterate(self, rhs: Datum, values: Sequence[complex]) -> Solution | None:
        """Solve by a Krylov method, if that can vouch for its own result."""
        if self._iterative is None:
            return None
        error = max(form.error() for form in self._problem.forms)
        return self._iterative.solve(rhs.fits[0], values, error)

    def solve(self, rhs: Datum, values: Sequence[complex]) -> Solution:
        """Solve for these data."""
        if solution := self.iterate(rhs, values):
            return solution
        if self._direct is None:
            self._direct = Direct(self._problem, self._points, self._pieces, self._options)
        return self._direct.solve(rhs, values)
