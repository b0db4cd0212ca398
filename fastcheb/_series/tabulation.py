"""From a function to a `Table`, each of whose panels is accurate relative to its own values.

So it can hold what one series cannot: a pole at an end, a steep wall, an infinite domain.
"""

import math
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from .._errors import POLE_ADVICE, ConvergenceError
from .._limits import MAX_PANELS
from . import subdivision
from .coverage import FARTHEST, check_points, core_of
from .sampling import Function
from .singularities import Kind, is_slight, locate
from .table import Table

_TERMS, _FEW_TERMS = 24, 10  # 24 resolve a pole at the distance of the panel's width
_MANY_PIECES = 1024  # from so many pieces on, few terms do
_FIRST_PANELS = 8
_ROUNDS = 40
_WEIGHTLESS_FROM = 9  # the round from which a panel may be rough if that changes no integral
_LOCATE_FROM = 3  # the round from which it pays to zoom in on what is still rough
_TAIL, _PLATEAU = 4 * EPS, 500 * EPS  # relative, for coefficients that decay and for flat ones
_FLAT = 0.25  # a slower decay per term is a plateau, or a feature that the panel does not resolve
_MISFIT = 200.0  # times the tail's tolerance, for a point that is no node
_NEGLIGIBLE = 1e-30  # of the mean size: a function that has decayed so far needs no digits
_EXACT = 4 * EPS  # of the mean size: a smaller misfit between the nodes is no feature
_PATIENCE = 2  # cuts of a panel whose error is under rounding beside the mean size
_SINGULAR_SHARE = 2.0**-36  # what is unresolved so near to an end is taken to be singular there
_CANCELLED = 1e-8  # noise so near to a given point is taken to be that of 1 - exp(-x)
_DEEPER = 2.0**-12  # than any mesh goes, so that its nodes see the function itself
_LEAST_DOUBLES = 64
_LARGEST = 1e250  # leaves room for the products that a solve makes
_FAR_PANELS = 8192  # on each infinite side; an oscillation that lasts is cut off there


class NotCleanError(Exception):
    """The function has an edge or noise, which the caller has asked to hear of."""


class Tabulation(NamedTuple):
    """A table with the error of each panel, and the points towards which it is graded."""

    table: Table
    errors: Array
    singular: list[float]


class _Rule(NamedTuple):
    """`points` are the nodes in [0, 1], and then one just inside each end."""

    points: Array
    to_coef: Array
    to_ends: Array
    degrees: Array


@cache
def _rule(terms: int) -> _Rule:
    degrees = np.arange(terms, dtype=float)
    angles = (degrees[::-1] + np.longdouble(0.5)) * (4 * np.arctan(np.longdouble(1)) / terms)
    to_coef = np.cos(np.outer(angles, degrees)) * 2 / terms
    to_coef[:, 0] /= 2
    points = np.append((np.cos(angles / 2) ** 2).astype(float), [EPS, 1 - EPS])
    return _Rule(points, to_coef.astype(float), np.array([(-1) ** degrees, 1**degrees]).T, degrees)


class _Panels(NamedTuple):
    """Panels in no order, each with the cuts that it has had since it became negligible."""

    low: Array
    high: Array
    waited: Array


