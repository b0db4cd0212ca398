"""Finding where a function that one series cannot resolve has jumps, kinks or poles."""

import math
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from .._errors import ConvergenceError
from .._limits import MAX_FOUND_PIECES
from . import transforms
from .interval import middle, to_domain
from .sampling import FIRST_GRID, LAST_GRID, Fit, Function, Sampler, chop

_FIRST_SEARCH = FIRST_GRID * 3**3  # coarser grids cost less than a search
_MOST_SAMPLES = 2 * LAST_GRID  # on all the pieces together

# The search zooms in on the largest high-order difference of the samples.
_ORDER = 6  # of those differences
_EIGHTH_DIFFERENCE = np.array([(-1) ** k * math.comb(8, k) / 2**8 for k in range(9)])
_CELLS = 64  # of each zoom, which keeps 8 of them
_ZOOMS = 24  # 8**24 is more than the digits of a double
_BISECTIONS = 16  # after the last zoom, whose bracket holds at most a few hundred doubles

# What the differences show. These thresholds are empirical.
# A zoom shrinks them 8**6 times where the function is smooth, and at most 8**4 times at a jump of
# the fourth derivative or a lower one.
_SMOOTH_FALL = 8**4.6
_STANDS_OUT = 30  # times their median: one spot is rough, and not the whole bracket
_SIGNIFICANT = 1e-3  # times the largest of all zooms: the bracket is still as wide as the feature
_POLE_GROWTH = 1e3  # times the largest value on the grid: the function is unbounded
_NOISE_WIDTH = 1e-6  # times the interval: what still alternates in so thin a bracket is noise
_MOST_NOISE = 1e-6  # times the function: more noise than this is refused

# Where to cut.
_THIN = 1e-5  # times the interval: a thinner feature gets breakpoints even if it is smooth
_GRADING = 16  # the ratio of the widths of neighbouring pieces around a feature
_GRADED_CUTS = 20  # on each side; 16**20 is more than the digits of a double
_AT_END = 1e-13  # times the interval: a singularity so near to an end is at that end
_FEWEST_DOUBLES = 64 * _CELLS  # a piece that holds fewer cannot be searched


class NoSeriesError(ConvergenceError):
    """A function has a pole or too many edges, which a table may hold though series do not."""


class _Kind(Enum):
    SMOOTH = auto()
    EDGE = auto()
    POLE = auto()
    NOISE = auto()


class _Feature(NamedTuple):
    kind: _Kind
    x: float
    width: float = 0.0


class _Zoom(NamedTuple):
    difference: float  # the largest
    width: float  # of the bracket


def _differences(values: Array) -> Array:
    return np.abs(np.diff(values, _ORDER)) / 2**_ORDER


def _unresolved_part(values: Array) -> Array:
    """Return high differences of sorted samples, in which a resolved oscillation does not show."""
    part = np.pad(values, 12, "symmetric")  # as a function of the angle, it is even at both ends
    for _ in range(3):  # the 24th difference, in steps: NumPy is much faster for a short stencil
        part = np.convolve(part, _EIGHTH_DIFFERENCE, "valid")
    return part


def _locate_jump(function: Function, low: float, high: float) -> float:
    """Bisect a bracket around a jump, down to neighbouring doubles or to a negligible width."""
    if low <= 0 <= high:
        return 0.0
    for _ in range(_BISECTIONS):
        x = middle(low, high)
        left, centre, right = function.unchecked(np.array([low, x, high]))
        low, high = (low, x) if abs(centre - left) > abs(right - centre) else (x, high)
    return high


def _first_bracket(values: Array, a: float, b: float, end: int) -> tuple[float, float]:
    """Return an interval around the roughest samples, or from the grid to the `end` -1 or 1."""
    order = transforms.grid_order(len(values))[::-1]
    x = to_domain(transforms.plan(len(values)).points, a, b)[order]
    first, last = math.nextafter(a, b), math.nextafter(b, a)  # the ends are never sampled
    if end:
        return (first, x[0]) if end < 0 else (x[-1], last)
    start = int(_differences(_unresolved_part(values[order])).argmax())
    stop = start + _ORDER + 1
    return x[start - 1] if start else first, x[stop] if stop < len(x) else last


