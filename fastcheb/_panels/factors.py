"""The factors of a linearised problem, and solves with them."""

from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels import factor, solve
from fastcheb_kernels.panels.units import joint_units
from fastcheb_kernels.simd import LANES

from .._checks import Array
from .._linalg import arena
from .mesh import Mesh, Unknowns
from .readings import Functionals
from .rule import padded

_WORK_PER_CALL = 2**29  # operations between two chances for Ctrl-C


def _block_shape(unknowns: Unknowns, p: int) -> tuple[int, int]:
    own, states = unknowns.count * p, unknowns.states
    # A row is assembled in whole vectors, which may reach past the panel's own unknowns.
    return own + states, padded(own + max(2 * states + len(unknowns.parameters), LANES - 1))


def _link_shape(unknowns: Unknowns, conditions: int) -> tuple[int, int]:
    states = unknowns.states
    return states + conditions, padded(2 * states + len(unknowns.parameters) + conditions)


def bytes_per_panel(mesh: Mesh, p: int, conditions: int) -> int:
    """Return about how much memory a Newton step takes for each panel of p nodes."""
    unknowns = mesh.unknowns
    (rows, pitch), (link_rows, link_pitch) = (
        _block_shape(unknowns, p),
        _link_shape(unknowns, conditions),
    )
    vectors = unknowns.count * p * (unknowns.arguments + 5 * LANES)
    return np.dtype(mesh.dtype).itemsize * (rows * pitch + 2 * link_rows * link_pitch + vectors)


class Lanes(NamedTuple):
    """LANES solutions: their coefficients, lane by lane, and their `joints` of the kernels."""

    coef: Array
    joints: Array

    def parameters(self, states: int) -> Array:
        """Return the parameters, with a column for each lane."""
        return self.joints[-1, states:]


class Factors:
    """The factors for equations with these `slopes`, and conditions with this `gradient`.

    They are `regular` unless a pivot was zero or NaN.
    """

    def __init__(
        self, functionals: Functionals, slopes: Array, gradient: Array, scales: Array, span: float
    ) -> None:
        self.mesh = mesh = functionals.mesh
        self._entries, self._gradient = functionals.entries, gradient
        unknowns, rule, count, dtype = mesh.unknowns, mesh.rule, mesh.count, mesh.dtype
        states, conditions = unknowns.states, len(gradient)
        rows, pitch = _block_shape(unknowns, rule.p)
        self._blocks = blocks = arena.empty((count, rows, pitch), np.dtype(dtype))
        self._block_scales = np.empty((count, rows))
        self._block_pivots = np.empty((count, rows - states), np.int64)
        self.regular, chunk = True, max(_WORK_PER_CALL // (rows * rows * pitch), 1)
        for start in range(0, count, chunk):
            self.regular &= factor.condense(
                slopes, mesh.half, mesh.shrink, unknowns.orders, scales, functionals.held,
                rule.integrals, rule.powers, start, min(start + chunk, count),
                blocks, self._block_scales, self._block_pivots,
            )  # fmt: skip
        link_rows, link_pitch = _link_shape(unknowns, conditions)
        self._reduced = np.zeros((len(self._entries), pitch), dtype)
        self._spread = np.zeros((count + 1, conditions, states), dtype)
        self._links = np.zeros((count + 1, link_rows, link_pitch), dtype)
        self._link_scales = np.empty((count + 2, link_rows))
        self._link_pivots = np.empty((count + 1, len(unknowns.owners)), np.int64)
        last = np.zeros(conditions, np.int64)
        factor.reduce_conditions(
            self._entries, functionals.weights, gradient, mesh.shrink, unknowns.orders,
            rule.to_coef, blocks, len(unknowns.parameters), self._reduced, self._spread, last,
            self._links,
        )  # fmt: skip
        units = np.empty(self._link_pivots.shape)
        joint_units(slopes, mesh.half, unknowns.orders, scales, span, units)
        self.regular &= factor.factor_chain(
            blocks, self._spread, last, units,
            self._links, self._link_scales, self._link_pivots,
        )  # fmt: skip
        self._work = np.empty(LANES * max(pitch + rule.p + rule.top, link_pitch), dtype)
        self._joints_shape = count + 1, len(unknowns.owners), LANES
        self._coef_shape = LANES, count, unknowns.count, rule.p + rule.top

    def right_hand_sides(self) -> tuple[Array, Array]:
        """Return room for those of the panels' rows, and for those of the conditions."""
        dtype = self.mesh.dtype
        return (
            np.empty((*self._block_scales.shape, LANES), dtype),
            np.empty((len(self._gradient), LANES), dtype),
        )

    def solve(self, rhs: Array, targets: Array) -> Lanes:
        """Solve for what `right_hand_sides` returned, once it is filled. It spoils `rhs`."""
        mesh = self.mesh
        unknowns, rule, work = mesh.unknowns, mesh.rule, self._work
        joints, coef = (
            np.empty(self._joints_shape, mesh.dtype),
            np.empty(self._coef_shape, mesh.dtype),
        )
        solve.solve_joints(
            self._blocks, self._block_scales, self._block_pivots, self._entries, self._reduced,
            self._gradient, self._spread, self._links, self._link_scales, self._link_pivots,
            rhs, targets, work, joints,
        )  # fmt: skip
        solve.solve_panels(
            self._blocks, mesh.shrink, unknowns.orders, rule.to_coef, rhs, joints, work, coef
        )
        return Lanes(coef, joints)
