"""What the engine asks of a problem, and what it learns about it on the way."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .._checks import Array
from .._errors import ConvergenceError, FastchebError
from .._series.coverage import core_of
from .mesh import Iterate, Samples, Unknowns, first_edges, merged_edges
from .readings import Readings

_SHORT_CORE = 0.25
_NO_HINTS = np.empty(0)


class Slopes(NamedTuple):
    """The equations at the nodes, and their derivatives.

    `slope_errors` is how far `slopes` may be from the truth on each panel, and `data_errors` how
    far the equations themselves may be. Both are shaped as `fill_panels` asks, or None for zero.
    """

    residuals: Array
    slopes: Array
    slope_errors: Array
    data_errors: Array | None
    is_linear: bool


class Equations(Protocol):
    """One equation for each function. They may return NaN."""

    #: Whether they may vary in x in ways that the first mesh does not resolve.
    may_hide_features: bool

    def residuals(self, u: Iterate, samples: Samples) -> Array:
        """Return a row for each equation, at the nodes."""

    def linearize(self, u: Iterate, samples: Samples, system: "System") -> Slopes:
        """Return them with their derivatives."""

    def at(self, x: Array, arguments: Array, parameters: Array) -> Array:
        """Return them at any points."""


class Residuals(NamedTuple):
    """The conditions' residuals, and the size of the terms of each reading and parameter."""

    values: Array
    sizes: Array


class Gradient(NamedTuple):
    """The conditions, and their derivatives by `readings` and then the parameters.

    The errors are as those of `Slopes`, and shaped as `fill_conditions` asks.
    """

    residuals: Residuals
    readings: Readings
    gradient: Array
    slope_errors: Array
    data_errors: Array


class Conditions(Protocol):
    """As many conditions as states, parameters and derivatives that are not held continuous."""

    def residuals(self, u: Iterate) -> Residuals:
        """Return them, with the sizes of the readings of the latest `linearize`."""

    def linearize(self, u: Iterate, system: "System") -> Gradient:
        """Return them with their derivatives."""


class System:
    """Equations and conditions between `points`: the ends, which may be infinite, and breakpoints.

    `hints` are edges, in order, that the data need. The data are known as far as `reach`.

    Attributes
    ----------
    scales : ndarray
        A typical size of each function and parameter, which follows the iterates.
    sharp : bool
        Whether derivatives by differences must have nearly all digits, at many times the cost.
    may_switch : bool
        Whether something that may be a jump has turned up since the last search for `switches`.
    may_jump : bool
        Whether that has ever happened.
    switches : list of float
        The edges at jumps that move with the unknowns, as the `conditions` then allow for.
    growing : list of int
        The functions that grow without bound towards an infinite end.
    noise : list
        Where the equations are noisier than rounding explains: the ends, and a size for each.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        equations: Equations,
        conditions: Conditions,
        points: Sequence[float],
        hints: Array = _NO_HINTS,
        reach: tuple[float, float] = (-math.inf, math.inf),
    ) -> None:
        self.hints, self.reach = hints, reach
        self.unknowns, self.equations, self.conditions = unknowns, equations, conditions
        self.points, self.ends = points, (points[0], points[-1])
        self.is_finite = math.isfinite(points[-1] - points[0])
        #: The part of the domain that is solved on first: all of it, if it is finite.
        low, high = core_of(points)
        self.core = max(low, reach[0]), min(high, reach[1])
        self.span = self.core[1] - self.core[0]
        self.scales = np.array([1.0] * (unknowns.count + len(unknowns.parameters)))
        self.sharp = self.may_switch = self.may_jump = False
        self.switches: list[float] = []
        self.growing: list[int] = []
        self.noise: list[tuple[float, float, Array]] = []

    def note_jump(self) -> None:
        """Record that the equations have shown something that may be a jump."""
        self.may_switch = self.may_jump = True

    def shorten_core(self) -> None:
        """Start from a shorter part of an infinite domain, on which Newton's method is surer."""
        finite = [0.0, *(x for x in self.points if math.isfinite(x))]
        (low, high), first, last = self.core, min(finite), max(finite)
        low = first + (low - first) * _SHORT_CORE if math.isinf(self.ends[0]) else low
        high = last + (high - last) * _SHORT_CORE if math.isinf(self.ends[1]) else high
        self.core, self.span = (low, high), high - low

    def edges(self, panels: int, more: Array = _NO_HINTS) -> Array:
        """Return a first mesh of the core, of about so many panels or what the data need."""
        points = [self.core[0], *self.points[1:-1], self.core[1]]
        if len(self.hints) or len(more):
            points = merged_edges(np.array(points), np.concatenate([self.hints, more])).tolist()
        return first_edges(points, panels)


class Failure(Exception):
    """The engine gives up at `u`. The public solvers raise it again, as a `kind`, with a result."""

    def __init__(
        self, message: str, u: Iterate, kind: type[FastchebError] = ConvergenceError
    ) -> None:
        super().__init__(message)
        self.u, self.kind = u, kind


class Breakdown(Failure):
    """The linearised problem at `u` is singular, or its solution overflows."""


class NotFinite(Breakdown):
    """The equations or the conditions are NaN or inf at `u`."""


class LimitReached(Failure):
    """A limit on the size or on the steps was met, so that another start would not help."""
