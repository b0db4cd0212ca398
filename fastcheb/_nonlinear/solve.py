"""A nonlinear system, from its guesses to its verified solution."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from .._checks import Array
from .._panels.mesh import Iterate
from .._panels.refinement import Refiner
from .._panels.results import Found, finished, last_attempt, most_nodes
from .._panels.system import Breakdown, Failure, NotFinite, System
from .._problem.options import Options
from .equations import BecomesComplex, PointwiseEquations
from .guesses import first_iterate, plain_start
from .index import HigherIndex
from .newton import Newton, Stalled
from .search import BadStart, search
from .switches import forget_switches

_NO_SOLUTION = (
    ". There may be no solution near the guess, or none at all, as past a fold; try another "
    "guess, or start from an easier problem"
)
# Tails that fall fast may be so much larger than others. The result has more nodes, and so still
# all its digits; only its estimate is the coarser for it.
_ALLOWANCE = 100.0
_ANALYTIC = ". A complex equation must be analytic in its unknowns"


class Attempt(NamedTuple):
    """What was found, in how many Newton steps, and the `failure` if it is no solution."""

    found: Found
    iterations: int
    failure: Failure | None = None


class Start(NamedTuple):
    """The guesses of some functions, each with its name, and those of the parameters.

    A search that `is_careful` gives up speed so that the mesh does not decide which of several
    solutions it finds. Programs rely on that choice in `solve_nonlinear`.
    """

    guesses: Mapping[int, tuple[Any, str]]
    parameters: Array
    is_complex: bool = False
    is_careful: bool = False


def _explained(failure: Failure, system: System) -> Failure:
    """Put a failure of the search into the user's terms."""
    u = failure.u
    if isinstance(failure, Stalled):
        advice = _NO_SOLUTION + (_ANALYTIC if u.mesh.dtype is complex else "")
        residuals = abs(system.equations.residuals(u, u.samples()))
        x = u.mesh.x[
            (residuals / (residuals.mean(axis=1, keepdims=True) + 1e-300)).max(axis=0).argmax()
        ]
        return Failure(
            f"Newton's method {failure}, with the largest residual near x = {x:.6g}{advice}",
            u,
        )
    if (
        type(failure) is Breakdown
        and not system.equations.linearize(u, u.samples(), system).is_linear
    ):
        return Failure(
            "the linearisation at the guess is singular; give another guess, and check that each "
            "unknown enters the equations and each condition depends on one",
            u,
        )
    if isinstance(failure, NotFinite):
        return Failure(f"Newton's method met {failure}, in a residual or in its slopes", u)
    return failure


@np.errstate(all="ignore")  # a trial step may overflow, which the damping answers
def solve_from(
    system: System,
    start: Start,
    prepare: Callable[[Iterate, System], Iterate],
    options: Options,
    max_iterations: int,
) -> Attempt:
    """Solve a system whose equations are `PointwiseEquations`.

    `prepare` is called with the first iterate, and may return it on another mesh.
    """
    equations, free = (
        system.equations,
        [f for f in range(system.unknowns.count) if f not in start.guesses],
    )
    assert isinstance(equations, PointwiseEquations)
    allowance = 1.0 if start.is_careful or options.tol else _ALLOWANCE
    refiner = Refiner(system, options.tol, most_nodes(options.max_n), allowance)
    newton = Newton(equations, refiner, options, max_iterations)
    if not (system.is_finite or start.guesses):
        system.shorten_core()
    try:
        u = first_iterate(
            system,
            start.guesses,
            start.parameters,
            complex if start.is_complex else float,
            options.tol,
        )
        u = prepare(u, system)
        try:
            step = search(newton, plain_start(system, u, free), free, start.is_careful)
            return Attempt(finished(newton, step), newton.iterations)
        except (BadStart, HigherIndex):
            raise
        except Failure as failure:
            return Attempt(last_attempt(failure), newton.iterations, _explained(failure, system))
    except BecomesComplex:
        forget_switches(system)
        return solve_from(system, start._replace(is_complex=True), prepare, options, max_iterations)
