"""Looking between the nodes for features of the equations that no node has seen."""

from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels import hidden
from fastcheb_kernels.panels.hidden import ROUNDING_MARGIN, RUNGS, TRUNCATION_MARGIN

from .._checks import EPS, Array
from .._series.coverage import check_points
from .._series.singularities import Kind, locate
from .._series.subdivision import end_at
from .linearization import Linearization, Step
from .mesh import Iterate, merged_edges
from .system import System

_BESIDE = 1e-4  # of a bracket
_GRADING = 8.0 ** -np.arange(1, 5)


def has_pole(system: System, step: Step) -> bool:
    """Tell whether the residual at the start of a step has a pole inside a piece."""
    u, edges = step.start, step.start.mesh.edges
    found = locate(
        lambda x: system.equations.at(x, u.arguments(x), u.parameters),
        edges[:-1],
        edges[1:],
        step.noise,
    )
    return any(
        end_at(found.x[i], edges[i], edges[i + 1]) not in system.points
        for i in np.flatnonzero(found.kind == Kind.POLE)
    )


def _explained_by_rounding(linearization: Linearization, u: Iterate, x: Array) -> Array:
    """Return how far the last digits of the functions move the residuals at `x`.

    The slopes do not show this where they are unbounded, as that of a root is at 0.
    """
    unknowns, at, arguments = u.mesh.unknowns, linearization.system.equations.at, u.arguments(x)
    shift = np.zeros((len(arguments), 1))
    shift[unknowns.first_argument, 0] = linearization.scales[: unknowns.count]
    shift *= ROUNDING_MARGIN * EPS
    above = at(x, arguments + shift, u.parameters).copy()
    return np.nan_to_num(np.abs(above - at(x, arguments - shift, u.parameters)), posinf=0.0)


class _Suspects(NamedTuple):
    """The `places` where a residual is too large: on the grid `x`, or beside an edge."""

    x: Array
    places: Array
    panels: Array
    residuals: Array
    ratios: Array  # by which they are too large


def _suspects(linearization: Linearization, step: Step, u: Iterate) -> _Suspects | None:
    mesh, system = u.mesh, linearization.system
    equations, edges = system.equations, mesh.edges
    points, beside = [edges[0], *system.points[1:-1], edges[-1]], np.empty(2 * RUNGS * mesh.count)
    given, switches = np.array([*points, np.inf]), np.array([*system.switches, np.inf])
    count = hidden.beside_edges(edges, given, switches, system.span, beside)
    grid = check_points(points, system.core)
    x = np.concatenate([grid, beside[:count]])
    residuals = equations.at(x, u.arguments(x), u.parameters)
    allowed, suspect = np.empty(step.noise.shape), np.empty(len(x), np.intp)
    hidden.allowed_residuals(
        step.residuals, step.noise, linearization.equations.slopes, mesh.unknowns.orders,
        linearization.scales, system.span, allowed,
    )  # fmt: skip
    if not (count := hidden.suspects(edges, x, np.ascontiguousarray(residuals), allowed, suspect)):
        return None
    places, residuals = x[suspect[:count]], np.abs(residuals[:, suspect[:count]])
    panels = edges.searchsorted(places) - 1
    # What Newton's step leaves at the nodes themselves is no hidden feature.
    left = np.abs(equations.residuals(u, u.samples())).reshape(*allowed.shape, -1)
    allowed = (allowed + TRUNCATION_MARGIN * left.max(axis=2))[:, panels]
    stays = (residuals - _explained_by_rounding(linearization, u, places) > allowed).any(axis=0)
    ratios = (residuals / (allowed + 1e-300)).max(axis=0)
    if not stays.any():
        return None
    return _Suspects(grid, places[stays], panels[stays], residuals[:, stays], ratios[stays])


def _around(places: Array, low: Array, high: Array) -> Array:
    """Return the ends of brackets, and graded cuts where the suspect lies at one of those ends."""
    near, far = np.where(places - low < high - places, [low, high], [high, low])
    is_beside = abs(places - near) < _BESIDE * abs(far - near)
    graded = near[is_beside] + np.outer(_GRADING, (far - near)[is_beside])
    return np.r_[low, high, graded.ravel()]


def edges_for_hidden_features(linearization: Linearization, step: Step, u: Iterate) -> Array | None:
    """Return a mesh that sees where the residual of `u` is too large, or None if it is nowhere.

    `u` is where `step` leads, from a solution with fewer nodes. If no cut helps, the edges are
    those of `u`, and the residual is added to the system's noise.
    """
    if (suspects := _suspects(linearization, step, u)) is None:
        return None
    (x, places, panels, residuals, ratios), mesh, system = suspects, u.mesh, linearization.system
    equations, edges = system.equations, mesh.edges
    points = [edges[0], *system.points[1:-1], edges[-1]]
    # Nearer to an end than the first node, the terms may grow as those of a pole do.
    after = np.searchsorted(points, places).clip(1, len(points) - 1)
    distance = np.minimum(np.take(points, after) - places, places - np.take(points, after - 1))
    first_node = mesh.half[panels] * (1 + mesh.rule.nodes[0])
    ratios *= np.minimum(distance / first_node, 1) ** (mesh.unknowns.top + 1)
    worst = np.lexsort((ratios, panels))
    worst = worst[np.r_[np.diff(panels[worst]) > 0, True] & (ratios[worst] > 1)]
    if not len(worst):
        return None
    panels, places = panels[worst], places[worst]
    grid = np.unique(np.r_[x, places, edges])
    at = grid.searchsorted(places)
    low, high = grid[at - 1], grid[np.minimum(at + 1, len(grid) - 1)]
    found = locate(
        lambda x: equations.at(x, u.arguments(x), u.parameters), low, high, step.noise[:, panels]
    )
    # A jump at an edge has been seen, so it does not account for the residual beside it.
    is_inside = [
        end_at(x, edges[i], edges[i + 1]) is None for x, i in zip(found.x, panels, strict=True)
    ]
    sharp = (found.kind == Kind.EDGE) & is_inside
    system.note_jump()
    finer = merged_edges(
        edges, np.r_[found.x[sharp], _around(places[~sharp], low[~sharp], high[~sharp])]
    )
    is_noise, sizes = found.kind == Kind.NOISE, 2 * found.noise
    if len(finer) == len(edges):  # what no cut can resolve goes into the estimate, as noise does
        is_noise, sizes = np.ones_like(is_noise), np.maximum(sizes, residuals[:, worst])
    for index in np.flatnonzero(is_noise):
        system.noise.append((edges[panels[index]], edges[panels[index] + 1], sizes[:, index]))
    return finer
