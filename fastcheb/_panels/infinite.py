"""Infinite domains: panels that grow outwards until the solution has met its asymptote.

The conditions at infinity hold at the last edge. The domain is long enough when, over its outer
half, each function is a polynomial of low degree, mostly a constant, and that polynomial solves the
equations further out. The distance from it is the error of stopping there.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from fastcheb_kernels.panels.steps import GAIN, NOISE, NOISE_MARGIN, SIZE

from .._checks import Array
from .._errors import SingularProblemError
from .._series.coverage import FARTHEST
from .._series.series import Series
from .estimate import Outcome, Solver, verified
from .linearization import Step
from .mesh import Iterate, merged_edges
from .readings import Readings
from .system import Failure, System

_STAGES = 70
_MOST_FACTOR = 2.0**8  # by which one stage lengthens the domain
_LEAST_FACTOR = 1.01  # a stage that gains less has met the reach of the data
_FIRST_DOUBLINGS = 3  # short stages, which keep Newton's method on its branch
_LEAST_POWER = 0.02  # a slower approach to the limit cannot be told from a logarithm
_SETTLED = 1e-7  # a distance from the asymptote that may be only noise
_MOST_PANELS = 5000  # only an oscillation that does not die out needs more
_WAVY_PANELS, _WAVY_FACTOR = 400, 16.0
_RESIDUAL_MARGIN = 100.0  # the asymptote may miss the equations by so many times the tolerance
_GROWS = 0.1  # a polynomial that fits so much better than a constant shows growth
_UNSETTLED = 1e-2  # a solution that is further from its asymptote than this has no limit
_AMPLIFIED = 30.0  # a gain from the conditions that more than their units explain
_NOT_UNIQUE = 1e10  # a gain from a condition at infinity that only two decaying modes explain
_OUTER_HALF = np.sin(np.linspace(0, np.pi / 2, 65)) ** 2 / 2 + 0.5
# Gaps of under 1% for four decades, and then a point in each octave.
_FAR_POINTS = np.r_[np.geomspace(1, 1e4, 1153)[1:], 1e4 * 2.0 ** np.arange(1, 100)]


class _End(NamedTuple):
    """An infinite end: each function's asymptote, and its relative distance from it."""

    x: float
    asymptotes: list[Series]
    distances: list[float]

    def arguments(self, x: Array, orders: list[int]) -> Array:
        """Return the asymptotes' derivatives, as `Iterate.arguments` does."""
        pairs = zip(self.asymptotes, orders, strict=True)
        return np.array([series.deriv(k)(x) for series, m in pairs for k in range(m + 1)])


def _taylor(derivatives: Array, x: float) -> Series:
    """Return the polynomial with these derivatives at the last edge `x`, from there on."""
    terms = [value * abs(x) ** k / math.factorial(k) for k, value in enumerate(derivatives)]
    coef = np.array(terms)
    if len(terms) > 1:
        coef = Polynomial(terms)(Chebyshev([-math.copysign(1, x), 1])).coef
    return Series(coef, (x, math.inf) if x > 0 else (-math.inf, x))


def _anchor(system: System, side: int) -> float:
    """Return the point from which the distance to an infinite end is measured."""
    finite = [0.0, *(x for x in system.points if math.isfinite(x))]
    return max(finite) if side else min(finite)


def _inspect(system: System, readings: Readings, u: Iterate, step: Step, side: int) -> _End:
    unknowns, anchor, end = u.mesh.unknowns, _anchor(system, side), float(u.mesh.edges[-side])
    x = anchor + (end - anchor) * _OUTER_HALF
    x[-1] = end
    values, asymptotes, distances = u.arguments(x), [], []
    for f, (first, m) in enumerate(zip(unknowns.first_argument, unknowns.order_list, strict=True)):
        read = [v.deriv for v in readings.values if v.function == f and v.x == system.ends[side]]
        own, noise = values[first], NOISE_MARGIN * step.measures[f, NOISE]
        size = max(step.measures[f, SIZE], np.abs(own).max(), 1e-300)
        fit, degree, misfit = np.zeros(len(x), own.dtype), 0, math.inf
        for k in range(min(read, default=m) + 1):
            fit += values[first + k, -1] * (x - end) ** k / math.factorial(k)
            distance = np.abs(own - fit).max()
            if k == 0 or (
                distance < _GROWS * misfit
                and abs(own[-1]) > size / 2
                and misfit > _UNSETTLED * size
            ):
                degree, misfit = k, distance
        derivatives = values[first : first + degree + 1, -1].copy()
        if degree == 0 and abs(derivatives[0]) <= max(misfit, noise, 1e-15 * size):
            derivatives[0] = 0
        asymptotes.append(_taylor(derivatives, end))
        # Where two solutions decay, an error at the last edge grows on its way inwards.
        gain = min(step.measures[f, GAIN] / system.scales[f], step.gain)
        inwards = misfit * gain if gain > _AMPLIFIED and read else 0.0
        distances.append(max(misfit - noise, inwards, 0.0) / size)
    functionals, outer = (
        readings.on(u.mesh),
        np.abs(u.mesh.edges[side : u.mesh.count + side] - end) < abs(end - anchor) / 2,
    )
    rows = functionals.weights[len(readings.values) :].reshape(-1, u.mesh.count, u.coef.shape[2])
    for (f, _), weights in zip(readings.integrals, rows, strict=True):
        parts = np.abs((weights * u.coef[:, f]).sum(axis=1))
        distances[f] = max(distances[f], parts[outer].sum() / (parts.sum() or 1.0))
    return _End(end, asymptotes, distances)


