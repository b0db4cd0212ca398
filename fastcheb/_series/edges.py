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

_ORDER = 6  # of the differences that show a singularity
_EIGHTH_DIFFERENCE = np.array([(-1) ** k * math.comb(8, k) / 2**8 for k in range(9)])
_CELLS = 64
_ZOOMS = 24  # each narrows the bracket 8 times
_FIRST_SEARCH = FIRST_GRID * 3**3  # coarser grids cost less than a search
_THIN = 1e-5  # a smooth feature under this share of the interval gets breakpoints too
_GRADING = 16
_STANDS_OUT = 30  # times the median of the differences; empirical
_MOST_NOISE = 1e-6  # relative to the function
_MOST_SAMPLES = 2 * LAST_GRID


class _Kind(Enum):
    SMOOTH = auto()
    EDGE = auto()
    POLE = auto()
    NOISE = auto()


class _Feature(NamedTuple):
    kind: _Kind
    x: float
    width: float = 0.0


def _differences(values: Array) -> Array:
    return np.abs(np.diff(values, _ORDER)) / 2**_ORDER


def _unresolved_part(values: Array) -> Array:
    """Return high differences of sorted samples, in which a resolved oscillation does not show."""
    part = np.pad(values, 12, "symmetric")  # as a function of the angle, it is even at both ends
    for _ in range(3):  # NumPy is much faster for a short stencil
        part = np.convolve(part, _EIGHTH_DIFFERENCE, "valid")
    return part


def _last_bit(function: Function, low: float, high: float) -> float:
    """Bisect a jump down to neighbouring doubles, or to what is nothing beside its bracket."""
    if low <= 0 <= high:
        return 0.0
    for _ in range(16):
        x = middle(low, high)
        left, centre, right = function.unchecked(np.array([low, x, high]))
        low, high = (low, x) if abs(centre - left) > abs(right - centre) else (x, high)
    return high


