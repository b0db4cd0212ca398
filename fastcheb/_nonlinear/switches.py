"""Jumps of the equations whose place depends on the unknowns, as that of sign(u) does.

Slopes by differences do not see such a *switch*, so Newton's method would leave it behind. Each
gets an edge of the mesh. When a step moves it by δ, the states there part by δ times the jump of
their derivatives, and that linear condition takes the place of continuity.
"""

from typing import NamedTuple

import numpy as np

from .._checks import EPS, Array
from .._limits import MAX_ONE_SIDED
from .._panels.mesh import Iterate
from .._panels.readings import Readings, Value
from .._panels.system import Conditions, Gradient, Residuals, System
from .._series.singularities import Kind, locate
from .._series.table import derivatives

_REACH = 1e-4  # of the domain: how far from a point the tangent of the iterate is searched
_SHARES = np.array([1.0, 1e-2, 1e-4])  # of that reach, tried in turn for a jump beside another
_NUDGE = 1e-8  # of an input's natural size, for differences
_STANDS_OUT = 20.0  # times the change of the equations beside it: then it is a jump
_SMOOTH = 3.0  # and the most times that change that the rest of its reach may hold
_SHARP = 8 * EPS  # of the domain: a ramp of this width changes no digit
_NODE_GAPS = 300  # a panel is at most so many times as wide as the gap before its first node
_BISECTIONS = 42  # from that reach to the rounding of x


class _Tangents(NamedTuple):
    """The `arguments` of an iterate just left of some points `x`, and their `rates` of change.

    Each is searched as far as its `reach` on both sides.
    """

    x: Array
    reach: Array
    arguments: Array
    rates: Array

    def only(self, kept: Array) -> "_Tangents":
        return _Tangents(*(part[..., kept] for part in self))

    def along(self, offsets: Array) -> "_Tangents":
        return self._replace(x=self.x + offsets, arguments=self.arguments + offsets * self.rates)

    def nudged(self, rows: Array, steps: Array) -> "_Tangents":
        """Return a copy of all the points for each of these arguments, which moves by its step."""
        moved = self.only(np.tile(np.arange(len(self.x)), len(rows)))
        moved.arguments[rows.repeat(len(self.x)), np.arange(len(moved.x))] += steps.ravel()
        return moved

    def residuals(self, system: System, parameters: Array) -> Array:
        return system.equations.at(self.x, self.arguments.copy(), parameters).copy()


def _tangents(u: Iterate, x: Array, reach: Array) -> _Tangents:
    orders = u.mesh.unknowns.orders
    values = derivatives(u.mesh.edges, u.coef, orders + 1, np.nextafter(x, -np.inf))
    beyond = np.cumsum(orders + 2) - 1
    values[beyond[orders > 0]] = 0  # on a narrow panel these are only rounding
    rows = np.delete(np.arange(len(values)), beyond)
    return _Tangents(x, reach, values[rows], values[rows + 1])


def _candidates(system: System, u: Iterate) -> _Tangents:
    """Return the edges, and then the points between them at which the residual is not smooth."""
    edges, count = u.mesh.edges, u.mesh.unknowns.count
    found = locate(
        lambda x: system.equations.at(x, u.arguments(x), u.parameters),
        edges[:-1],
        edges[1:],
        np.zeros((count, u.mesh.count)),
    )
    x = np.r_[edges[1:-1], found.x[found.kind == Kind.EDGE]]
    room = np.minimum(x - edges[0], edges[-1] - x)
    return _tangents(u, x, np.minimum(_REACH * system.span, room / 4))


class _Jumps(NamedTuple):
    """Tangents that cross a jump, the equation `row` that shows it best, and its two values."""

    tangents: _Tangents
    row: Array
    before: Array
    after: Array

    def offsets(self, system: System, moved: _Tangents, parameters: Array) -> Array:
        """Return where `moved`, which are some copies of the tangents, meet their jumps."""
        copies, each = len(moved.x) // len(self.row), np.arange(len(moved.x))
        row, before, after = (np.tile(part, copies) for part in self[1:])
        offsets, stride = np.zeros(len(each)), moved.reach.copy()
        for _ in range(_BISECTIONS):
            values = moved.along(offsets).residuals(system, parameters)[row, each]
            offsets += np.where(abs(values - after) < abs(values - before), -stride, stride)
            stride /= 2
        return offsets