def _misses_far_out(system: System, u: Iterate, end: _End, tol: float) -> bool:
    """Tell whether the asymptotes fail the equations further out, as under a distant source."""
    unknowns, (low, high), hints = u.mesh.unknowns, system.reach, system.hints
    x = np.r_[end.x * _FAR_POINTS, (hints[1:] + hints[:-1]) / 2]
    x = x[(x / end.x > 1) & (x > low) & (x < high)]
    if not len(x):
        return False
    arguments = end.arguments(x, unknowns.order_list).astype(u.mesh.dtype)
    residuals = system.equations.at(x, arguments.copy(), u.parameters)
    allowed = np.zeros(residuals.shape)
    for f, (first, m) in enumerate(zip(unknowns.first_argument, unknowns.order_list, strict=True)):
        size = np.maximum(np.abs(arguments[first]), system.scales[f])
        for k in range(m + 1):
            moved = arguments.copy()
            moved[first + k] += _RESIDUAL_MARGIN * tol * size / np.abs(x) ** k
            allowed += np.abs(system.equations.at(x, moved, u.parameters) - residuals)
    return bool((np.abs(residuals) > allowed).any())


def _extended(
    system: System, u: Iterate, ends: dict[int, _End], targets: dict[int, float]
) -> Iterate:
    """Return `u` out to the `targets`, on panels that double, and as its asymptotes there."""
    edges = u.mesh.edges
    for side, target in targets.items():
        anchor = _anchor(system, side)
        factor = (target - anchor) / (ends[side].x - anchor)
        more = (
            anchor
            + (ends[side].x - anchor)
            * np.geomspace(1, factor, math.ceil(math.log2(factor)) + 1)[1:]
        )
        more[-1] = target
        edges = np.sort(np.r_[edges, more])
    mesh = u.mesh.with_edges(merged_edges(edges, system.hints))

    def arguments(x: Array) -> Array:
        values = u.arguments(x.clip(u.mesh.edges[0], u.mesh.edges[-1]))
        for side, end in ends.items():
            beyond = x >= end.x if side else x < end.x
            values[:, beyond] = end.arguments(x[beyond], mesh.unknowns.order_list)
        return values

    return Iterate(mesh, mesh.project(arguments), u.parameters)


class _Side:
    """How fast to move one infinite end outwards."""

    def __init__(self, system: System, side: int) -> None:
        self._anchor = _anchor(system, side)
        farthest = self._anchor + (FARTHEST if side else -FARTHEST) * system.span
        self._limit = min(farthest, system.reach[1]) if side else max(farthest, system.reach[0])
        self._factor, self._last, self._stages = 2.0, math.inf, 0
        self.is_settling = False

    def target(self, end: _End, tol: float, panels: int) -> float | None:
        """Return the next place for the end, or None if it can go no further."""
        if self._factor <= _LEAST_FACTOR:
            return None
        distance, factor = max(end.distances), min(self._factor**2, _MOST_FACTOR)
        self._stages += 1
        if self._stages <= _FIRST_DOUBLINGS:
            factor = 2.0
        power = 0.0
        if tol < distance < self._last < math.inf:  # as if it fell like a power
            power = math.log(self._last / distance) / math.log(self._factor)
            needed = math.log(2 * distance / tol) / power
            factor = max(math.exp(min(needed, math.log(factor))), 2.0)
        self.is_settling = distance < _SETTLED or (distance < _UNSETTLED and power > _LEAST_POWER)
        # An oscillation takes panels in proportion to the length.
        factor = min(factor, _WAVY_FACTOR) if panels > _WAVY_PANELS else factor
        self._last = distance
        target = self._anchor + (end.x - self._anchor) * factor
        target = min(target, self._limit) if target > end.x else max(target, self._limit)
        self._factor = (target - self._anchor) / (end.x - self._anchor)
        return target if self._factor > _LEAST_FACTOR else None


