"""From a guess of a cluster of eigenvalues to all their digits, on a mesh of their own.

This is residual inverse iteration (Neumaier, 1985) on a basis V of the cluster's invariant space,
for which (L - μM) V = M V B with a small matrix B. Each step solves a boundary-value problem, so
the panel engine chooses the mesh and reports the effect of rounding and of the data's errors. The
shift μ stays beside the cluster, so that the accuracy does not depend on where `sigma` is.
"""

import math
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels.steps import RANDOM, SYSTEMATIC

from .._checks import EPS, Array
from .._errors import ConvergenceError
from .._limits import MAX_PANEL_N
from .._panels.ends import remainder
from .._panels.linearization import Linearization, Step
from .._panels.mesh import Mesh
from .._panels.refinement import Refiner
from . import box
from .clusters import Cluster
from .pencil import Image, Pencil, Shifted, iterate

_OFFSET = 1e-3  # of the gap, from the cluster to the shift: the rate, and the most error allowed
_LEAST_OFFSET = 1e-12  # of the value, so that the shift is clear of its rounding
_STEPS = 16  # with one set of factors; at the worst rate that a cluster may have, they reach 1e-16
_ROUNDS = 100  # of refining the mesh or lengthening the box
_ROUGH, _CONVERGED = 1e-5, 4e-15  # changes of the basis, before and after the mesh is known
_STALLED = 0.5  # a change that falls by less is rounding
_NEAR = 1e-3  # a change under this shows that the iteration has found an invariant space
_PATIENCE = 3  # rounds on one mesh in which it must do so
_STRAYED = 0.45  # of the gap: a value further from its guess may be that of another cluster
_UNDETERMINED = 0.01  # of the gap: a value with a larger error may be made by rounding alone
_SETTLED = 1e-12  # the variation at the end of a box that is long enough
_MOST_FACTOR = 2.0**16  # by which one round lengthens it
_CHANGE_WEIGHT, _NOISE_WEIGHT = 2.0, 2.0  # they keep errors under estimates, on known spectra


class Space(NamedTuple):
    """Eigenvalues, and the coefficients of a basis of their invariant space.

    The columns of `mixtures` combine the `basis` into eigenfunctions. `function_errors` has one
    error for each unknown function, that of a member of the basis.
    """

    values: Array
    errors: Array
    mesh: Mesh
    basis: Array
    mixtures: Array
    function_errors: Array
    gap: float

    def conjugate(self) -> "Space":
        """Return the space of the conjugate values, which a real problem has too."""
        return self._replace(
            values=self.values.conj(), basis=self.basis.conj(), mixtures=self.mixtures.conj()
        )


def _combined(matrix: Array, parts: Array) -> Array:
    """Return the combinations of `parts` that the columns of `matrix` give."""
    return (matrix.T @ parts.reshape(len(parts), -1)).reshape(-1, *parts.shape[1:])


def _distances(values: Array, others: Array) -> Array:
    return np.abs(values[:, None] - others).min(axis=1)


