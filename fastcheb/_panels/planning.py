"""Where to cut an unresolved panel: into its layers, at its kinks, or into equal parts."""

import math
from typing import NamedTuple

import numpy as np

from .._checks import Array
from .._errors import POLE_ADVICE
from .._series import subdivision
from .._series.singularities import Kind, is_slight, locate
from . import exponents
from .linearization import Step
from .mesh import Iterate
from .system import Failure, LimitReached, System

#: A step under this, relative to the solution, leaves a shape that is worth resolving fully.
SMALL_STEP = 0.03

_MARGIN = 10.0  # cuts aim at so much smaller tails, so that one round mostly does
_STIFF = 4.0  # a rate times the half-width, from which a mode may be unresolved
_WAVES, _PROBE_WAVES = 2.0, 5.5  # the same for the waves that 16 nodes resolve to each tolerance
_TOO_THIN = 60.0  # widths of a layer, which the narrowest panel neither resolves nor damps
_SAME_MODE = 0.1  # a neighbour with this share of the tail carries the same unresolved mode
_SUSPECT_PANELS = 500  # so many rough panels at once may come from random numbers
_MOST_BRACKETS = 4096
_EXPONENT_RANGE = 800  # the half-width to the power of the order must stay far within doubles


class Unresolved(NamedTuple):
    """An unresolved panel. If `excess` is at most 1, only the probe is unresolved there."""

    place: int
    a: float
    b: float
    excess: float
    probe_excess: float
    decay: float
    singularity: float


