"""`solve_nonlinear`: one equation with linear constraints, on the panel engine."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _checks as checks
from .._errors import ConvergenceError
from .._limits import MAX_NEWTON_STEPS, MAX_ORDER, MAX_PANEL_N
from .._nonlinear.calls import ScalarEquation
from .._nonlinear.equations import PointwiseEquations
from .._nonlinear.index import HigherIndex
from .._nonlinear.search import BadStart
from .._nonlinear.solve import Start, solve_from
from .._panels.linear import LinearConditions, scalar_system
from .._panels.results import SHORT_SERIES, public_error, solution_of, within_max_n
from .._problem.constraints import Constraint, check_constraints
from .._problem.forms import to_forms
from .._problem.independence import require_independent
from .._problem.options import Options, check_options
from .._problem.results import checked
from .._problem.solution import Progress, Solution

_LONGEST_SERIES = 2**20  # that the panels are joined into; a kink would never be resolved


def solve_nonlinear(
    equation: Callable[..., Any],
    order: int,
    constraints: Iterable[Constraint],
    domain: ArrayLike = (-1, 1),
    *,
    guess: Any = None,
    tol: float | None = None,
    max_iterations: int = 100,
    max_n: int = MAX_PANEL_N,
    callback: Callable[[Progress], Any] | None = None,
) -> Solution:
    """Solve ``equation(x, u, u', …) = 0`` with linear constraints, by damped Newton steps.

    Parameters
    ----------
    equation : callable
        Takes arrays of x, u and its `order` derivatives, and returns the residual at each point.
        Each entry may depend on its own point only. In a complex problem it must be analytic in u.
        One that takes only single numbers works too, but slowly.
    order : int
        The order of the highest derivative.
    constraints : list of (functional, number)
        As for `BVP`.
    domain : sequence of float, optional
        The two ends, which may be infinite, with any breakpoints between them. Jumps and kinks
        are found, but a pole must be at an end or a breakpoint.
    guess : number, callable, Series or Solution, optional
        Where to start. By default, a polynomial of low degree that meets the constraints.
        If the iteration stalls, the problem is approached by continuation.
    tol, max_n, callback : optional
        As for `solve`.
    max_iterations : int, optional
        The most Newton steps from one starting point.

    Returns
    -------
    Solution
        One solution, as a rule the one nearest the guess. There may be others.

    Raises
    ------
    ConvergenceError
        If the iteration fails. Its `solution` is the last iterate.
    SingularProblemError
        If the constraints are dependent, or the solution is not isolated.

    Warns
    -----
    AccuracyWarning
        If the result is short of `tol` or, by default, has under half its digits.

    Examples
    --------
    >>> import fastcheb as fc, numpy as np
    >>> bratu = lambda x, u, du, d2u: d2u + np.exp(u)
    >>> print(f"{fc.solve_nonlinear(bratu, 2, fc.dirichlet(0, 0), (0, 1))(0.5):.12f}")
    0.140539214400
    """
    if not callable(equation):
        raise TypeError(checks.mismatch("equation", "callable", equation))
    order, points = checks.integer(order, "order", 1, MAX_ORDER), checks.breakpoints(domain)
    options = check_options(order, Options(tol=tol, max_n=max_n, callback=callback))
    max_iterations = checks.integer(max_iterations, "max_iterations", 1, MAX_NEWTON_STEPS)
    pairs = check_constraints(constraints)
    forms = to_forms(pairs, order, points)
    require_independent(forms, points)
    conditions = LinearConditions(forms, [value for _, value in pairs])
    equations = PointwiseEquations(ScalarEquation(equation, order), [order])
    system = scalar_system(equations, conditions, order, points, (), forms)
    guesses = {} if guess is None else {0: (guess, "guess")}
    start = Start(guesses, np.empty(0), conditions.is_complex(), is_careful=system.is_finite)
    try:
        found, iterations, failure = solve_from(
            system, start, conditions.prepared, options, max_iterations
        )
    except BadStart as bad:
        raise ValueError(
            f"equation must be finite at the guess, got {bad}; give another guess"
        ) from None
    except HigherIndex:
        raise ConvergenceError(
            "the equation does not depend on its highest derivative; check order"
        ) from None
    weights = [weight for form in forms for weight in form.weights]
    limit = min(max_n, _LONGEST_SERIES) if system.is_finite else SHORT_SERIES
    solution = solution_of(found, 0, system, iterations, weights, max(limit, SHORT_SERIES))
    if failure:
        raise public_error(failure, solution)
    return checked(within_max_n(solution, options.max_n), options.tol, fixed=False)