class Unbounded(NamedTuple):
    """A solution on an infinite domain, and each function's asymptotes before and after it."""

    outcome: Outcome
    asymptotes: dict[int, list[Series]]


def _no_limit(end: _End, u: Iterate) -> Failure:
    name = u.mesh.unknowns.names[int(np.argmax(end.distances))]
    return Failure(
        f"the limit at x = {math.copysign(math.inf, end.x)} does not exist, or is not the one "
        f"that the conditions state: {name} has not settled by x = {end.x:.3g}",
        u,
    )


def _require_unique(system: System, readings: Readings, step: Step) -> None:
    is_read = any([math.isinf(value.x) for value in readings.values])
    if is_read and step.gain > _NOT_UNIQUE:
        raise Failure(
            "the problem is singular: either no solution meets the conditions at infinity, or "
            "several do, as when two modes decay. Then state one of them at a finite point",
            step.end,
            SingularProblemError,
        )


def solve_unbounded(solver: Solver, step: Step) -> Unbounded:
    """Lengthen the domain of the solution that `step` leads to, until it has settled."""
    system, tol = solver.system, solver.refiner.tol / 4
    sides = {side: _Side(system, side) for side in (0, 1) if math.isinf(system.ends[side])}
    most = step.start.mesh.rule.p * (_MOST_PANELS * 8 + 4 * len(system.hints))
    solver.refiner.max_n = min(solver.refiner.max_n, most)
    outcome, previous = None, None
    for _ in range(_STAGES):
        u = outcome.u if outcome else step.end
        readings = system.conditions.linearize(u, system).readings
        _require_unique(system, readings, step)
        ends = {side: _inspect(system, readings, u, step, side) for side in sides}
        system.growing = sorted(
            {f for end in ends.values() for f, s in enumerate(end.asymptotes) if len(s) > 1}
        )
        unsettled = [
            s
            for s, end in ends.items()
            if max(end.distances) > tol or _misses_far_out(system, u, end, tol)
        ]
        targets = {
            side: x
            for side in unsettled
            if (x := sides[side].target(ends[side], tol, u.mesh.count))
        }
        if targets and u.mesh.count < _MOST_PANELS:
            try:
                longer = solver.converge(
                    _extended(system, u.on(u.mesh.edges, step.start.mesh.rule.p), ends, targets)
                )
            except Failure as failure:
                if not all(sides[side].is_settling for side in unsettled):
                    raise _no_limit(ends[unsettled[0]], u) from failure
            else:
                step, outcome, previous = longer, None, u
                continue
        for side in unsettled:
            if not (sides[side].is_settling or max(ends[side].distances) < _SETTLED):
                raise _no_limit(ends[side], u)
        if outcome:
            break
        outcome = verified(solver, step)
        if not unsettled:
            previous = None
    if outcome is None:
        raise _no_limit(ends[max(ends)], u)
    return Unbounded(
        _with_cut_off(outcome, ends, previous), {side: end.asymptotes for side, end in ends.items()}
    )


def _with_cut_off(outcome: Outcome, ends: dict[int, _End], previous: Iterate | None) -> Outcome:
    """Add the error of stopping. If the ends have not settled, the `previous` stage shows more."""
    u, share = outcome.u, max(max(end.distances) for end in ends.values())
    if previous is not None:
        x, rows = previous.mesh.x, u.mesh.unknowns.first_argument
        change = np.abs(u.arguments(x) - previous.arguments(x))[rows].max(axis=1)
        share = max(share, (change / np.maximum(outcome.sizes[: len(rows)], 1e-300)).max())
        if share > _UNSETTLED:  # a logarithm is flat far out, but moves with the last edge
            raise _no_limit(max(ends.values(), key=lambda end: max(end.distances)), u)
    errors = [
        error + 4 * share * size for error, size in zip(outcome.errors, outcome.sizes, strict=True)
    ]
    return outcome._replace(errors=errors)