def _inspect(function: Function, values: Array, a: float, b: float, end: int = 0) -> _Feature:
    """Zoom in on the roughest spot of the samples, or on the gap at an `end`.

    Each zoom shrinks the differences by 8**6 where the function is smooth, but only by 8**p at a
    singularity of the p-th derivative.
    """
    order = transforms.grid_order(len(values))[::-1]
    x = to_domain(transforms.plan(len(values)).points, a, b)[order]
    inside = math.nextafter(a, b), math.nextafter(b, a)
    if end:
        low, high = (inside[0], x[0]) if end < 0 else (x[-1], inside[1])
    else:
        start = int(_differences(_unresolved_part(values[order])).argmax())
        low = x[start - 1] if start else inside[0]
        high = x[start + _ORDER + 1] if start + _ORDER + 1 < len(x) else inside[1]
    scale = float(np.abs(values).max())
    history: list[tuple[float, float]] = []  # the largest difference, and the bracket's width
    suspect = False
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
        history.append((differences[start], high - low))
        slope = np.sort(np.abs(np.diff(local)))[-_CELLS // 8] * _CELLS / (high - low)
        rounding = 4 * function.eps * (max(scale, peak) + slope * max(-low, high))
        if len(history) > 1 and differences[start] * 8**4.6 < history[-2][0]:
            thin = [width for size, width in history if size > 1e-3 * max(history)[0]]
            return _Feature(_Kind.SMOOTH, x[start + _ORDER // 2], thin[-1])
        if differences[start] <= rounding:
            # It faded slowly, and what is left does not show.
            kind = _Kind.EDGE if suspect else _Kind.SMOOTH
            if kind is _Kind.EDGE and peak > 1e3 * scale:
                kind = _Kind.POLE
            return _Feature(kind, middle(low, high), b - a)
        if high - low < 1e-6 * (b - a) and np.median(differences) > rounding:
            # Around a singularity the differences keep their signs. In noise they alternate.
            turns = np.count_nonzero(np.diff(np.diff(local.real + local.imag, _ORDER) > 0))
            if turns > _CELLS // 3:
                return _Feature(_Kind.NOISE, low)
        # Rounding may cut the next fall short. Alone, it counts only from a spot that stood out.
        suspect = len(history) > 1 or differences[start] > _STANDS_OUT * np.median(differences)
        low, high = x[max(start - 1, 0)], x[min(start + _ORDER + 1, _CELLS)]
        if high - low < _CELLS * EPS * max(-low, high):
            break
    kind = _Kind.POLE if peak > 1e3 * scale else _Kind.EDGE
    return _Feature(kind, _last_bit(function, low, high), b - a)


def _cuts(feature: _Feature, a: float, b: float) -> list[float]:
    """Choose the breakpoints for a feature."""
    x, width = feature.x, b - a
    if feature.kind is _Kind.SMOOTH:
        if feature.width > _THIN * width:
            return []
        # Graded, so that the first grid of each piece sees its share of the feature.
        steps = feature.width * float(_GRADING) ** np.arange(20)
        steps = steps[steps < width / 4]
        return [cut for cut in sorted([*(x - steps), *(x + steps)]) if a < cut < b]
    # A singularity at an end, such as a square root, is approached geometrically.
    near = max(1e-13 * width, 4 * _CELLS * EPS * abs(x))
    if x - a < near:
        return [a + width / _GRADING]
    return [b - width / _GRADING] if b - x < near else [x]


def _under_noise(quietest: Fit, values: Array) -> Fit | None:
    """Return the series under an interpolant's noise, if the newest samples bear it out."""
    peak, plateau = float(np.abs(values).max()), quietest.noise
    coef = chop(quietest.coef, peak).coef
    if np.abs(transforms.to_values(coef, len(values)) - values).max() > _MOST_NOISE * peak:
        return None
    return Fit(coef, plateau / math.sqrt(len(coef)))


def _unresolved(function: Function, reason: str) -> ConvergenceError:
    return ConvergenceError(
        f"{function.name} cannot be resolved: {reason}. Smooth it, or give breakpoints"
    )


def _fit_or_cut(
    function: Function, sampler: Sampler, a: float, b: float, eager: bool
) -> Fit | list[float]:
    """Refine until there is a series on [a, b], or else return where to cut it.

    An `eager` search begins on the first grid, for a function that is known not to be smooth.
    """
    quietest = sampler.fit
    while not sampler.resolved:
        values = sampler.values
        quietest = min(quietest, sampler.fit, key=lambda fit: fit.noise)
        if eager or len(values) >= _FIRST_SEARCH:
            feature = _inspect(function, values, a, b)
            if feature.kind is _Kind.POLE:
                x = feature.x if abs(feature.x) > EPS * (b - a) else 0.0
                raise ConvergenceError(
                    f"{function.name} is unbounded near x = {x:.6g}, so no series resolves it; "
                    "multiply the equation through to remove the pole, or change the variable"
                )
            if feature.kind is not _Kind.NOISE:
                if cuts := _cuts(feature, a, b):
                    return cuts
            elif quiet := _under_noise(quietest, values):
                return quiet
            elif len(values) > _FIRST_SEARCH:
                reason = f"it is noisy or varies too fast near x = {feature.x:.6g}"
                raise _unresolved(function, reason)
        if not sampler.refine():
            raise _unresolved(function, f"it varies too fast for the limit of {len(values)} points")
    end = sampler.suspect_end
    if end and _inspect(function, sampler.values, a, b, end).kind is not _Kind.NOISE:
        cut = a + _THIN * (b - a) if end < 0 else b - _THIN * (b - a)
        if a < cut < b:
            return [cut]
    return sampler.fit


def resolve(function: Function, a: float, b: float) -> tuple[list[float], list[Fit]]:
    """Return breakpoints from `a` to `b`, and a series between each two.

    Raises `ConvergenceError` for a pole, for noise, and past the limits.
    """
    sampler = Sampler(function, a, b)
    outcome = _fit_or_cut(function, sampler, a, b, False)
    if isinstance(outcome, Fit):
        return [a, b], [outcome]
    floor, samples = EPS * float(np.abs(sampler.values).mean()), 0
    fits: list[Fit] = []
    points, pending = [a], [b, *reversed(outcome)]
    while pending:
        if len(fits) + len(pending) > MAX_FOUND_PIECES or samples > _MOST_SAMPLES:
            reason = f"it needs over {MAX_FOUND_PIECES} pieces or {_MOST_SAMPLES} points"
            raise _unresolved(function, reason)
        low, high = points[-1], float(pending[-1])
        sampler = Sampler(function, low, high, floor)
        if high - low < EPS * max(b - a, 64 * _CELLS * max(-low, high)):
            # Too thin to cut again, or to matter: its mean will do.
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
    """Word the complaint about a function that `resolve` had to split."""
    inner = ", ".join(f"{x:.12g}" for x in points[1:-1][:3]) + (", …" if len(points) > 5 else "")
    return f"{name} is not smooth enough for one series: it needs a breakpoint at x = {inner}"
