"""Which engine solves a linear problem. docs/method.md has the table of these decisions."""

from collections.abc import Sequence
from contextlib import suppress
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._errors import FastchebError, SingularProblemError
from .._limits import MAX_PANELS
from .._panels.exponents import exponents
from .._panels.mesh import Unknowns
from .._panels.solve import solve_on_panels
from .._problem.bvp import Resolved, vanishes_at
from .._problem.datum import NEEDS_AUTO, Datum, Tabulated
from .._problem.options import Options
from .._problem.pieces import Equation, equations
from .._problem.solution import Solution
from .._spectral import costs
from .._spectral.automatic import Automatic
from .._spectral.prescribed import Prescribed

# Costs in seconds, on the scale of `costs`: of a solve on panels, of each panel, and of each piece
# of the spectral engine.
_PANEL_SOLVE, _PANEL, _PIECE = 3e-4, 7e-6, 3e-4
_RADIANS_PER_PANEL, _TERMS_PER_PANEL, _PANELS_PER_LAYER = 4, 8, 20
_MOST_RADIANS = _RADIANS_PER_PANEL * MAX_PANELS / 2
_TERMS_PER_RADIAN = 0.6
_LAYER_TERMS = 6  # times the root of a layer's rate, which is what one series needs for it
_MILD = 4.0  # a rate, times the half-width, that makes neither a layer nor much growth
_GROWTH = 8.0  # an exponent of growth over the domain from which one series loses digits
_SAFER = 5  # panels may cost this many times more where they keep digits that one series may lose
_LEAST_MAX_N = 2**16  # a lower `max_n` is a limit on the terms of a series
_SIMPLE_ZERO = 1e-8  # a relative slope, or an exponent, that is more than rounding
_RANGE = 1e250
_MOST_PIECES = 64  # the spectral engine is not weighed for more
_SAMPLES = (np.arange(32) + 0.5) / 32


class Engine(Enum):
    """The ways to solve a problem at a size that is not given."""

    QR = auto()
    KRYLOV = auto()
    PANELS = auto()


class _Behaviour(NamedTuple):
    """Over the domain: the phase of the waves, the exponent of growth, and its peak rate."""

    radians: float
    growth: float
    steepest: float


def _behaviour(problem: Resolved) -> _Behaviour:
    order, edges = max(problem.coeffs), np.array(problem.domain)
    widths = np.diff(edges)[:, None]
    x = (edges[:-1, None] + widths * _SAMPLES).ravel()
    slopes = np.zeros((1, order + 1, len(x)), complex)
    for k, datum in problem.coeffs.items():
        slopes[0, k] = datum.at(x)
    roots = np.nan_to_num(exponents(slopes, Unknowns({"u": order})), posinf=0, neginf=0)
    waves, rates = (
        np.abs(part).max(axis=1).reshape(-1, len(_SAMPLES)) * widths
        for part in (roots.imag, roots.real)
    )
    return _Behaviour(waves.mean(axis=1).sum(), rates.mean(axis=1).sum(), rates.max())


def _is_near_the_range(problem: Resolved) -> bool:
    """Tell whether the data are so small or large that only the spectral engine's scaling holds."""
    size = max(problem.rhs.bound(), *map(abs, problem.values))
    return 0 < size < 1 / _RANGE or size > _RANGE


def _has_too_many_waves(problem: Resolved) -> bool:
    order, length = max(problem.coeffs), problem.domain[-1] - problem.domain[0]
    if lead := problem.coeffs[order].constant():  # a bound mostly settles it
        rates = [
            (a.bound() / abs(lead)) ** (1 / (order - k))
            for k, a in problem.coeffs.items()
            if k < order
        ]
        if length * sum(rates) < _MOST_RADIANS:
            return False
    return _behaviour(problem).radians > _MOST_RADIANS


def _is_cheaper_on_panels(
    problem: Resolved, pieces: Sequence[Equation], spectral: float | None
) -> bool:
    """Weigh the engines. `spectral` is the cost of a Krylov solve, if one would serve."""
    radians, growth, steepest = _behaviour(problem)
    length = max([len(fit.coef) for fit in problem.rhs.fits])
    terms = sum([len(fit.coef) for datum in problem.data() for fit in datum.fits])
    for_waves = radians / _RADIANS_PER_PANEL
    others = len(pieces) + terms / _TERMS_PER_PANEL + _PANELS_PER_LAYER * (growth > _GROWTH)
    if spectral is None:
        n = length + (_TERMS_PER_RADIAN * radians + _LAYER_TERMS * steepest**0.5) / len(pieces)
        spectral = sum([_PIECE + costs.qr(piece, n + 2 * piece.degree) for piece in pieces])
    allowance = _SAFER if growth > _GROWTH or pieces[0].order > 2 else 1
    # Waves cost one series no digits, so their panels get no allowance.
    cost = _PANEL * for_waves + (_PANEL_SOLVE + _PANEL * others) / allowance
    return for_waves + others < MAX_PANELS / 2 and cost < spectral


