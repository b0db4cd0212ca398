"""Damped Newton iteration on a mesh that adapts.

Each linearised problem is resolved to a few digits of its own step, so the iteration is that of
the differential equation, whatever the mesh. The mesh follows the iterates, by cuts and by merges.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels.damping import NOISY
from fastcheb_kernels.panels.steps import CHANGE, NOISE, NOISE_MARGIN, SIZE

from .._checks import Array
from .._panels.degenerate import require_no_stray
from .._panels.hidden import has_pole
from .._panels.linearization import LEAST_SCALE, Linearization, Step, update_scales
from .._panels.merging import coarsened
from .._panels.mesh import Iterate, merged_edges
from .._panels.refinement import MAX_ROUNDS, SMALL_STEP, Refiner
from .._panels.system import Breakdown, Failure, LimitReached, NotFinite, System
from .._problem.options import Options
from .damping import LEAST_DAMPING, Damped, damped
from .equations import PointwiseEquations
from .switches import tracked
from .units import enlarge_scales

FIRST_PANELS = 6
_MERGE_FROM = 16  # panels; fewer cost less than merging them does
_CRAWL = 0.15  # a step that is damped more than this makes next to no progress
_NEAR = 1e-4  # from this error on, an iterate shows what mesh the solution needs
_SLOW = 0.2  # so near, a larger ratio of steps means that the slopes are wrong
_CHORD_STEPS = 4  # a Jacobian is kept if so many more steps with it would converge
_LEAST_RATIO = 1e-6  # that is expected of two steps, as the slopes have only half their digits
_GOAL = 1 / 30  # of the tails that the mesh may leave
_VANISHED = 1e-14  # a function that has fallen to this share of its former size is set to zero
_UNCERTAIN = 1e-12, 1e-3  # the least and the most share of a function whose sign may be wrong
_WILD_PANELS = 2000  # a large step that needs more is not worth following
# Large steps may factor so many panels of one function in all, which takes about two seconds, or
# else the first mesh so many times.
_MOST_WORK, _MOST_MESHES = 120_000, 300
_MOST_TRACKINGS = 150  # searches for switches, which cost as much as `_MOST_WORK` in all
_BLIND_STEP = 0.5  # the most of a step, relative to the iterate, that is taken with no test


class Stalled(Failure):
    """Newton's method makes no progress from `u`."""


class OutOfSteps(Stalled):
    """It has taken `max_iterations` steps."""


class Effort(NamedTuple):
    """How far to take an iteration, and how closely to follow its path.

    It ends at a relative error of `goal`, and fails after so many `steps`, after so many `crawls`,
    or at `least_damping`. If it is `bold`, it takes that damping whatever comes of it.
    """

    goal: float
    steps: int
    crawls: float = math.inf
    least_damping: float = LEAST_DAMPING
    bold: bool = False
    resolves: bool = True  # whether the mesh must resolve the solution fully
    slack: float = 1e-2  # the share of a step that the mesh may fail to resolve
    aim: float = 1e-4  # and that of a large step which new or merged panels may
    rounds: float = math.inf  # of refinement for one large step, which is then taken as it is
    work: float = 1.0  # the share of a search's cost that it may take
    trusted_ratio: float = 0.4  # a step that has shrunk to this needs no new Jacobian or test


@dataclass(slots=True)
class _State:
    """Where one iteration stands. Without a `linearization`, the next turn makes one at `u`."""

    u: Iterate
    largest: list[float]  # the size that each function has had
    most_work: float
    linearization: Linearization | None = None
    tested: Iterate | None = None  # where to go back to, if `u` has not been evaluated yet
    last: Damped | None = None  # the latest step by this linearisation
    damping: float = 1.0  # to try first
    curvature: float = math.inf  # the ratio after the latest Newton step, over that step's size
    was_near: bool = False
    steps: int = 0
    crawls: int = 0

    def error_after(self, step: Step) -> float:
        """Return the relative error that is likely to be left after a step."""
        size = step.relative
        ratio = self.last.ratio if self.last else max(self.curvature * size, _LEAST_RATIO)
        return size and size * min(2 * ratio, 1.0)