def _inspect(function: Function, values: Array, a: float, b: float, end: int = 0) -> _Feature:
    """Zoom in on the roughest spot of the samples, or on the gap at an `end`.

    Each zoom shrinks the differences by 8**6 where the function is smooth, but only by 8**p at a
    singularity of the p-th derivative.
    """
    low, high = _first_bracket(values, a, b, end)
    scale = float(np.abs(values).max())
    history: list[_Zoom] = []
    singular = False  # whether the zooms so far point to a singularity
    for _ in range(_ZOOMS):
        x = np.linspace(low, high, _CELLS + 1)
        local = function.unchecked(x)
        if not np.isfinite(local).all():
            bad = ~np.isfinite(local)
            if bad.sum() > 1:
                function(x)  # raises, with the datum's name
            if np.isinf(local).any():
                return _Feature(_Kind.POLE, x[bad][0])
            local = np.where(bad, np.roll(local, -1 if bad[0] else 1), local)
        differences = _differences(local)
        start, peak = int(differences.argmax()), float(np.abs(local).max())
        history.append(_Zoom(differences[start], high - low))
        # A high quantile of the slopes, since the largest would be that of a jump.
        slope = np.sort(np.abs(np.diff(local)))[-_CELLS // 8] * _CELLS / (high - low)
        rounding = 4 * function.eps * (max(scale, peak) + slope * max(-low, high))
        if len(history) > 1 and differences[start] * _SMOOTH_FALL < history[-2].difference:
            level = _SIGNIFICANT * max(history).difference
            widths = [zoom.width for zoom in history if zoom.difference > level]
            return _Feature(_Kind.SMOOTH, x[start + _ORDER // 2], widths[-1])
        if differences[start] <= rounding:
            # The differences sank into rounding without ever falling as smooth ones do.
            kind = _Kind.EDGE if singular else _Kind.SMOOTH
            if kind is _Kind.EDGE and peak > _POLE_GROWTH * scale:
                kind = _Kind.POLE
            return _Feature(kind, middle(low, high), b - a)
        if high - low < _NOISE_WIDTH * (b - a) and np.median(differences) > rounding:
            # Around a singularity the differences keep their signs. In noise they alternate.
            turns = np.count_nonzero(np.diff(np.diff(local.real + local.imag, _ORDER) > 0))
            if turns > _CELLS // 3:
                return _Feature(_Kind.NOISE, low)
        # One slow fall proves little, since rounding may cut it short, unless the spot stood out.
        singular = len(history) > 1 or differences[start] > _STANDS_OUT * np.median(differences)
        low, high = x[max(start - 1, 0)], x[min(start + _ORDER + 1, _CELLS)]
        if high - low < _CELLS * EPS * max(-low, high):
            break
    kind = _Kind.POLE if peak > _POLE_GROWTH * scale else _Kind.EDGE
    return _Feature(kind, _locate_jump(function, low, high), b - a)


def _cuts(feature: _Feature, a: float, b: float) -> list[float]:
    """Choose the breakpoints for a feature."""
    x, width = feature.x, b - a
    if feature.kind is _Kind.SMOOTH:
        if feature.width > _THIN * width:
            return []
        # Graded, so that the first grid of each piece sees its share of the feature.
        steps = feature.width * float(_GRADING) ** np.arange(_GRADED_CUTS)
        steps = steps[steps < width / 4]
        return [cut for cut in sorted([*(x - steps), *(x + steps)]) if a < cut < b]
    # A singularity at an end, such as a square root, is approached geometrically.
    near = max(_AT_END * width, 4 * _CELLS * EPS * abs(x))
    if x - a < near:
        return [a + width / _GRADING]
    return [b - width / _GRADING] if b - x < near else [x]


def _denoised(least_noisy: Fit, values: Array) -> Fit | None:
    """Cut the noise off the least noisy interpolant. None if it misses the newest samples."""
    peak, plateau = float(np.abs(values).max()), least_noisy.noise
    coef = chop(least_noisy.coef, peak).coef
    if np.abs(transforms.to_values(coef, len(values)) - values).max() > _MOST_NOISE * peak:
        return None
    return Fit(coef, plateau / math.sqrt(len(coef)))


def _fit_or_cut(
    function: Function, sampler: Sampler, a: float, b: float, eager: bool
) -> Fit | list[float]:
    """Refine until there is a series on [a, b], or else return where to cut it.

    An `eager` search begins on the first grid, for a function that is known not to be smooth.
    """
    least_noisy = sampler.fit
    while not sampler.resolved:
        values = sampler.values
        least_noisy = min(least_noisy, sampler.fit, key=lambda fit: fit.noise)
        if eager or len(values) >= _FIRST_SEARCH:
            feature = _inspect(function, values, a, b)
            x = feature.x if abs(feature.x) > EPS * (b - a) else 0.0
            if feature.kind is _Kind.POLE:
                raise NoSeriesError(
                    f"{function.name} is unbounded near x = {x:.6g}, so no series resolves it; "
                    "multiply the equation through to remove the pole, or change the variable"
                )
            if feature.kind is not _Kind.NOISE:
                if cuts := _cuts(feature, a, b):
                    return cuts
            elif denoised := _denoised(least_noisy, values):
                return denoised
            elif len(values) > _FIRST_SEARCH:
                reason = f"it is noisy or varies too fast near x = {x:.6g}"
                raise function.unresolved(reason)
        if not sampler.refine():
            raise function.unresolved(f"it varies too fast for the limit of {len(values)} points")
    end = sampler.suspect_end
    if end and _inspect(function, sampler.values, a, b, end).kind is not _Kind.NOISE:
        cut = a + _THIN * (b - a) if end < 0 else b - _THIN * (b - a)
        if a < cut < b:
            return [cut]
    return sampler.fit


@np.errstate(all="ignore")  # samples may be huge, tiny or infinite, which the search looks for
def resolve(
    function: Function, a: float, b: float, sampler: Sampler | None = None
) -> tuple[list[float], list[Fit]]:
    """Return breakpoints from `a` to `b`, and a series between each two.

    A `sampler` may have begun. Raises `ConvergenceError` for a pole, for noise and past the limits.
    """
    sampler = sampler or Sampler(function, a, b)
    outcome = _fit_or_cut(function, sampler, a, b, False)
    if isinstance(outcome, Fit):
        return [a, b], [outcome]
    floor, samples = EPS * float(np.abs(sampler.values).mean()), 0
    fits: list[Fit] = []
    points, pending = [a], [b, *reversed(outcome)]
    while pending:
        if len(fits) + len(pending) > MAX_FOUND_PIECES or samples > _MOST_SAMPLES:
            reason = f"it needs over {MAX_FOUND_PIECES} pieces or {_MOST_SAMPLES} points"
            raise NoSeriesError(*function.unresolved(reason).args)
        low, high = points[-1], float(pending[-1])
        sampler = Sampler(function, low, high, floor)
        if high - low < EPS * max(b - a, _FEWEST_DOUBLES * max(-low, high)):
            # Too thin to cut again, or to matter. Its mean stands for it, with its spread as error.
            spread = float(np.abs(sampler.values - sampler.values[0]).max())
            outcome = sampler.fit if sampler.resolved else Fit(sampler.fit.coef[:1], spread)
        else:
            outcome = _fit_or_cut(function, sampler, low, high, True)
        samples += len(sampler.values)
        if isinstance(outcome, Fit):
            points.append(float(pending.pop()))
            fits.append(outcome)
        else:
            pending += reversed(outcome)
    return points, fits


def needs_breakpoints(name: str, points: list[float]) -> str:
    """Return the error message for a function that `resolve` had to split."""
    inner = ", ".join(f"{x:.12g}" for x in points[1:-1][:3]) + (", …" if len(points) > 5 else "")
    return f"{name} is not smooth enough for one series: it needs a breakpoint at x = {inner}"
