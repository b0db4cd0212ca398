"""The error estimate of the panel engine, and the checks that come with it.

The solution on the adapted mesh takes one more Newton step, with more nodes on each panel. The
result is the better solution, and the size of the step is the error of the worse one. To that come
the effects of rounding and of the data's errors, from the other lanes of the same solve.
"""

from typing import NamedTuple, Protocol

import numpy as np

from fastcheb_kernels.panels.steps import CHANGE, NOISE, PROBE, RANDOM, SIZE

from .._checks import EPS
from .._errors import SINGULAR, SingularProblemError
from .ends import Remainder, remainder
from .hidden import edges_for_hidden_features
from .linearization import Linearization, Step, update_scales
from .mesh import Iterate
from .refinement import FULL_TOL, Refiner
from .system import Failure, Residuals, System

_ATTEMPTS = 24  # each finds a hidden feature, or tightens a criterion
_DOUBTFUL = 3
_CHANGE_WEIGHT, _NOISE_WEIGHT = 3.0, 1.5  # set by seeded problems, to keep errors under estimates
_MISPLACED = 100 * EPS  # the relative error from a jump whose place is off by what rounding hides
_EXPECTED_CHANGE = 30.0  # times the tails; more means that errors travel between panels
# With a loose `tol` of the user's, a larger change than this would put the estimate over it.
_ALLOWED_CHANGE, _FULL_CHANGE = 5.0, _EXPECTED_CHANGE * FULL_TOL
_SENSITIVE = 1e4  # a gain from which the problem may be singular, with slopes of half the digits
_SINGULAR = 0.01  # the share by which the slopes' errors may change a homogeneous solution
_HOPELESS = 0.1  # the same for rounding and the solution itself
# A gain that grows so much with more nodes is held down only by truncation, as at a resonance. It
# is followed until the panels have so many nodes.
_RISING, _MOST_NODES = 10.0, 26
_DEEP = 1e-8  # a share of the domain
# Refinement stops where so many times the panels have gained less than that factor, as at a root's
# unbounded slope, provided that the change is this small.
_FUTILE, _SETTLED = 8, 1e-7
_TAME = 10.0  # a gain that the units of the conditions explain
_VALLEY = 1e-4  # a function that is this much smaller on some panel may have lost digits there

NOT_ISOLATED = (
    "the linearisation at the solution is singular, so the solution is not isolated, lies at a "
    "fold, or has an interior layer whose place double precision cannot fix; change a condition "
    "or a parameter"
)


class Solver(Protocol):
    """A way to solve the discrete problem, on a mesh that adapts as it goes."""

    system: System
    refiner: Refiner

    def converge(self, u: Iterate) -> Step:
        """Return the last step, which leads to the solution."""

    def linearized(self, u: Iterate) -> Linearization:
        """Linearise at `u`."""

    def keep_edges(self) -> None:
        """Merge no panels from here on."""


class Outcome(NamedTuple):
    """A solution, with the error and the size of each function and parameter, and its `gain`."""

    u: Iterate
    errors: list[float]
    sizes: list[float]
    gain: float


def _sensitivity(linearization: Linearization, z: Iterate) -> tuple[float, Iterate]:
    """Return the relative change that the slopes' errors make in `z`, and one such change."""
    mesh, samples, conditions = z.mesh, z.samples(), linearization.conditions
    samples.jumps[:] = 0
    sizes = conditions.readings.on(mesh).read(z)[1]
    # Deep in a pole the slopes are lost beside far larger terms, but do not shape the solution.
    errors = linearization.equations.slope_errors * (mesh.half > _DEEP * linearization.system.span)
    response = linearization.solve(
        z,
        samples,
        np.zeros_like(linearization.equations.residuals),
        Residuals(np.zeros_like(conditions.residuals.values), sizes),
        errors,
        conditions.slope_errors,
    )
    lanes, measures = response.lanes, response.measures / linearization.scales[:, None]
    change = Iterate(
        mesh, lanes.coef[RANDOM], lanes.parameters(mesh.unknowns.states)[:, RANDOM].copy()
    )
    return measures[:, NOISE].max() / (measures[:, SIZE].max() + 1e-300), change


def _is_singular(linearization: Linearization, step: Step) -> bool:
    """Tell whether the errors of the slopes change the first digits of a homogeneous solution."""
    rows = step.rows
    noisy = any([row[NOISE] >= _SENSITIVE * EPS * row[SIZE] for row in rows])
    if not noisy and step.gain < _SENSITIVE:
        return False
    mesh, lanes = linearization.mesh, step.lanes
    parameters, count = lanes.parameters(mesh.unknowns.states), mesh.unknowns.count
    probe = Iterate(mesh, lanes.coef[PROBE], parameters[:, PROBE].copy())
    # A mode that is confined to the interior does not feel the conditions, but feels a source.
    constants = mesh.zeros()
    constants[:, :, 0] = linearization.scales[:count]
    scales = linearization.scales[count:].astype(mesh.dtype)
    _, excited = _sensitivity(linearization, Iterate(mesh, constants, scales))
    return not all(_sensitivity(linearization, z)[0] < _SINGULAR for z in (probe, excited))