class _Tabulator:
    def __init__(
        self, function: Function, points: Sequence[float], clean: bool, terms: int
    ) -> None:
        self._function, self._points, self._clean, self._terms = function, points, clean, terms
        self._given = np.array(points[math.isinf(points[0]) : len(points) - math.isinf(points[-1])])
        self._singular_points = set(self._given.tolist())
        self.core = core_of(points)
        self._span = self.core[1] - self.core[0]
        self._floor = self._span * subdivision.NARROWEST_SHARE * _DEEPER
        self._mean = 0.0
        self.reach = [points[0], points[-1]]
        self.graded: set[tuple[float, bool]] = set()  # points, and whether to their right
        self._cancelling: set[float] = set()  # points beside which the function loses its digits
        self._done: list[tuple[Array, Array, Array, Array]] = []  # ends, coefficients and errors

    def first_panels(self, graded: bool) -> _Panels:
        points, core = self._points, self.core
        edges = np.array([core[0], *points[1:-1], core[1]])
        if len(edges) <= _FIRST_PANELS:
            parts, given = math.ceil(_FIRST_PANELS / (len(edges) - 1)), edges.tolist()
            cuts = [
                x for a, b in pairwise(given) for x in (a, *subdivision.equal_cuts(a, b, parts))
            ]
            edges = np.array([*cuts, core[1]])
        more = [edges]
        for end, near in zip((points[0], points[-1]), core, strict=True):
            if math.isinf(end):
                more.append(near * 2.0 ** np.arange(1, math.log2(FARTHEST) + 3))
        if graded:
            at = int(edges.searchsorted(0.0))
            more += [
                np.array(self._to_the_floor(0.0, other))
                for other in edges[max(at - 1, 0) : at + 2]
                if other
            ]
        edges = np.sort(np.concatenate(more)) if len(more) > 1 else edges
        return _Panels(edges[:-1], edges[1:], np.zeros(len(edges) - 1, int))

    def _to_the_floor(self, end: float, other: float) -> list[float]:
        """Return cuts that halve the way to a singular point, as far as the values stay finite."""
        floor = subdivision.narrowest(end, end, self._floor, _LEAST_DOUBLES)
        cuts = subdivision.halving_cuts(end, other, 1000, floor)
        nearer = end + (np.array(cuts) - end) * _rule(self._terms).points[0]
        finite = np.abs(self._function.unchecked(nearer)) < _LARGEST
        self.graded.add((end, other > end))
        return cuts if finite.all() or end else cuts[: finite.argmin()]

    def _sample(self, panels: _Panels) -> tuple[_Panels, Array, Array]:
        """Return the panels within reach, their values at the nodes, and just inside their ends."""
        low, high = panels.low[:, None], panels.high[:, None]
        width, gap = high - low, 16 * EPS * np.maximum(-low, high)
        x = low + width * _rule(self._terms).points
        gap = np.minimum(gap, width / 4)
        x = np.minimum(np.maximum(x, low + gap * (low != 0)), high - gap * (high != 0))
        values = self._function.unchecked(x.ravel()).reshape(x.shape)
        nodes = values[:, : self._terms]
        if not np.abs(nodes).max() < _LARGEST:
            bad = ~(np.abs(nodes).max(axis=1) < _LARGEST)
            self._cut_off(panels, bad)
            inside = (panels.low >= self.reach[0]) & (panels.high <= self.reach[1])
            panels, values, x = (
                _Panels(*(part[inside] for part in panels)),
                values[inside],
                x[inside],
            )
            if self._clean and np.isinf(values[:, : self._terms]).any():
                raise NotCleanError
            self._function.finite(x[:, : self._terms].ravel(), values[:, : self._terms].ravel())
        return panels, values[:, : self._terms], values[:, self._terms :]

    def _cut_off(self, panels: _Panels, bad: Array) -> None:
        """End the reach towards infinity before the nearest `bad` panel."""
        first, last = self._given.min(initial=0.0), self._given.max(initial=0.0)
        if self._points[0] == -math.inf:
            self.reach[0] = panels.high[bad & (panels.high < first)].max(initial=self.reach[0])
        if self._points[-1] == math.inf:
            self.reach[1] = panels.low[bad & (panels.low > last)].min(initial=self.reach[1])

    def settle(self, panels: _Panels) -> None:
        """Cut the panels until each resolves the function."""
        for turn in range(_ROUNDS):
            panels, values, beside = self._sample(panels)
            rule = _rule(self._terms)
            # Less the middle value, so that a function that varies little keeps all its digits.
            middle = values[:, self._terms // 2, None]
            coef = (values - middle) @ rule.to_coef
            coef[:, :1] += middle
            sizes, width = np.abs(coef), panels.high - panels.low
            size, tail = sizes.sum(axis=1), sizes[:, -3:].max(axis=1)
            if not self._mean:
                in_core = (panels.low >= self.core[0]) & (panels.high <= self.core[1])
                self._mean = float((size * width)[in_core].sum() / self._span)
            slope = sizes @ rule.degrees
            rounding = (
                size * (self._function.eps / EPS)
                + slope * np.maximum(-panels.low, panels.high) / width
            )
            allowed = _TAIL * np.maximum(rounding, _NEGLIGIBLE * self._mean) + 1e-300
            misfit = np.abs(coef @ rule.to_ends - beside) / _MISFIT
            if (misfit > allowed[:, None]).any():  # but a given point may be singular
                misfit[
                    np.isin(np.array([panels.low, panels.high]).T, self._given)
                    | ~np.isfinite(misfit)
                ] = 0
                tail = np.maximum(tail, misfit.max(axis=1))
            rough = np.flatnonzero(tail > allowed)
            if not len(rough):
                self._done.append((panels.low, panels.high, coef, 2 * tail + EPS * size))
                return
            cuts, noise = self._cuts(panels, rough, coef, tail, allowed, turn)
            tail[rough] = np.maximum(tail[rough], noise)
            kept = np.ones(len(tail), bool)
            kept[[place for place, own in zip(rough, cuts, strict=True) if own]] = False
            self._done.append(
                (panels.low[kept], panels.high[kept], coef[kept], (2 * tail + EPS * size)[kept])
            )
            if kept.all():
                return
            waited = (panels.waited + 1) * (tail < _TAIL * self._mean)
            panels = self._within_limits(_children(panels._replace(waited=waited), rough, cuts))
            if not len(panels.low):
                return
        raise self._unresolved(f"it is still rough near x = {panels.low[0]:.6g}")

    def _within_limits(self, panels: _Panels) -> _Panels:
        count = len(panels.low) + sum([len(done[0]) for done in self._done])
        if count > _FAR_PANELS and self.core != (self._points[0], self._points[-1]):
            lows = np.sort(np.concatenate([panels.low, *(done[0] for done in self._done)]))
            first, last = lows.searchsorted(self.core)
            if first > _FAR_PANELS:
                self.reach[0] = max(self.reach[0], lows[first - _FAR_PANELS])
            if count - last > _FAR_PANELS:
                self.reach[1] = min(self.reach[1], lows[last + _FAR_PANELS])
            inside = (panels.low >= self.reach[0]) & (panels.high <= self.reach[1])
            return (
                _Panels(*(part[inside] for part in panels))
                if last - first < MAX_PANELS
                else self._too_many(panels)
            )
        return (
            panels
            if count <= (len(self._points) + (_FAR_PANELS if self._clean else MAX_PANELS // 2))
            else self._too_many(panels)
        )

    def _too_many(self, panels: _Panels) -> _Panels:
        raise self._unresolved(
            f"it is noisy or varies too fast near x = {np.median(panels.low):.6g}"
        )

    def _unresolved(self, reason: str) -> Exception:
        if self._clean:
            return NotCleanError()
        return self._function.unresolved(reason)

    def _cuts(
        self, panels: _Panels, rough: Array, coef: Array, tail: Array, allowed: Array, turn: int
    ) -> tuple[list[list[float]], Array]:
        """Return the cuts of each `rough` panel, none if they would not help, and its noise."""
        noise = np.zeros(len(rough))
        decay, place = subdivision.profile(coef[rough], np.full(len(rough), self._terms))
        low, high, excess = panels.low[rough], panels.high[rough], tail[rough] / allowed[rough]
        settled = (decay < _FLAT) & (excess < _PLATEAU / _TAIL) | (
            panels.waited[rough] >= _PATIENCE
        )
        if turn >= _WEIGHTLESS_FROM:
            settled |= tail[rough] * (high - low) < _EXACT * self._mean * self._span
        for x in self._cancelling:  # there the noise turns into stairs, which no cuts would end
            near, far = np.sort(np.abs([low - x, high - x]), axis=0)
            settled |= (near > 0) & (far < _CANCELLED * self._span)
        ends = np.where(
            np.abs(place) > subdivision.AT_END, np.where(place < 0, low, high), np.nan
        ).tolist()
        found: dict[int, list[float]] = {}
        if turn >= _LOCATE_FROM:
            inner = np.array([end not in self._singular_points for end in ends])
            suspects = np.flatnonzero(
                inner
                & ~settled
                & ((decay < 2 * _FLAT) | (np.abs(coef[rough, -1]) < tail[rough] / 10))
            )
            found = self._locate(suspects, low, high, allowed[rough], noise)
        cuts: list[list[float]] = []
        for index, (a, b, rate, factor, end, stop) in enumerate(
            zip(
                low.tolist(),
                high.tolist(),
                decay.tolist(),
                excess.tolist(),
                ends,
                settled.tolist(),
                strict=True,
            )
        ):
            floor = subdivision.narrowest(a, b, self._floor, _LEAST_DOUBLES)
            if (
                index in found
                or stop
                or b - a < 2 * floor
                or ((end, end == a) in self.graded and b - a < self._span * _SINGULAR_SHARE)
            ):
                cuts.append(found.get(index, []))
            elif math.isnan(end):
                cuts.append(
                    subdivision.equal_cuts(
                        a,
                        b,
                        min(
                            subdivision.parts_needed(rate, factor, self._terms),
                            int((b - a) / floor),
                        ),
                    )
                )
            elif end in self._singular_points and b - a < self._span * _SINGULAR_SHARE:
                cuts.append(self._to_the_floor(end, b if end == a else a))
            else:
                levels = subdivision.levels_needed(
                    (b - a) / self._span, rate, factor, end in self._singular_points
                )
                floor = subdivision.narrowest(end, end, self._floor, _LEAST_DOUBLES)
                cuts.append(subdivision.halving_cuts(end, b if end == a else a, levels, floor))
        return cuts, noise

    def _locate(
        self, suspects: Array, low: Array, high: Array, rounding: Array, noise: Array
    ) -> dict[int, list[float]]:
        """Return the cuts of those `suspects` that hold an edge or noise; fill in `noise`."""
        found: dict[int, list[float]] = {}
        for start in range(0, len(suspects), _FAR_PANELS):
            some = suspects[start : start + _FAR_PANELS]
            features = locate(
                lambda x: self._function.unchecked(x)[None],
                low[some],
                high[some],
                rounding[None, some] / 4,
            )
            for index, kind, x, level in zip(
                some.tolist(), features.kind, features.x.tolist(), features.noise[0], strict=True
            ):
                if kind == Kind.SMOOTH:
                    continue
                end = subdivision.end_at(x, low[index], high[index])
                if kind == Kind.POLE and end not in self._singular_points:
                    x = x if end is None else end
                    raise ConvergenceError(
                        f"{self._function.name} is unbounded near x = {x:.6g}, inside a piece "
                        f"of the domain. {POLE_ADVICE}"
                    )
                if self._clean and end not in self._singular_points:
                    raise NotCleanError
                if kind == Kind.NOISE and not is_slight(
                    level, np.maximum(rounding[index], EPS * self._mean)
                ):
                    raise self._unresolved(f"it is noisy near x = {x:.6g}")
                if kind == Kind.NOISE:
                    found[index], noise[index] = [], level
                    near = np.abs(self._given - x) < _CANCELLED * self._span
                    self._cancelling.update(self._given[near].tolist())
                elif end is None:
                    found[index] = [x]
                else:
                    self._singular_points.add(end)
        return found

    def collected(self) -> Tabulation:
        low, high, coef, errors = map(np.concatenate, zip(*self._done, strict=True))
        order = low.argsort()
        order = order[(low[order] >= self.reach[0]) & (high[order] <= self.reach[1])]
        self._done = [(low[order], high[order], coef[order], errors[order])]
        low, high, coef, errors = self._done[0]
        return Tabulation(
            Table(np.append(low, high[-1]), coef), errors, sorted({x for x, _ in self.graded})
        )

    def missed(self, found: Tabulation) -> _Panels | None:
        """Take out the panels that miss the function between their nodes, and return them cut."""
        edges = found.table.edges
        x = check_points([edges[0], *self._points[1:-1], edges[-1]], self.core)
        misfit = np.abs(found.table(x) - self._function.unchecked(x))
        if not np.fmax.reduce(misfit) > _EXACT * self._mean:
            return None
        owners = edges.searchsorted(x, "right") - 1
        suspects = np.flatnonzero(
            misfit > (_MISFIT * found.errors + _TAIL * _NEGLIGIBLE * self._mean).take(owners)
        )
        cuts: dict[int, list[float]] = {}
        for index in suspects[
            np.argsort(misfit[suspects])
        ].tolist():  # the worst of a panel comes last
            panel = int(owners[index])
            a, b = edges[panel : panel + 2].tolist()
            slope = np.abs(found.table.coef[panel, 1:]).sum() * self._terms / (b - a)
            if misfit[index] > max(_MISFIT * EPS * slope * abs(x[index]), _EXACT * self._mean):
                near = [
                    cut
                    for cut in x[max(index - 1, 0) : index + 2 : 2 if index else 1].tolist()
                    if a < cut < b
                ]
                cuts[panel] = near or [(a + b) / 2]
        if not cuts:
            return None
        low, high = self._done[0][:2]
        self._done = [tuple(np.delete(part, list(cuts), axis=0) for part in self._done[0])]  # type: ignore[list-item]
        return _children(
            _Panels(low, high, np.zeros(len(low), int)), np.array(list(cuts)), list(cuts.values())
        )


def _children(panels: _Panels, places: Array, cuts: list[list[float]]) -> _Panels:
    low, high, waited = [], [], []
    for place, own in zip(places.tolist(), cuts, strict=True):
        if own:
            edges = [panels.low[place], *sorted(own), panels.high[place]]
            low += edges[:-1]
            high += edges[1:]
            waited += [panels.waited[place]] * (len(own) + 1)
    return _Panels(np.array(low), np.array(high), np.array(waited))


def tabulate(
    function: Function, points: Sequence[float], *, clean: bool = False, graded: bool = False
) -> Tabulation:
    """Resolve a function between `points`, at each of which it may be singular.

    If it must be `clean`, an edge or noise elsewhere raises `NotCleanError`. A `graded` table keeps
    its relative accuracy towards 0, which is one of the points, even if the function is smooth.
    """
    tabulator = _Tabulator(
        function, points, clean, _TERMS if len(points) <= _MANY_PIECES else _FEW_TERMS
    )
    panels: _Panels | None = tabulator.first_panels(graded)
    for _ in range(_ROUNDS):
        assert panels is not None
        tabulator.settle(panels)
        found = tabulator.collected()
        if len(points) > _MANY_PIECES * 8 or (panels := tabulator.missed(found)) is None:
            return found
    raise tabulator._unresolved("it keeps showing features between the samples")
