"""Where to cut a panel on which a short series does not resolve a function."""

import math
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.series import tables

from .._checks import EPS, Array

#: The nodes of a panel that is this many doubles wide are still distinct.
NARROWEST_DOUBLES = 1024
#: At 0, where doubles do not run out, no panel is under this share of the domain.
NARROWEST_SHARE = 2.0**-300
#: A singularity this near to ±1, as `Profile.place` sees it, is taken to be at that end.
AT_END = 0.85
_SAME_PLACE = 1e-13  # of a width: a kink is located no better than this
_MOST_PARTS = 8  # a feature is often local, and then more equal parts would be wasted
_LEAST_DECAY = 0.15  # a short series cannot show a slower one, because of aliasing
_MOST_DECAY = 20.0  # a faster one is only the absence of terms
_LEAST_SINE = 0.3  # a short series places a singularity too roughly to take it as nearer the axis
_DEPTH_PER_LEVEL = 6
_LEVELS_PER_BIT = 3  # halvings that gain one bit beside a singularity like x^(1/3)


class Profile(NamedTuple):
    """How some series end: their decay per term, and where their singularity seems to be."""

    decay: Array
    place: Array


def profile(series: Array, lengths: Array) -> Profile:
    """Describe the first `lengths` coefficients of each row."""
    out = np.empty((2, len(series)))
    tables.profile(np.ascontiguousarray(series), lengths, out)
    return Profile(out[0], out[1])


def narrowest(a: float, b: float, floor: float, doubles: int = NARROWEST_DOUBLES) -> float:
    """Return the least width of a panel within [a, b], given the `floor` that holds at 0."""
    return max(floor, doubles * EPS * max(a, -b))


def _height(decay: float) -> float:
    """Return the half-height of the ellipse of analyticity in which terms fall by exp(decay)."""
    return math.sinh(min(decay, _MOST_DECAY))


def _parts(needed: float) -> int:
    return min(max(math.ceil(needed), 2), _MOST_PARTS)


def parts_needed(decay: float, excess: float, terms: int) -> int:
    """Return how many equal parts shrink the tail of so many terms by the factor `excess`."""
    decay = max(decay, _LEAST_DECAY)
    return _parts(_height(decay + math.log(max(excess, 1.0)) / terms) / _height(decay))


def graded_cuts(
    a: float, b: float, decay: float, place: float, gain: float, floor: float
) -> list[float]:
    """Return cuts of [a, b] after which a series of this `Profile` decays faster by `gain`.

    Each part is as wide as its distance from the singularity allows, and about `floor` at least.
    """
    decay = max(decay, _LEAST_DECAY)
    width = math.hypot(1, _height(decay))  # of the ellipse, on which the singularity lies
    cosine = max(-1.0, min(place * width, 1.0))
    real, imag = cosine * width, max(math.sqrt(1 - cosine**2), _LEAST_SINE) * _height(decay)
    first, last = math.asinh((-1 - real) / imag), math.asinh((1 - real) / imag)
    parts = _parts((last - first) * _height(decay + gain) / 2)
    if (b - a) < _MOST_PARTS**2 * floor:
        return equal_cuts(a, b, min(parts, int((b - a) / floor)))
    places = [real + imag * math.sinh(first + (last - first) * k / parts) for k in range(1, parts)]
    return [a + (b - a) / 2 * (1 + t) for t in places]


def equal_cuts(a: float, b: float, parts: int) -> list[float]:
    """Return the points that cut [a, b] into equal parts."""
    step = (b - a) / parts
    return [a + step * k for k in range(1, parts)]


def halving_cuts(end: float, other: float, levels: int, floor: float) -> list[float]:
    """Return cuts that halve the distance to `end` so many times, or until a width of `floor`."""
    width = other - end
    levels = min(levels, int(math.log2(max(abs(width) / floor, 1.0))))
    return [end + width * 0.5**level for level in range(1, levels + 1)]


def levels_needed(share: float, decay: float, excess: float, singular: bool) -> int:
    """Return how many halvings to make towards an end of a panel, which is a `share` of the domain.

    Terms fall by exp(decay) if the singularity is decay²/4 of the width away. If it may be at the
    end itself, each round doubles the depth that has been reached.
    """
    levels = math.log2(8 / max(decay, _LEAST_DECAY) ** 2)
    if singular:
        levels = max(levels, -math.log2(share))
    enough = _LEVELS_PER_BIT * math.log2(max(excess, 1.0))
    # Noise may hide the excess, so that deep down a round goes some levels whatever that is.
    return max(
        int(min(levels, enough)), int(-math.log2(share) / _DEPTH_PER_LEVEL) if singular else 1, 1
    )


def end_at(x: float, a: float, b: float) -> float | None:
    """Return the end of [a, b] from which `x` cannot be told apart, if there is one."""
    near = max(_SAME_PLACE * (b - a), 32 * math.ulp(x))
    return a if x - a <= near else b if b - x <= near else None