def _outcome(linearization: Linearization, step: Step, best: Iterate, ends: Remainder) -> Outcome:
    rows, unknowns = step.rows, best.mesh.unknowns
    weight = max(_CHANGE_WEIGHT, ends.amplification)
    system = linearization.system
    least = _MISPLACED if system.may_jump or system.switches else EPS
    errors = [weight * row[CHANGE] + _NOISE_WEIGHT * row[NOISE] + least * row[SIZE] for row in rows]
    for f, error in enumerate(ends.errors.tolist()):
        errors[f] += error
    # A sum of coefficients may be a few times the largest value, so sizes come from the nodes.
    peaks = step.samples.peaks.take(unknowns.first_argument, axis=1)
    if linearization.growth.size:
        peaks /= linearization.growth
    sizes = peaks.max(axis=0).tolist() + [row[SIZE] for row in rows[unknowns.count :]]
    return Outcome(best, errors, sizes, step.gain)


def _require_regular(linearization: Linearization, step: Step, best: Iterate) -> bool:
    """Refuse a singular problem. Return False if it took sharper slopes to clear it."""
    system, is_hopeless = (
        linearization.system,
        all([row[NOISE] > _HOPELESS * row[SIZE] for row in step.rows]),
    )
    if not (is_hopeless or _is_singular(linearization, step)):
        return True
    if not (linearization.equations.is_linear or system.sharp):
        system.sharp = True
        sharper = Linearization(system, best)
        if not _is_singular(sharper, sharper.first):
            return False
    message = NOT_ISOLATED if system.equations.may_hide_features else SINGULAR
    raise Failure(message, best, SingularProblemError)


def _errors_travel(step: Step, tol: float, allowance: float) -> bool:
    """Tell whether errors where a function is small may be growing into those where it is large."""
    expected = min(_EXPECTED_CHANGE * tol, max(_ALLOWED_CHANGE * tol, _FULL_CHANGE))
    if step.relative > max(expected, allowance * tol):
        return True
    if all([row[NOISE] <= _EXPECTED_CHANGE * tol * row[SIZE] for row in step.rows]):
        return False
    sizes = step.samples.peaks[:, step.start.mesh.unknowns.first_argument]
    rim = sizes.max(axis=0)
    if step.gain < _TAME:  # then nothing grows from an end, and only a valley inside counts
        rim = np.minimum(np.maximum.accumulate(sizes), np.maximum.accumulate(sizes[::-1])[::-1])
    return bool((sizes < _VALLEY * rim).any())


def _is_futile(history: list[tuple[int, float]]) -> bool:
    """Tell from the panels and the change of each attempt whether refinement has ceased to pay."""
    count, change = history[-1]
    return 0 < change < _SETTLED and any(
        [count >= _FUTILE * fewer and count * change > fewer * more > 0 for fewer, more in history]
    )


def verified(solver: Solver, step: Step) -> Outcome:
    """Estimate the error of the solution that `step` leads to, and refine while that asks."""
    system, refiner = solver.system, solver.refiner
    solver.keep_edges()
    history: list[tuple[int, float]] = []
    for attempt in range(_ATTEMPTS):
        coarse_gain = step.gain
        update_scales(system, step)
        u = step.end
        p = u.mesh.rule.p
        # By an odd number, which turns the sign of any mode that neither solution resolves.
        linearization = solver.linearized(u.with_nodes(p + (p // 4 | 1)))
        # The solution with fewer nodes has its own samples of the rounding.
        coarse, step = step, linearization.first
        for row, other in zip(step.rows, coarse.rows, strict=True):
            row[NOISE] = max(row[NOISE], other[NOISE])
        best, edges = step.end, None
        if attempt == _DOUBTFUL:  # a singular problem leaves a residual too
            remainder(best, linearization, step.samples.peaks, p / best.mesh.rule.p)
            _require_regular(linearization, step, best)
        if system.equations.may_hide_features:
            edges = edges_for_hidden_features(linearization, step, best)
        history.append((u.mesh.count, step.relative))
        is_futile = _is_futile(history)
        if edges is None and step.relative > refiner.tol and not is_futile:
            edges = refiner.finer_edges(linearization, step, 0.0, 0.0, probed=False)
        if (
            edges is None
            and not (refiner.strict or is_futile)
            and _errors_travel(step, refiner.tol, refiner.allowance)
        ):
            refiner.strict = True
        elif edges is None:
            ends = remainder(best, linearization, step.samples.peaks, p / best.mesh.rule.p)
            if _require_regular(linearization, step, best):
                outcome = _outcome(linearization, step, best, ends)
                is_rising = outcome.gain > _RISING * max(coarse_gain, _RISING)
                if not is_rising or p >= _MOST_NODES:
                    return outcome
                p = best.mesh.rule.p
        step = solver.converge(best.on(u.mesh.edges if edges is None else edges, p))
    x = best.mesh.edges[best.mesh.half.argmin()]
    raise Failure(
        f"the equations keep showing a residual between the nodes, as near x = {x:.6g}: they are "
        "noisy there, vary too fast, or have jumps that nearly coincide",
        best,
    )
