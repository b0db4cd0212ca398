"""Finding what keeps functions from being smooth, in many short brackets at once.

Each bracket zooms in on its largest sixth difference. A zoom by 8 shrinks that by 8**6 where the
function is smooth, by 8**p at a jump of the p-th derivative, and not at all in noise.
"""

from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array

_CELLS = 64
_ORDER = 6
_ZOOMS = 22  # enough to reach neighbouring doubles, or what is nothing beside the bracket
_SMOOTH_FALL = 8**4.6  # between a jump in the fourth derivative and a smooth function
_ROUNDING_MARGIN = 4
_POLE = 1e3  # growth over all the zooms; that of a logarithm or of x^(-1/6) is less
_RECENT_ZOOMS, _STILL_GROWING = 4, 2.0  # and its growth over the last few
_MOST_NOISE = 1e-5  # relative to the size that sets the rounding
_PAST_WAVES = 6  # zooms, after which what still alternates is no wave that a mesh could resolve
_NOISE_SPREAD = 12  # noise is everywhere: its largest difference is at most so many medians
_NOISE_RISE = 10  # noise keeps its size from zoom to zoom, while a pole grows
_NOISY_TURNS = _CELLS // 3  # changes of sign: around a singularity the differences have few

_UNIFORM = np.linspace(0, 1, _CELLS + 1)
_CLUSTERED = np.sin(_UNIFORM * (np.pi / 2)) ** 2


def _difference_matrices() -> tuple[Array, Array]:
    """Return the differences on each grid, as a column for each point."""
    identity = np.eye(_CELLS + 1)
    uniform = np.pad(np.diff(identity, _ORDER) / 2**_ORDER, ((0, 0), (_ORDER // 2,) * 2))
    # The first look is in the angle and of twice the order, so that the polynomial part of a
    # residual does not hide a kink. As a function of the angle it is even at both ends.
    mirrored = np.pad(identity, ((0, 0), (_ORDER,) * 2), "reflect")
    return np.diff(mirrored, 2 * _ORDER) / 4**_ORDER, uniform


_FIRST_DIFFERENCES, _DIFFERENCES = _difference_matrices()


class Kind(IntEnum):
    """What a bracket holds. An edge is a jump, a kink, or a singularity too weak for a pole."""

    SMOOTH = 0
    EDGE = 1
    POLE = 2
    NOISE = 3


class Features(NamedTuple):
    """The kind and place of what each bracket holds, and the size of any noise in each function."""

    kind: Array
    x: Array
    noise: Array


def is_slight(noise: Array, rounding: Array) -> Array:
    """Tell whether noise is small enough to go into an estimate, beside the expected rounding."""
    return noise * EPS < _MOST_NOISE * rounding


def locate(
    function: Callable[[Array], Array], low: Array, high: Array, rounding: Array
) -> Features:
    """Inspect the open intervals from `low` to `high`.

    `function` maps points to a row of values for each of some functions, and `rounding` has the
    error that is expected in each of them, in each bracket.
    """
    count = len(low)
    found = Features(np.zeros(count, int), 0.5 * (low + high), np.zeros_like(rounding))
    gap = EPS * np.maximum(np.maximum(-low, high), high - low)
    low, high, active = low + gap, high - gap, np.arange(count)
    last, inner_peaks = np.zeros(count), []
    was_noisy = np.zeros(count, bool)
    for zoom in range(_ZOOMS):
        x = low[:, None] + (high - low)[:, None] * (_UNIFORM if zoom else _CLUSTERED)
        values = function(x.ravel()).reshape(-1, *x.shape)
        unbounded = np.isinf(values).any(axis=(0, 2))
        cleaned = values
        if not (finite := np.isfinite(values)).all():
            values = np.where(finite, values, np.roll(values, 1, axis=2))
            cleaned = np.nan_to_num(values)
        differences = cleaned @ (_DIFFERENCES if zoom else _FIRST_DIFFERENCES)
        sizes, steps = np.abs(differences), np.abs(np.diff(values))
        # A jump is no slope, so the steepest few cells do not count.
        slope = np.partition(steps, -_CELLS // 8)[:, :, -_CELLS // 8] * (_CELLS / (high - low))
        peaks, expected = np.abs(values).max(axis=2), rounding[:, active]
        level = expected + EPS * (peaks + slope * np.maximum(-low, high)) + 1e-300
        tops, each = sizes.max(axis=2), np.arange(len(active))
        row = (tops / level).argmax(axis=0)
        top, peak, cell = tops[row, each], peaks[row, each], sizes[row, each].argmax(axis=1)
        signs = (differences.real + differences.imag)[row, each] > 0
        noisy = (signs[:, 1:] != signs[:, :-1]).sum(axis=1) > _NOISY_TURNS
        noisy &= (sizes[row, each] > top[:, None] / _NOISE_SPREAD).sum(axis=1) > _CELLS // 2
        if zoom < _PAST_WAVES:
            noisy &= is_slight(top, expected[row, each])
        inner_peaks.append(np.abs(values[:, :, 1:-1]).max(axis=2))
        faded = ~(top > _ROUNDING_MARGIN * level[row, each])
        smooth = top * _SMOOTH_FALL < last if zoom else faded
        # What fades into rounding slowly, and has stood out of it for a whole zoom, is an edge.
        smooth |= faded & (zoom < 2)
        noise = was_noisy & ~smooth & (zoom > 1) & (noisy | ~faded)
        noise &= (top < _NOISE_RISE * last) & (last < _NOISE_RISE * top)
        narrow = (high - low < _CELLS * gap[active]) | (zoom == _ZOOMS - 1)
        # A kink or a jump beside an end also outgrows the first samples, but then stops growing.
        first, recent = inner_peaks[0], inner_peaks[max(zoom - _RECENT_ZOOMS, 0)]
        grows = (peak > _POLE * first[row, each]) & (peak > _STILL_GROWING * recent[row, each])
        grows &= ~is_slight(peak, expected[row, each])
        pole = unbounded | ((narrow | faded) & ~smooth & grows)
        done = smooth | noise | pole | faded | narrow
        kinds = np.where(smooth, Kind.SMOOTH.value, Kind.EDGE.value)
        kinds[noise], kinds[pole] = Kind.NOISE, Kind.POLE
        found.kind[active] = kinds
        place = np.where(narrow, x[each, steps[row, each].argmax(axis=1) + 1], x[each, cell])
        found.x[active] = np.where((low <= 0) & (high >= 0) & ~smooth, 0.0, place)
        found.noise[:, active] = np.where(noisy, tops, found.noise[:, active])
        going = ~done
        if not going.any():
            break
        reach = _ORDER // 2 + 1
        low = x[each, np.maximum(cell - reach, 0)][going]
        high = x[each, np.minimum(cell + reach, _CELLS)][going]
        active, last, was_noisy = active[going], top[going], noisy[going]
        inner_peaks = [part[:, going] for part in inner_peaks]
    return found