def _jumps(system: System, u: Iterate) -> tuple[_Jumps, Array] | None:
    """Return the jumps that are sharp and alone within their reach, and the offset of each.

    A steep ramp or a very close pair of jumps has no one place, and is left to the mesh.
    """
    tangents = _candidates(system, u)
    points = len(tangents.x)
    tangents = tangents.only(np.tile(np.arange(points), len(_SHARES)))
    tangents = tangents._replace(reach=tangents.reach * _SHARES.repeat(points))
    far_left, left, right, far_right = (
        tangents.along(k * tangents.reach).residuals(system, u.parameters) for k in (-3, -1, 1, 3)
    )
    beside = abs(left - far_left) + abs(far_right - right) + _NUDGE * (abs(left) + abs(right))
    ratios = np.nan_to_num(abs(right - left) / beside)
    if not len(kept := np.flatnonzero(ratios.max(axis=0) > _STANDS_OUT)):
        return None
    row, tangents = ratios.argmax(axis=0)[kept], tangents.only(kept)
    found = _Jumps(tangents, row, left[row, kept], right[row, kept])
    offsets = found.offsets(system, tangents, u.parameters)
    gap = _SHARP * np.maximum(abs(tangents.x), system.span)
    before, after = (
        tangents.along(offsets + k * gap).residuals(system, u.parameters) for k in (-1, 1)
    )
    elsewhere = abs(before - left[:, kept]) + abs(right[:, kept] - after)
    is_spread = (ratios[:, kept] > _STANDS_OUT) & (elsewhere > _SMOOTH * beside[:, kept])
    if not len(single := np.flatnonzero(~is_spread.any(axis=0))):
        return None
    single = single[np.unique(kept[single] % points, return_index=True)[1]]  # the longest reach
    return _Jumps(tangents.only(single), *(part[single] for part in found[1:])), offsets[single]


def _natural_sizes(system: System, tangents: _Tangents) -> Array:
    pairs = zip(system.scales, system.unknowns.order_list, strict=False)
    sizes = [scale / system.span**k for scale, m in pairs for k in range(m + 1)]
    return np.maximum(np.array(sizes)[:, None], abs(tangents.arguments))


def _corrections(system: System, tangents: _Tangents, parameters: Array) -> Array:
    """Return what the highest derivatives lack to meet the equations at these points."""
    highest = np.array(system.unknowns.highest())
    base = tangents.residuals(system, parameters)
    steps = _NUDGE * _natural_sizes(system, tangents)[highest]
    moved = tangents.nudged(highest, steps).residuals(system, parameters)
    slopes = (moved.reshape(len(base), *steps.shape) - base[:, None]).transpose(2, 0, 1)
    rows = abs(slopes).max(axis=2, keepdims=True) + 1e-300
    inverse = np.linalg.pinv(np.nan_to_num(slopes / rows))
    return -steps * (inverse @ (base.T[..., None] / rows))[..., 0].T


class Switches(NamedTuple):
    """Where the switches lie, with a column for each in the other fields.

    Each is met at the `inputs`: the arguments from the left, and the parameters. It moves by
    `shifts` times their change. `jumps` are those of the highest derivatives.
    """

    x: Array
    inputs: Array
    shifts: Array
    jumps: Array


def _distinct(met: _Tangents, offsets: Array) -> Array:
    """Return, in order, the index of the shortest tangent that has `met` each jump."""
    order = met.x.argsort()
    groups = np.split(order, np.flatnonzero(np.diff(met.x[order]) > 2 * met.reach[order[1:]]) + 1)
    return np.array([group[abs(offsets[group]).argmin()] for group in groups])


def find_switches(system: System, u: Iterate) -> Switches | None:
    """Return the switches that `u` crosses, unless there are none or too many."""
    unknowns, parameters = system.unknowns, u.parameters
    if u.mesh.dtype is complex or (met_jumps := _jumps(system, u)) is None:
        return None
    found, offsets = met_jumps
    tangents, count = found.tangents, len(offsets)
    nudges = _NUDGE * tangents.reach / (_REACH * system.span)  # each must keep its jump in reach
    steps = nudges * _natural_sizes(system, tangents)
    moved = tangents.nudged(np.arange(len(steps)), steps)
    shifts = list((found.offsets(system, moved, parameters).reshape(-1, count) - offsets) / steps)
    for nudge in np.diag(nudges.min() * system.scales[unknowns.count :]):
        moved_to = found.offsets(system, tangents, parameters + nudge)
        shifts.append((moved_to - offsets) / nudge.sum())
    met = tangents.along(offsets)
    left, right = (_corrections(system, met.along(k * met.reach), parameters) for k in (-1, 1))
    # The solution meets the switch at its own rate, and not at that of the iterate.
    tops = [(f, at - 1) for f, at in enumerate(unknowns.highest()) if unknowns.order_list[f]]
    rate = 1 - sum([shifts[at] * left[f] for f, at in tops])
    inputs = np.r_[met.arguments, parameters[:, None].repeat(count, axis=1)]
    switches = Switches(met.x, inputs, np.array(shifts) / rate, right - left)

    order = _distinct(met, offsets)
    order = order[switches.shifts[:, order].any(axis=0) & ~np.isin(met.x[order], system.points)]
    if not 0 < len(order) * unknowns.states <= MAX_ONE_SIDED:
        return None
    return Switches(*(part[..., order] for part in switches))