class Newton:
    """Solves the discrete problems of one system, and counts its `iterations`.

    If it `avoids_poles`, it rejects a step that takes the residual across a pole. Its `undamped` is
    where the latest step would have led if it had not been damped.
    """

    def __init__(
        self, equations: PointwiseEquations, refiner: Refiner, options: Options, max_iterations: int
    ) -> None:
        self.system: System = refiner.system
        self.equations, self.refiner = equations, refiner
        self.full = Effort(_GOAL * refiner.tol * refiner.allowance, max_iterations)
        self.iterations, self.avoids_poles = 0, False
        self._options, self._work, self._first_panels = options, 0.0, 0
        self.undamped: Iterate | None = None
        self._tracks = False
        self._merge_from: float = _MERGE_FROM

    def keep_edges(self) -> None:
        """Merge no panels from here on, and allow for new work."""
        self._merge_from, self._work = math.inf, 0

    def _most_work(self) -> float:
        return max(_MOST_WORK / self.system.unknowns.count, _MOST_MESHES * self._first_panels)

    def is_exhausted(self) -> bool:
        """Tell whether the large steps have cost all that a search may."""
        return self._work > self._most_work()

    def _set_uncertain(self, step: Step) -> None:
        least, most = _UNCERTAIN
        self.equations.uncertain = [
            (first, min(max(row[CHANGE], least * row[SIZE]), most * row[SIZE]))
            for first, row in zip(self.system.unknowns.first_argument, step.rows, strict=False)
        ]

    def _trial(self, linearization: Linearization, step: Step, damping: float) -> Step | None:
        """Return the step that follows a share of `step`, unless that share meets NaN or a pole."""
        if self.equations.uncertain:
            self._set_uncertain(step)
        following = linearization.step(step.scaled(damping))
        if math.isnan(following.relative) or (
            self.avoids_poles and has_pole(self.system, following)
        ):
            self._set_uncertain(step)
            return None
        return following

    def track(self, u: Iterate) -> Iterate:
        """Return `u` with edges at its switches. If it has any, look for them at each step."""
        u, self.system.may_switch = tracked(self.system, u), False
        self._tracks |= bool(self.system.switches)
        self._work += self._tracks * _MOST_WORK / self.system.unknowns.count / _MOST_TRACKINGS
        return u

    def linearized(self, u: Iterate) -> Linearization:
        """Linearise at `u`.

        New nodes may meet a source so much larger than `u` that differences on its scale vanish.
        """
        if self._tracks or self.system.may_switch:
            u = self.track(u)
        system, scales = self.system, self.system.scales
        try:
            return Linearization(system, u)
        except Breakdown as breakdown:
            if not isinstance(breakdown, NotFinite) and enlarge_scales(system, u):
                with suppress(Breakdown):
                    return Linearization(system, u)
            system.scales = scales
            raise

    def _linearize(self, state: _State, is_first: bool) -> Step:
        try:
            state.linearization, state.last = self.linearized(state.u), None
        except Breakdown:
            if state.tested is not None:
                state.u, state.tested = state.tested, None
                return self._linearize(state, is_first)
            if is_first:
                raise
            raise Stalled("met a singular or infinite Jacobian", state.u) from None
        step, equations = state.linearization.first, state.linearization.equations
        state.u, state.tested = step.start, None
        if step.relative > SMALL_STEP and (state.steps or not equations.is_linear):
            self._work += state.u.mesh.count
        if self._work > state.most_work:
            raise Stalled("did not settle", state.u)
        return step

    def _remesh(self, state: _State, step: Step, effort: Effort, error: float) -> bool:
        """Move to a finer mesh if `step`, which leaves this `error`, needs one.

        Each Newton step must be resolved. So must the solution, from when it first comes near.
        """
        linearization, is_small = state.linearization, step.relative <= SMALL_STEP
        assert linearization is not None
        if not state.steps and (edges := _edges_against_underflow(step)) is not None:
            state.u, state.linearization = step.start.on(edges), None
            return True
        is_last, was_near = error <= effort.goal, state.was_near
        state.was_near = is_near = effort.resolves and (is_last or (is_small and error <= _NEAR))
        if not (is_near if is_last else not state.last or (is_near and not was_near)):
            return False
        is_wild = not (is_small or linearization.equations.is_linear)
        if is_wild and self.refiner.rounds >= effort.rounds:
            self.refiner.rounds = 0
            return False
        slack = 0.0 if is_near else effort.slack
        aim = 0.0 if is_small and effort.resolves else effort.aim
        try:
            edges = self.refiner.finer_edges(linearization, step, slack, aim, is_near)
        except LimitReached as limit:  # a wild step says little of what another start would need
            raise Failure(str(limit), limit.u) if is_wild else limit from None
        if edges is None:
            return False
        if len(edges) > _WILD_PANELS + 4 * self._first_panels:
            if is_wild:
                raise Stalled("met a step that varies too fast", state.u)
            require_no_stray(linearization, state.u)
        state.u, state.linearization = (step.end if is_small else step.start).on(edges), None
        return True

    def _drop_jacobian(self, state: _State, step: Step, effort: Effort) -> None:
        """Ask for a new linearisation, on fewer panels if many have become needless."""
        state.linearization = None
        if state.u.mesh.count >= self._merge_from and step.relative > SMALL_STEP:
            kept = [*self.system.points, *self.system.hints]
            state.u = coarsened(state.u, effort.aim * min(step.relative, 1.0), kept, FIRST_PANELS)
            self._merge_from = max(2 * state.u.mesh.count, _MERGE_FROM)

    def _renew(self, state: _State, step: Step, effort: Effort) -> bool:
        """Drop a Jacobian that would converge slowly, after its last `step` if that is sound."""
        if (last := state.last) is None:
            return False
        is_trusted = last.ratio < effort.trusted_ratio
        is_fast = step.relative * (2 * last.ratio) ** _CHORD_STEPS <= effort.goal
        if is_fast and (is_trusted or step.relative <= _NEAR):
            return False
        if is_trusted and not (self.avoids_poles or self.equations.uncertain):
            state.u, state.tested = step.scaled(last.stretch), state.u
        self._drop_jacobian(state, step, effort)
        return True

    def _advance(self, state: _State, step: Step, found: Damped, effort: Effort) -> None:
        """Take a damped step."""
        following, damping, ratio, _ = found
        update_scales(self.system, step, damping)
        if state.last is None:
            state.curvature = ratio / step.relative if damping == 1 else math.inf
            self.system.sharp |= NOISY < step.relative < _NEAR and ratio > _SLOW
        state.crawls += damping < min(_CRAWL, state.damping)  # else it is recovering
        state.u, state.damping, state.last = following.start, min(1.0, 4 * damping), found
        if vanished := _vanished(following, state.largest):
            state.u.coef[:, vanished], state.linearization = 0, None
        elif damping < 1:
            self._drop_jacobian(state, following, effort)

    def _take(self, state: _State, step: Step, effort: Effort) -> bool:
        """Take as much of `step` as helps, or else ask for a better Jacobian.

        Return False if the step is only noise. With switches, a bounded share is taken untested.
        """
        linearization, system = state.linearization, self.system
        assert linearization is not None
        if system.switches:  # a trial on this mesh would have them in the wrong place
            sizes = np.maximum(system.scales, step.measures[:, SIZE])
            share = min(_BLIND_STEP / (step.measures[:, CHANGE] / sizes).max(), 1.0)
            update_scales(system, step, share)
            state.u, state.linearization = step.scaled(share), None
            return True
        trial, self.undamped = partial(self._trial, linearization, step), step.end
        if state.last:  # a kept Jacobian must serve for a full step
            found = damped(linearization, step, trial, 1.0, 1.0)
        else:
            first = 1.0 if effort.bold else state.damping
            found = damped(linearization, step, trial, first, effort.least_damping, effort.bold)
        if found:
            self._advance(state, step, found, effort)
        elif state.last:
            state.linearization = None
        elif step.relative <= SMALL_STEP and not system.sharp:  # the slopes must be to blame
            system.sharp, state.linearization, state.damping = True, None, 1.0
        elif step.relative <= NOISY:  # the equations have more noise than their terms show
            return False
        else:
            raise Stalled("found no step that brings it nearer to a solution", state.u)
        return True

    def converge(self, u: Iterate, effort: Effort | None = None) -> Step:
        """Iterate from `u`, and return the last step. A `Breakdown` is a fault of `u` itself."""
        effort = effort or self.full
        self.refiner.rounds, self._first_panels = 0, self._first_panels or u.mesh.count
        most = self._most_work()
        state = _State(
            u, [0.0] * self.system.unknowns.count, min(self._work + effort.work * most, most)
        )
        for turn in range((effort.steps + 1) * MAX_ROUNDS):
            if state.linearization and state.last:
                step = state.last.following
            else:
                step = self._linearize(state, is_first=not turn)
            error = state.error_after(step)
            is_last = error <= effort.goal
            if self._remesh(state, step, effort, error):
                continue
            if not is_last and self._renew(state, step, effort):
                continue
            self.iterations += 1
            self._options.report("newton", len(state.u.mesh.x), self.iterations, step.relative)
            state.steps += state.last is None
            if not is_last and state.steps > effort.steps:
                break
            if is_last or not self._take(state, step, effort):
                return step
            if state.crawls >= effort.crawls:
                raise Stalled("made no progress", state.u)
        raise OutOfSteps(f"did not converge in max_iterations = {effort.steps} steps", state.u)


def _edges_against_underflow(step: Step) -> Array | None:
    """Return more edges if the nodes may have seen only the last trace of a narrow source."""
    mesh = step.start.mesh
    if mesh.count < _MERGE_FROM and any([0 < row[SIZE] < LEAST_SCALE for row in step.rows]):
        return merged_edges(mesh.edges, mesh.edges[:-1] + mesh.half)
    return None


def _vanished(step: Step, largest: list[float]) -> list[int]:
    """Return the functions that are heading for zero, where no relative test could end."""
    found = []
    for f, row in enumerate(step.rows[: len(largest)]):
        size = row[SIZE] + row[CHANGE]
        if 0 < size < _VANISHED * largest[f] and row[CHANGE] > NOISE_MARGIN * row[NOISE]:
            found.append(f)
            largest[f] = math.nan  # once: the solution may only be small
        elif size > largest[f]:
            largest[f] = size
    return found
