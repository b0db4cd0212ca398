"""Where Newton's method starts: the user's guesses, and polynomials that meet the conditions."""

import math
from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

import numpy as np

from .._checks import Array, is_number, number
from .._panels.mesh import Iterate, Mesh, merged_edges, nodes_per_panel
from .._panels.system import System
from .._problem.data import sampler_of
from .._problem.solution import Solution, table_of
from .._series.table import derivatives
from .newton import FIRST_PANELS

_FEW_FUNCTIONS = 8  # for more, a panel costs more than a round of refinement
# A mesh follows a guess if its terms from this degree on are under this share of its size.
_GUESS_DEGREE, _GUESS_TOL = 10, 1e-3
_GUESS_ROUNDS, _GUESS_PANELS = 8, 256  # a guess that needs more has a jump, or is noise
_QUARTERS = np.array([0.5, 1.0, 1.5])  # of a half-width
_MET = 1e-10  # the relative residual at which a polynomial meets the conditions
_ROUNDING = 1e-14  # a relative term of such a polynomial that is only rounding
_TILT = (0.5, 0.1)  # a line without symmetry, in units of a function's size


def _sampled(
    mesh: Mesh, functions: Mapping[int, Callable[[Array], Array]], follows: list[int]
) -> tuple[Mesh, dict[int, tuple[Array, float]]]:
    """Return a mesh that `follows` some of the functions, with the series and the size of each."""
    for rounds in count():
        found, rough = {}, []
        for f, function in functions.items():
            values = function(mesh.x)
            found[f] = coef, size = mesh.interpolant(values), float(np.abs(values).max())
            if f in follows:
                tails = np.abs(coef[:, min(_GUESS_DEGREE, mesh.rule.p - 2) :])
                rough += (tails > _GUESS_TOL * size).nonzero()[0].tolist()
        if not rough or rounds == _GUESS_ROUNDS or mesh.count > _GUESS_PANELS:
            break
        cuts = mesh.edges[rough, None] + mesh.half[rough, None] * _QUARTERS
        mesh = mesh.with_edges(merged_edges(mesh.edges, cuts.ravel()))
    return mesh, found


def first_iterate(
    system: System,
    guesses: Mapping[int, tuple[Any, str]],
    parameters: Array,
    dtype: Any,
    tol: float | None = None,
) -> Iterate:
    """Return the guesses, given with their names for some functions, on a mesh that holds them."""
    unknowns, functions, numbers, known, follows = system.unknowns, {}, {}, [], []
    for f, (guess, name) in guesses.items():
        if is_number(guess):
            numbers[f] = number(guess, name)
            continue
        functions[f] = sampler_of(guess, name, system.ends)
        if isinstance(guess, Solution) and (table := table_of(guess)):
            known.append(table.edges)
        else:
            follows.append(f)
    panels = FIRST_PANELS if unknowns.count <= _FEW_FUNCTIONS else FIRST_PANELS // 3
    edges = system.edges(panels, np.concatenate(known)) if known else system.edges(panels)
    p = nodes_per_panel(unknowns.count, len(system.points), tol)
    mesh, series = _sampled(Mesh(unknowns, edges, p, dtype), functions, follows)
    kinds = [parameters.dtype.kind, *(own.dtype.kind for own, _ in series.values())]
    if dtype is not complex and ("c" in kinds or complex in map(type, numbers.values())):
        mesh = Mesh(unknowns, mesh.edges, p, complex)
    coef = mesh.zeros()
    for f, value in numbers.items():
        coef[:, f, 0], system.scales[f] = value, abs(value) or 1.0
    for f, (own, size) in series.items():
        coef[:, f, :p], system.scales[f] = own, size or 1.0
    for index, value in enumerate(parameters.tolist(), unknowns.count):
        system.scales[index] = abs(value) or 1.0
    return Iterate(mesh, coef, parameters.astype(mesh.dtype))


def _plus_polynomials(u: Iterate, terms: Array) -> Iterate:
    """Add to each function a row of `terms`: a Chebyshev series on the whole domain."""
    mesh = u.mesh
    ends, orders = mesh.edges[:: mesh.count].copy(), mesh.unknowns.orders
    added = mesh.project(lambda x: derivatives(ends, terms[None], orders, x))
    return Iterate(mesh, u.coef + added, u.parameters)


def _meeting_conditions(system: System, u: Iterate, free: list[int]) -> Iterate:
    """Add the polynomials of lowest degree, then of least norm, that meet the conditions."""
    mesh, orders = u.mesh, system.unknowns.order_list
    conditions = system.conditions.linearize(u, system)
    if not any(conditions.residuals.values.tolist()):
        return u
    whole = conditions.readings.on(mesh.with_edges(mesh.edges[:: mesh.count].copy()))
    rows = np.zeros((conditions.gradient.shape[1], *u.coef.shape[1:]), mesh.dtype)
    rows[whole.entries[:, 2], whole.entries[:, 1]] = whole.weights
    wanted, terms = -conditions.residuals.values, np.zeros(rows.shape[1:], mesh.dtype)
    degrees = np.array([m if f in free else -math.inf for f, m in enumerate(orders)])[:, None]
    for extra in range(min(2 * max(orders) + 2, mesh.rule.p)):
        used = np.arange(terms.shape[1]) < degrees + extra
        matrix = conditions.gradient @ rows[:, used]
        scales = np.abs(matrix).max(axis=1, initial=0)
        # A condition that these polynomials do not reach is left to Newton's method.
        weights = np.where(scales, 1 / scales, 0)
        matrix, target = matrix * weights[:, None], wanted * weights
        if not np.isfinite(matrix.sum() + target.sum()):
            return u
        terms[used] = found = np.linalg.lstsq(matrix, target)[0]
        is_met = np.abs(matrix @ found - target).max() <= _MET * np.abs(target).max()
        if is_met and (extra or not wanted[scales == 0].any()):
            break
    sizes = np.abs(terms)
    terms[sizes < _ROUNDING * sizes.max()] = 0
    for f, size in enumerate(np.abs(terms).sum(axis=1).tolist()):
        system.scales[f] = size or system.scales[f]
    return _plus_polynomials(u, terms)


def plain_start(system: System, u: Iterate, free: list[int]) -> Iterate:
    """Return `u` with its `free` functions, which have no guess, made to meet the conditions."""
    return _meeting_conditions(system, u, free) if free else u


def tilted(u: Iterate, free: list[int], scales: Array) -> Iterate:
    """Add a line to the `free` functions. A Jacobian is often singular at u = 0 alone."""
    terms = np.zeros(u.coef.shape[1:], u.mesh.dtype)
    terms[free, :2] = np.outer(scales[free], _TILT)
    return _plus_polynomials(u, terms)


def amplified(u: Iterate, functions: list[int], factor: float) -> Iterate:
    """Multiply some of the functions."""
    factors = np.ones(u.coef.shape[1])
    factors[functions] = factor
    return Iterate(u.mesh, u.coef * factors[:, None], u.parameters)
