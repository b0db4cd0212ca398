"""The search for a solution. `_plan` lists what is tried, in order, until something converges."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from .._panels.degenerate import Degenerate
from .._panels.linearization import Step
from .._panels.mesh import Iterate
from .._panels.planning import Pole
from .._panels.system import Breakdown, Failure, LimitReached, NotFinite
from .guesses import amplified, tilted
from .index import HigherIndex
from .newton import Effort, Newton, OutOfSteps
from .units import sense_scales

_CLOSE_SLACK = 1e-3
_BOLD_DAMPING, _BOLD_STEPS = 1 / 16, 50
_TILTS = (1.0, -1.0, 3.0, -3.0)  # of other starts, in units of the functions' sizes
_LEAST_STEPS = 20  # with a lower `max_iterations`, running out of steps is the user's wish

_STAGES = 60
_FIRST_WEIGHT = 0.25
_EASY_STAGE, _STRIDE_GROWTH = 6, 3  # after fewer Newton steps, the stride grows by this factor
_STRIDE_CUT = 4  # and it shrinks by this one after a failure
_LEAST_STRIDE = 5e-3  # relative to the weight that has been reached: less means a fold
_LEAST_WEIGHT = 1e-14

Method = Callable[[Newton, Iterate], Step]


class BadStart(Failure):
    """The problem is NaN or inf at every starting point."""


def _quickly(newton: Newton, u: Iterate) -> Step:
    """Run Newton's method while it makes progress, on as coarse a mesh as may do."""
    return newton.converge(u, newton.full._replace(crawls=2, slack=0.1, rounds=2, work=0.2))


def _closely(newton: Newton, u: Iterate) -> Step:
    """Follow Newton's own path, so closely that the mesh does not decide where it ends."""
    return newton.converge(u, newton.full._replace(slack=_CLOSE_SLACK, trusted_ratio=0.1))


def _undamped(newton: Newton, u: Iterate) -> Step:
    """Take full steps, each finely resolved.

    From zero they rise to the solution if a rate saturates, as u/(K + u) does, and so keep off its
    pole.
    """
    full = newton.full._replace(bold=True, least_damping=1.0, trusted_ratio=0.0)
    return newton.converge(u, full._replace(slack=1e-6, aim=1e-7))


def _boldly(newton: Newton, u: Iterate) -> Step:
    """Damp the steps only so far. They may then cross a singular Jacobian, to another basin."""
    steps = min(_BOLD_STEPS, newton.full.steps)
    return newton.converge(
        u, newton.full._replace(steps=steps, least_damping=_BOLD_DAMPING, bold=True)
    )


class _Pace(NamedTuple):
    """The effort of each stage of a continuation, and how its stride changes when that is hard."""

    effort: Effort
    growth: float  # after a stage that was not easy
    first_cut: float  # after a failure of the first


_QUICK_PACE = _Pace(
    Effort(goal=1e-3, steps=12, crawls=3, least_damping=0.02, resolves=False), 1.5, 8
)
# A layer that moves almost freely ends up elsewhere if a stage stops early or keeps its Jacobian.
_CLOSE_PACE = _Pace(
    Effort(goal=1e-5, steps=100, resolves=False, slack=_CLOSE_SLACK, trusted_ratio=0.005),
    _STRIDE_GROWTH,
    _STRIDE_CUT,
)


def _by_continuation(pace: _Pace, newton: Newton, u: Iterate) -> Step:
    """Approach the problem from one in which the highest derivatives dominate.

    That is continuation in the length of the domain, or in a small parameter before them.
    """
    system, reached, stride, scales = newton.system, 0.0, _FIRST_WEIGHT, newton.system.scales
    effort = pace.effort._replace(steps=min(pace.effort.steps, newton.full.steps))
    try:
        for _ in range(_STAGES):
            newton.equations.weight = weight = min(reached + stride, 1.0)
            before, system.scales, system.sharp = newton.iterations, scales, False
            try:
                step = newton.converge(u, effort)
                if weight == 1:
                    return newton.converge(step.end)
            except Degenerate:
                raise
            except Failure:
                stride = (weight - reached) / (_STRIDE_CUT if reached else pace.first_cut)
                least = max(_LEAST_STRIDE * min(reached, 1 - reached), _LEAST_WEIGHT)
                if stride < least or newton.is_exhausted():
                    raise
            else:
                u, scales, reached = step.end, system.scales, weight
                was_easy = newton.iterations - before < _EASY_STAGE
                stride *= _STRIDE_GROWTH if was_easy else pace.growth
    finally:
        newton.equations.weight = 1.0
    raise Failure("continuation did not arrive", u)


def _plan(
    newton: Newton, u: Iterate, free: list[int], failures: list[Failure], is_careful: bool
) -> Iterator[tuple[Method, Iterate]]:
    """Yield each method with its start. The caller appends to `failures` what comes of each.

    What is cheap or stays near the guess comes first, and what may land anywhere comes last.
    """
    system = newton.system
    guessed = [f for f in range(system.unknowns.count) if f not in free]
    first, second = (_closely, _quickly) if is_careful else (_quickly, _closely)
    newton.equations.rough_p = 0 if is_careful else u.mesh.rule.p
    yield first, u
    newton.equations.rough_p = 0
    # Damping may stop short of a switch.
    for last in filter(None, (failures[-1].u, newton.undamped)):
        last = newton.track(last)
        if system.switches:
            yield first, last
            break
    if sense_scales(system, u):
        yield first, u
    if free and isinstance(failures[-1], Breakdown):
        u = tilted(u, free, system.scales)
        yield first, u
    if isinstance(cause := failures[-1], Breakdown):
        return
    if isinstance(cause, Pole):
        if free:
            yield _undamped, amplified(u, free, 0.0)
        newton.avoids_poles = True
        yield _closely, u
    if guessed:  # their shape is more often right than their amplitude
        yield _quickly, amplified(u, guessed, 2.0)
    elif is_careful and not isinstance(cause, OutOfSteps | Pole):
        yield partial(_by_continuation, _CLOSE_PACE), u
    yield partial(_by_continuation, _QUICK_PACE), u
    yield second, u
    for tilt in _TILTS if free else ():
        yield _quickly, tilted(u, free, tilt * system.scales)
    if guessed:
        yield _quickly, amplified(u, guessed, 0.5)
    yield _boldly, u


def search(newton: Newton, u: Iterate, free: list[int], is_careful: bool) -> Step:
    """Return the last step to a solution, or raise the failure that tells most.

    The `free` functions of `u` have no guess of the user's. A search that `is_careful` follows
    Newton's path and the continuation to their ends, before it tries what is quicker.
    """
    system = newton.system
    failures: list[Failure] = []
    for method, start in _plan(newton, u, free, failures, is_careful):
        scales = system.scales
        try:
            return method(newton, start)
        except Failure as failure:
            is_final = isinstance(failure, LimitReached) and not failures
            is_final |= isinstance(failure, OutOfSteps) and newton.full.steps < _LEAST_STEPS
            if is_final or isinstance(failure, HigherIndex | Degenerate):
                raise
            failures.append(failure)
        if newton.is_exhausted():
            break
        system.scales, system.noise, system.sharp = scales, [], False
    if all(isinstance(failure, NotFinite) for failure in failures):
        raise BadStart(str(failures[0]), u)
    raise min(
        failures,
        key=lambda failure: isinstance(failure, Breakdown) + isinstance(failure, NotFinite),
    )
