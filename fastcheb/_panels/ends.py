"""Singular points: what is left unresolved where the panels can shrink no further."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from .._series import subdivision
from .degenerate import strays
from .linearization import Linearization
from .mesh import Iterate
from .planning import width_floor
from .refinement import DERIVATIVE_DEPTH
from .system import Failure

_LEAST_EXPONENT = 0.02  # a power of the distance under this cannot be told from a logarithm
_OCTAVES = 24  # of the distance, over which the exponent is measured
_SIGNIFICANT = 1e-7  # a smaller relative variation on the narrowest panel goes into the estimate
_RESOLVED = 1e-9  # a tail under this share of the variation on a panel shows no singularity
_CONFINED = 0.01  # what varies this much less further out is a spike that the mesh has made


class Remainder(NamedTuple):
    """The error that is left in each function, and the factor by which a comparison misses it."""

    errors: Array
    amplification: float


def _narrowest_panels(
    u: Iterate, linearization: Linearization
) -> Iterator[tuple[int, float | None]]:
    """Yield each unresolved panel that is too narrow to be cut, with any given point on it."""
    system, edges = linearization.system, u.mesh.edges
    floor = max(width_floor(system), 2 * DERIVATIVE_DEPTH * system.span)
    least = np.maximum(np.abs(edges[1:]) * (subdivision.NARROWEST_DOUBLES * EPS), floor)
    narrow, points = np.flatnonzero(u.mesh.half < least).tolist(), set(system.points)
    for place in narrow:
        sizes = np.abs(u.coef[place, :, 1:])
        if (sizes[:, u.mesh.rule.p - 3 :].sum(axis=1) <= _RESOLVED * sizes.sum(axis=1)).all():
            continue
        ends = [x for x in edges[place : place + 2].tolist() if x in points]
        yield place, ends[0] if ends else None


def remainder(
    u: Iterate, linearization: Linearization, peaks: Array, nodes_ratio: float
) -> Remainder:
    """Measure how the functions settle towards each singular point, and refuse if they do not.

    An error like h**α on the last panel falls by `nodes_ratio`**(2α) with more nodes, so for a
    small α the change between two solutions is only a small part of it.
    """
    mesh, unknowns, system = u.mesh, u.mesh.unknowns, linearization.system
    errors, amplification = np.zeros(unknowns.count), 1.0
    if mesh.half.min() > subdivision.NARROWEST_DOUBLES * EPS * max(-mesh.edges[0], mesh.edges[-1]):
        return Remainder(errors, amplification)
    for point, offset in strays(linearization):  # a function that rises late lacks so much
        at_point, past_stray = u.arguments(np.array([point, point + 2 * offset])).T
        errors += abs(past_stray - at_point)[unknowns.first_argument]
    sizes = peaks.max(axis=0)
    read = {(v.function, v.x, v.deriv) for v in linearization.conditions.readings.values}
    inner = set(system.points[1:-1])  # where every state is read, or else held continuous
    for place, end in _narrowest_panels(u, linearization):
        a, b = mesh.edges[place : place + 2].tolist()
        if end is None:
            if b - a < 2 * subdivision.narrowest(a, b, width_floor(system)):
                _require_smooth(u, place, sizes, errors)
            continue
        width = b - a if end == a else a - b
        room = abs((mesh.edges[-1] if end == a else mesh.edges[0]) - end)
        octaves = max(min(_OCTAVES, int(math.log2(room / abs(width))) - 4), 2)
        values = u.arguments(
            end + width * np.array([0.01, 1, 2, 4, 2**octaves, 2 ** (octaves + 1)])
        )
        inside, near, far = np.abs(values[:, 1::2] - values[:, ::2]).T
        powers = np.log2((far + 1e-300) / (near + 1e-300)) / (octaves - 1)
        for f, (first, m) in enumerate(
            zip(unknowns.first_argument, unknowns.order_list, strict=True)
        ):
            for k in range(max(m, 1)):
                at = first + k
                size = max(sizes[at], sizes[first] / system.span**k)
                if powers[at] > _LEAST_EXPONENT and far[at] > _CONFINED * inside[at]:
                    if powers[at] < 1 and inside[at] > EPS * size:
                        amplification = max(
                            amplification, 1 / (1 - nodes_ratio ** (2 * powers[at]))
                        )
                        if k == 0 or end in inner or (f, end, k) in read:
                            errors[f] += inside[at] * system.span**k / 4
                elif inside[at] <= _SIGNIFICANT * size:
                    errors[f] += 0 if k else 100 * inside[at]
                elif (f, end, k) in read:
                    raise Failure(_cannot_meet(unknowns.names[f] + "'" * k, end), u)
                elif end in inner and m:
                    raise Failure(_cannot_join(unknowns.names[f] + "'" * k, end), u)
                elif k == 0:
                    errors[f] = math.inf
        if np.isinf(errors).all():
            raise Failure(
                f"the solution is unbounded at x = {end:.6g}, where the equation is singular; "
                "if it has a bounded solution too, a condition at that point must choose it",
                u,
            )
    return Remainder(errors, amplification)


def _cannot_meet(name: str, end: float) -> str:
    return (
        f"the condition on {name} at x = {end:.6g} cannot be met: {name} does not settle towards "
        "that point, because the equation is singular there, or has a layer thinner than doubles "
        "resolve. A singular end allows only its own value, or bounded()"
    )


def _cannot_join(name: str, end: float) -> str:
    return (
        f"{name} cannot be continuous at the breakpoint x = {end:.6g}: the equation is singular "
        "there, and it does not settle. Solve on each side, with a condition at that end"
    )


def _require_smooth(u: Iterate, place: int, sizes: Array, errors: Array) -> None:
    """Refuse a function that is unresolved on a narrowest panel inside a piece, or add its tail."""
    unknowns, p = u.mesh.unknowns, u.mesh.rule.p
    tails = np.abs(u.coef[place, :, p - 3 :]).sum(axis=1) * (unknowns.orders > 0)
    if (tails > _SIGNIFICANT * sizes[unknowns.first_argument]).any():
        raise Failure(
            f"the solution is singular near x = {u.mesh.edges[place]:.6g}, inside a piece of the "
            "domain, or has a layer there that is thinner than doubles resolve",
            u,
        )
    np.maximum(errors, 10 * tails, out=errors)