def with_edges_at(switches: Switches, system: System, u: Iterate) -> Iterate:
    """Return `u` on a mesh with an edge at each switch.

    An edge that is very near moves there, and its panels grow until no node has changed sides.
    """
    edges = u.mesh.edges
    distances = abs(edges[:, None] - switches.x)
    moves = distances.min(axis=0)
    cleared = _NODE_GAPS * moves * (moves < _REACH * system.span)
    cleared = np.minimum(cleared, np.minimum(switches.x - edges[0], edges[-1] - switches.x) / 2)
    is_kept = (distances > cleared).all(axis=1) | np.isin(edges, system.points)
    return u.on(np.union1d(edges[is_kept], switches.x))


class AcrossSwitches:
    """The problem's `own` conditions, and then those that join the states at each switch."""

    def __init__(self, own: Conditions, switches: Switches, system: System) -> None:
        self.own, unknowns = own, system.unknowns
        arguments = [(f, k) for f, m in enumerate(unknowns.order_list) for k in range(m + 1)]
        lower, width = unknowns.lower(), unknowns.arguments + unknowns.states
        count, states = len(switches.x), np.arange(unknowns.states)
        values: list[Value] = []
        gradient = np.zeros((count, len(states), count * width + len(unknowns.parameters)))
        targets = np.empty((count, len(states)))
        for j, x in enumerate(switches.x.tolist()):
            values += [Value(f, x, k, "left") for f, k in arguments]
            values += [Value(arguments[at][0], x, arguments[at][1], "right") for at in lower]
            jumps = [
                switches.jumps[f, j] * (k + 1 == unknowns.order_list[f])
                for f, k in (arguments[at] for at in lower)
            ]
            parting = np.outer(jumps, switches.shifts[:, j])
            left, right = np.split(gradient[j, :, j * width : (j + 1) * width], [len(arguments)], 1)
            left[:], gradient[j, :, count * width :] = np.split(parting, [len(arguments)], 1)
            left[states, lower] -= 1
            right[states, states] = 1
            targets[j] = parting @ switches.inputs[:, j]
        self._gradient, self._targets = gradient.reshape(targets.size, -1), targets.ravel()
        self._readings = Readings(values, [], unknowns, system.ends)

    def _joined(self, own: Residuals, u: Iterate) -> Residuals:
        inputs, sizes = self._readings.on(u.mesh).read(u)
        return Residuals(
            np.r_[own.values, self._gradient @ inputs - self._targets],
            np.r_[sizes[: len(self._readings.values)], own.sizes],
        )

    def residuals(self, u: Iterate) -> Residuals:
        """Return the residuals."""
        return self._joined(self.own.residuals(u), u)

    def linearize(self, u: Iterate, system: System) -> Gradient:
        """Return them with their gradient. What is read at the switches comes first."""
        own, values = self.own.linearize(u, system), self._readings.values
        rows, first = len(self._targets), len(values)
        gradient, slope_errors, data_errors = (
            np.pad(part, ((0, rows), (first, 0))) for part in own[2:]
        )
        gradient[-rows:, :first] = self._gradient[:, :first]
        gradient[-rows:, gradient.shape[1] - len(u.parameters) :] = self._gradient[:, first:]
        readings = Readings(
            [*values, *own.readings.values], own.readings.integrals, system.unknowns, system.ends
        )
        return Gradient(
            self._joined(own.residuals, u), readings, gradient, slope_errors, data_errors
        )


def forget_switches(system: System) -> None:
    """Leave `system` with its own conditions."""
    if isinstance(system.conditions, AcrossSwitches):
        system.conditions, system.switches = system.conditions.own, []


def tracked(system: System, u: Iterate) -> Iterate:
    """Give `system` the conditions for the switches of `u`, and return `u` with edges at them."""
    forget_switches(system)
    if (switches := find_switches(system, u)) is None:
        return u
    system.conditions = AcrossSwitches(system.conditions, switches, system)
    system.switches = switches.x.tolist()
    return with_edges_at(switches, system, u)