def width_floor(system: System) -> float:
    """Return the least width of a panel beside 0."""
    share = 2.0 ** -(_EXPONENT_RANGE // max(system.unknowns.top, 1))
    return system.span * max(subdivision.NARROWEST_SHARE, share)


def _is_repeatable(system: System, step: Step) -> bool:
    """Tell whether the equations give the same residuals twice."""
    first, second = (system.equations.residuals(step.start, step.samples) for _ in range(2))
    return np.array_equal(first, second, equal_nan=True)


class Planner:
    """Chooses the cuts of each unresolved panel, by the rates and features of the `rough`.

    A problem that `is_sensitive` is near enough to singular to feel any error in the probe.
    """

    def __init__(
        self, u: Iterate, system: System, rough: list[Unresolved], slopes: Array, is_sensitive: bool
    ) -> None:
        self._u, mesh = u, u.mesh
        self._is_sensitive = is_sensitive
        self._mesh, self._system, self._floor = mesh, system, width_floor(system)
        self._singular = set(system.points)  # where the data may be singular
        self._rough = {panel.place: panel for panel in rough}
        self._rates: dict[int, exponents.Rates] = {}
        if rough:
            rates = exponents.rates_on(mesh, slopes, np.array(list(self._rough)))
            self._rates = dict(zip(self._rough, rates, strict=True))
        self._found: dict[int, list[float]] = {}

    def _nearer_end(self, panel: Unresolved) -> tuple[float, float] | None:
        """Return the end at which the panel's function seems singular, and the other."""
        for end, other in ((panel.a, panel.b), (panel.b, panel.a)):
            rates = self._rates.get(panel.place)
            if end in self._singular and rates and rates.is_singular(end):
                return end, other
        if abs(panel.singularity) < subdivision.AT_END:
            return None
        return (panel.a, panel.b) if panel.singularity < 0 else (panel.b, panel.a)

    def _leans_on_given_point(self, panel: Unresolved) -> bool:
        ends = self._nearer_end(panel)
        return ends is not None and ends[0] in self._singular

    def inspect(self, step: Step) -> None:
        """Look in the residual for what no cutting in halves would soon resolve."""
        panels = [
            panel
            for panel in self._rough.values()
            if panel.excess > 1 and not self._leans_on_given_point(panel)
        ][:_MOST_BRACKETS]
        if not panels:
            return
        u, equations = (
            step.end if step.relative < SMALL_STEP else step.start,
            self._system.equations,
        )
        if len(panels) > _SUSPECT_PANELS and not _is_repeatable(self._system, step):
            raise LimitReached("the equations are noisy: they give other values at each call", u)
        places = np.array([panel.place for panel in panels])
        low, high, expected = u.mesh.edges[places], u.mesh.edges[places + 1], step.noise[:, places]
        found = locate(lambda x: equations.at(x, u.arguments(x), u.parameters), low, high, expected)
        noisier: Array = np.max(found.noise > 2 * expected, axis=0) & (step.relative < SMALL_STEP)
        for index, (panel, kind, x) in enumerate(
            zip(panels, found.kind, found.x.tolist(), strict=True)
        ):
            end = subdivision.end_at(x, panel.a, panel.b)
            if kind == Kind.POLE and end not in self._singular:
                raise Pole(x if end is None else end, step.start)
            if (
                kind == Kind.NOISE
                and not is_slight(found.noise[:, index], expected[:, index] + 1e-300).all()
            ):
                message = (
                    f"the equations are noisy near x = {x:.6g}; smooth their data, as by a spline"
                )
                raise LimitReached(message, step.start)
            if kind == Kind.NOISE and noisier[index]:
                self._system.noise.append((panel.a, panel.b, 2 * found.noise[:, index]))
                self._found[panel.place] = []
            elif kind == Kind.EDGE and end is None:
                self._found[panel.place] = [x]
                self._system.note_jump()
            elif kind == Kind.EDGE and end is not None:
                self._singular.add(end)

    def _wave_parts(self, panel: Unresolved) -> float:
        rates = self._rates.get(panel.place)
        waves = (_WAVES if panel.excess > 1 else _PROBE_WAVES) * (self._mesh.rule.p / 16) ** 2.5
        return max(rates.waves[1:4]) * (panel.b - panel.a) / 2 / waves if rates else 0.0

    def waves(self) -> float:
        """Return about how many panels the oscillations need."""
        return sum(map(self._wave_parts, self._rough.values()))

    def _neighbour(self, panel: Unresolved, side: int) -> Unresolved | None:
        """Return the rough panel on this side, if the data are smooth between the two."""
        is_parted = (panel.a if side < 0 else panel.b) in self._singular
        return None if is_parted else self._rough.get(panel.place + side)

    def _drift_beside(self, panel: Unresolved, side: int) -> list[tuple[float, float]]:
        other = self._neighbour(panel, side)
        return self._rates[other.place].drift() if other else []

    def _is_fed(self, panel: Unresolved, side: int) -> bool:
        """Tell whether the panel's unresolved mode comes from its neighbour on this side."""
        if (other := self._neighbour(panel, side)) is None:
            return False
        rates = self._rates[other.place]
        rate = rates.rightward[-1] if side < 0 else rates.leftward[0]
        alike = other.excess > _SAME_MODE * panel.excess or panel.excess <= 1
        return alike and rate * (other.b - other.a) / 2 > _STIFF

    def _layer_cuts(self, panel: Unresolved, rates: exponents.Rates, floor: float) -> list[float]:
        a, b, cuts = panel.a, panel.b, []
        turning = exponents.turning_point(
            self._drift_beside(panel, -1)[-1:] + rates.drift() + self._drift_beside(panel, 1)[:1]
        )
        if turning and turning[1] * _STIFF < b - a:
            cuts += exponents.turning_cuts(turning[0], max(turning[1], floor), a, b)
        for end, other, side, decay in (
            (a, b, -1, rates.rightward[:3]),
            (b, a, 1, rates.leftward[2:]),
        ):
            rate = max(decay) if decay[0 if side < 0 else -1] > 0 else 0.0
            if rate * (b - a) / 2 > _STIFF and not self._is_fed(panel, side):
                if (
                    end in self._singular
                    and rate * subdivision.narrowest(end, end, self._floor) > _TOO_THIN
                ):
                    raise Failure(
                        f"the solution has a layer of width {1 / rate:.1g} at x = {end:.6g}, "
                        "which is thinner than doubles resolve there; shift x so that it lies at 0",
                        self._u,
                    )
                cuts += exponents.layer_cuts(end, (end + other) / 2, rate, self._mesh.rule.p, floor)
        return cuts

    def _cuts_of(self, panel: Unresolved) -> list[float] | None:
        """Return where to cut a panel, or None if a stiff mode hides what it needs."""
        if panel.place in self._found:
            return self._found[panel.place]
        a, b, rates = panel.a, panel.b, self._rates.get(panel.place)
        floor, ends = subdivision.narrowest(a, b, self._floor), self._nearer_end(panel)
        at_pole = bool(rates and ends and ends[0] in self._singular and rates.is_singular(ends[0]))
        is_mild = not self._is_sensitive and (not rates or rates.typical() * (b - a) / 2 < _STIFF)
        if panel.excess <= 1 and (at_pole or is_mild):
            return []  # the probe meets a singular end, or a kink in the slopes
        layers = [] if at_pole or not rates else self._layer_cuts(panel, rates, floor)
        parts = math.ceil(self._wave_parts(panel))
        if layers or (parts > 2 and not at_pole) or panel.excess <= 1:
            return layers + subdivision.equal_cuts(a, b, max(parts, 2))
        if ends:
            singular = ends[0] in self._singular
            levels = subdivision.levels_needed(
                (b - a) / self._system.span, panel.decay, _MARGIN * panel.excess, singular
            )
            return subdivision.halving_cuts(
                *ends, levels, subdivision.narrowest(ends[0], ends[0], self._floor)
            )
        if rates and rates.typical() * (b - a) / 2 > _STIFF * self._mesh.rule.p:
            return None
        gain = math.log(_MARGIN * panel.excess) / self._mesh.rule.p
        return subdivision.graded_cuts(a, b, panel.decay, panel.singularity, gain, floor)

    def cuts(self, panels: list[Unresolved], is_early: bool) -> list[float]:
        """Return where to cut the panels. Those that a stiff mode pollutes are halved.

        In a round that `is_early`, they may wait for the cuts at the source of that mode.
        """
        planned = list(map(self._cuts_of, panels))
        cuts = [cut for own in planned if own for cut in own]
        may_wait = is_early and bool(cuts)
        for panel, own in zip(panels, planned, strict=True):
            if own is None and not (
                may_wait and (self._is_fed(panel, -1) or self._is_fed(panel, 1))
            ):
                cuts += subdivision.equal_cuts(panel.a, panel.b, 2)
        return cuts


class Pole(Failure):
    """The residual of `u` has a pole at `x`, of the equations or of their dependence on u."""

    def __init__(self, x: float, u: Iterate) -> None:
        super().__init__(
            f"the equation has a pole near x = {x:.6g}, inside a piece of the domain. If the "
            f"solution runs into it, try another guess. Else it is a pole in x. {POLE_ADVICE}",
            u,
        )