class _Iteration:
    """The `basis` V, the `matrix` B, and the `steps` that led to them."""

    def __init__(self, pencil: Pencil, cluster: Cluster, mesh: Mesh, start: Array | None) -> None:
        self.pencil, self.mesh, count = pencil, mesh, len(cluster.members)
        self._offset = max(
            _OFFSET * cluster.gap, min(_LEAST_OFFSET * abs(cluster.centre), 0.1 * cluster.gap)
        )
        self.problem = Shifted(pencil, cluster.centre + self._offset)
        self.matrix = -self._offset * np.eye(count, dtype=mesh.dtype)
        self.change, self.steps = math.inf, list[Step]()
        self.factored: Linearization | None = None
        self._blind_steps = 0 if start is not None else 2  # before B means anything
        if start is None:
            shape = mesh.zeros().shape
            noise = np.random.default_rng(0).standard_normal((count, *shape))
            start = noise * pencil.scales[:, None] * (np.arange(shape[2]) < mesh.rule.p // 2)
        self.basis = self._orthonormal(start.astype(mesh.dtype))[0]

    def values(self) -> Array:
        """Return the eigenvalues as they stand."""
        return self.problem.shift + np.linalg.eigvals(self.matrix)

    def _columns(self, coefs: Array) -> Array:
        """Return functions as columns, each unknown in its own units."""
        return (coefs / self.pencil.scales[:, None]).reshape(len(coefs), -1).T

    def _orthonormal(self, coefs: Array) -> tuple[Array, Array, Array]:
        """Return an orthonormal basis Q, with R and its inverse, where `coefs` = Q R."""
        columns = self._columns(coefs)
        if len(coefs) == 1:
            size = np.array([[np.linalg.norm(columns)]])
            return coefs / size.item(), size, 1 / size
        triangle = np.asarray(np.linalg.qr(columns, "r"))
        inverse = np.linalg.inv(triangle)
        # Combined, and not taken from Q, so that small coefficients keep their own digits.
        return _combined(inverse, coefs), triangle, inverse

    def split(self, coefs: Array) -> tuple[Array, Array]:
        """Return the coordinates of functions in the basis, and what is left of them."""
        inside = self._columns(self.basis).conj().T @ self._columns(coefs)
        return inside, coefs - _combined(inside, self.basis)

    def _advance(self) -> None:
        starts = [iterate(self.mesh, coef) for coef in self.basis]
        images = zip(*map(self.pencil.times_mass, starts), strict=True)
        sources = map(Image, *(_combined(self.matrix, np.array(part)) for part in images))
        self.steps = []
        for u, source in zip(starts, sources, strict=True):
            if self._blind_steps:  # a correction to noise would cancel it only to rounding
                u = iterate(self.mesh, self.mesh.zeros())
            if self.factored is None:
                self.factored = self.problem.factored(u, source)
                self.steps.append(self.factored.first)
            else:
                self.steps.append(self.problem.step(self.factored, u, source))
        solved = np.array([step.end.coef for step in self.steps])
        inside, outside = self.split(solved)
        self.basis, triangle, inverse = self._orthonormal(solved)
        if self._blind_steps:
            self._blind_steps -= 1
            return
        self.change = float(np.abs(self._columns(outside) @ inverse).max())
        if len(solved) == 1:
            self.matrix = self.matrix / inside
        else:
            self.matrix = triangle @ np.linalg.solve(inside, self.matrix) @ inverse

    def converge(self, tol: float) -> None:
        """Iterate until the basis changes by under `tol`, or by no less than before."""
        self.change = math.inf
        for _ in range(_STEPS):
            before = self.change
            self._advance()
            if self.change < tol or _STALLED * before < self.change < _NEAR:
                return

    def move(self, mesh: Mesh, basis: Array) -> None:
        """Go on with this basis on another mesh."""
        self.mesh, self.factored = mesh, None
        self.basis, triangle, inverse = self._orthonormal(basis)
        self.matrix = triangle @ self.matrix @ inverse

    def recentre(self) -> None:
        """Put the shift beside the values as they stand, from the next factors on."""
        step = np.trace(self.matrix).item() / len(self.matrix) + self._offset
        self.problem = Shifted(self.pencil, self.problem.shift + step)
        self.matrix, self.factored = self.matrix - step * np.eye(len(self.matrix)), None


def _finer_edges(state: _Iteration, refiner: Refiner) -> Array | None:
    """Return a mesh for the first member of the basis that this one does not resolve."""
    assert state.factored is not None
    for step in state.steps:
        if (edges := refiner.finer_edges(state.factored, step, 0.0, 0.0, False)) is not None:
            return edges
    return None


def _not_settled(cluster: Cluster) -> ConvergenceError:
    return ConvergenceError(
        f"the eigenvalue near {cluster.centre:.6g} does not settle: it is too ill-conditioned for "
        "double precision, or it is none, as when there are fewer than k. Ask for fewer, move "
        "sigma, or check the constraints"
    )


def _has_strayed(state: _Iteration, cluster: Cluster) -> bool:
    return not np.abs(state.values() - cluster.centre).max() < _STRAYED * cluster.gap


def _adapt(state: _Iteration, cluster: Cluster) -> float:
    """Iterate until the mesh resolves the basis. Return the error of cutting off infinite ends."""
    pencil, refiner = state.pencil, Refiner(state.problem.system, None, MAX_PANEL_N)
    factor, idle, tol = 2.0, 0, _ROUGH
    shorter: tuple[Array, float] | None = None  # the values and the variation in the last box
    for _ in range(_ROUNDS):
        state.converge(tol)
        functions = [iterate(state.mesh, coef) for coef in state.basis]
        edges, variation = _finer_edges(state, refiner), 0.0
        if edges is None and state.change < _NEAR and tol == _CONVERGED:
            edges = state.mesh.edges
            for side in pencil.infinite_sides:
                own = max([box.unsettled(pencil, u, side) for u in functions])
                variation = max(variation, own)
                edges = box.lengthened(pencil, edges, side, factor) if own > _SETTLED else edges
            is_stuck = edges is state.mesh.edges or (shorter and variation > _STALLED * shorter[1])
            if variation > _NEAR and is_stuck:
                raise ConvergenceError(
                    f"the eigenfunction of the value near {cluster.centre:.6g} has no limit at "
                    "infinity, or nears it too slowly; take its growth out as a factor"
                )
            if edges is state.mesh.edges:
                if shorter is None:
                    return variation * cluster.gap
                moved = _distances(state.values(), shorter[0]).max()
                return float(
                    moved * variation / max(shorter[1] - variation, 0.01 * variation, 1e-300)
                )
            shorter, factor = (state.values(), variation), min(factor**2, _MOST_FACTOR)
        idle, tol = idle + 1 if edges is None else 0, _CONVERGED
        if idle > _PATIENCE:
            break
        if edges is not None:
            basis = np.array([box.moved(u, edges) for u in functions])
            state.move(state.mesh.with_edges(edges), basis)
        is_off = abs(np.trace(state.matrix)) > 2 * _OFFSET * cluster.gap * len(state.matrix)
        if is_off and state.change < _NEAR and not _has_strayed(state, cluster):
            state.recentre()
    raise _not_settled(cluster)


def refined(pencil: Pencil, cluster: Cluster, edges: Array, start: Array | None = None) -> Space:
    """Return the eigenvalues of a cluster, from a first mesh and perhaps a `start` of the basis."""
    mesh = pencil.mesh(edges, cluster.centre)
    state = _Iteration(pencil, cluster, mesh, start)
    cut_off = _adapt(state, cluster)

    # More nodes give the result, and show the error of the fewer.
    coarse_values, p = state.values(), state.mesh.rule.p
    finer = [iterate(state.mesh, coef).with_nodes(p + (p // 4 | 1)) for coef in state.basis]
    coarse = np.array([u.coef for u in finer])
    state.move(finer[0].mesh, coarse)
    state.converge(_CONVERGED)
    assert state.factored is not None
    offsets, mixtures = np.linalg.eig(state.matrix)
    noise = np.zeros(len(offsets))
    function_errors = np.abs(state.split(coarse)[1]).sum(axis=3).max(axis=(0, 1))
    for lane in (RANDOM, SYSTEMATIC):
        inside, outside = state.split(np.array([step.lanes.coef[lane] for step in state.steps]))
        perturbed = np.linalg.eigvals(state.matrix - state.matrix @ inside)
        own = _distances(offsets, perturbed)
        noise = np.maximum(noise, own.max() if len(own) > 1 else own)
        function_errors += np.abs(outside).sum(axis=3).max(axis=(0, 1))

    values, weight = state.problem.shift + offsets, _CHANGE_WEIGHT
    for step in state.steps:
        left = remainder(step.end, state.factored, step.samples.peaks, p / state.mesh.rule.p)
        weight, function_errors = max(weight, left.amplification), function_errors + left.errors
    errors = weight * _distances(values, coarse_values) + _NOISE_WEIGHT * noise + 2 * cut_off
    errors += 2 * EPS * (np.abs(values) + np.abs(offsets))
    if _has_strayed(state, cluster) or not errors.max() < _UNDETERMINED * cluster.gap:
        raise _not_settled(cluster)
    return Space(values, errors, state.mesh, state.basis, mixtures, function_errors, cluster.gap)