def _may_be_rough(problem: Resolved, end: float) -> bool:
    """Tell whether a bounded solution may be singular where the leading coefficient vanishes."""
    order, domain = max(problem.coeffs), problem.domain
    if end not in (domain[0], domain[-1]) or order - 1 not in problem.coeffs:
        return True
    lead, lower = (problem.coeffs[k].function() for k in (order, order - 1))
    slope, half = lead.deriv()(end), (domain[-1] - domain[0]) / 2
    if abs(slope) * half < _SIMPLE_ZERO * lead.norm() / half**0.5:
        return True
    # At a simple zero, all exponents but this one are whole numbers.
    return bool((order - 1 - lower(end) / slope).real > _SIMPLE_ZERO)


def choose_engine(problem: Resolved, options: Options) -> tuple[Engine, list[Equation]]:
    """Choose how to solve a problem whose method, solver and size are all left open.

    Also return the equation on each piece, if the choice needed that.
    """
    data, domain, lead = problem.data(), problem.domain, problem.coeffs[max(problem.coeffs)]
    if problem.beyond_one_series() or any([datum.singular for datum in data]):
        return Engine.PANELS, []
    # A short panel knows little of the derivatives beyond the order.
    highest = max([term.deriv for form in problem.forms for term in form.points], default=0)
    is_beyond_panels = highest > max(problem.coeffs) or _is_near_the_range(problem)
    if (options.max_n < _LEAST_MAX_N or is_beyond_panels) and all(
        [datum.has_series() for datum in data]
    ):
        return Engine.QR, []
    if any([isinstance(datum, Tabulated) for datum in data]):
        too_long = len(domain) <= _MOST_PIECES and _has_too_many_waves(problem)
        return Engine.QR if too_long and all([d.has_series() for d in data]) else Engine.PANELS, []
    if len(points := problem.points()) > _MOST_PIECES:
        return Engine.PANELS, []
    pieces = equations(problem.coeffs, points)
    if not all([piece.least_leading for piece in pieces]):
        # Inside a piece, one series picks out the smooth solution.
        rough = [x for x in domain if vanishes_at(lead, x, domain) and _may_be_rough(problem, x)]
        return Engine.PANELS if rough else Engine.QR, pieces
    equation, length, krylov = pieces[0], len(problem.rhs.fits[0].coef), None
    if len(pieces) == 1:
        if costs.prefers_krylov(equation, length):
            if costs.leading_term_dominates(equation):
                krylov = costs.krylov(equation, max(length, 2 * equation.degree))
        elif equation.stiffness < _MILD:
            return Engine.QR, pieces
    if _is_cheaper_on_panels(problem, pieces, krylov):
        return Engine.PANELS, pieces
    return Engine.KRYLOV if krylov else Engine.QR, pieces


class OnPanelsSolver(NamedTuple):
    """The panel engine, called as the spectral solvers are.

    Where the leading coefficient vanishes, several solutions may meet the constraints. If the
    panels refuse that, one series picks out the smooth one.
    """

    problem: Resolved
    options: Options
    pieces: Sequence[Equation]

    def solve(self, rhs: Datum, values: Sequence[complex]) -> Solution:
        """Solve for these data."""
        try:
            return solve_on_panels(self.problem._replace(rhs=rhs, values=values), self.options)
        except SingularProblemError:
            if not all([piece.least_leading for piece in self.pieces]):
                with suppress(FastchebError):
                    return Automatic(self.problem, self.options, self.pieces).solve(rhs, values)
            raise


def solver_for(problem: Resolved, options: Options) -> Automatic | Prescribed | OnPanelsSolver:
    """Return the solver that the options ask for, or else the one that suits the problem."""
    if options.n is None and options.method == options.solver == "auto":
        engine, pieces = choose_engine(problem, options)
        if engine is Engine.PANELS:
            return OnPanelsSolver(problem, options, pieces)
        return Automatic(problem, options, pieces, krylov=engine is Engine.KRYLOV)
    problem.require_series()
    takes_breakpoints = options.solver in ("auto", "qr") and not options.is_dense()
    if len(problem.domain) > 2 and not takes_breakpoints:
        raise ValueError(
            "a domain with breakpoints needs method 'cs', 'us' or 'pus' and solver 'qr', got "
            f"method {options.method!r} and solver {options.solver!r}. {NEEDS_AUTO}"
        )
    if options.n is not None or options.method != "auto" or not takes_breakpoints:
        problem.require_given_breakpoints(takes_breakpoints)
    if options.n is None and takes_breakpoints:
        return Automatic(problem, options)
    return Prescribed(problem, options)
