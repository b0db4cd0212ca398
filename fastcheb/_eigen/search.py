"""Guesses of the eigenvalues nearest a target, for any problem, by shift and invert.

The operator M (L - σM)⁻¹ acts on the range of M alone. So equations and conditions without λ add
no infinite eigenvalues, and a problem with λ only in two conditions is a matrix of order two. The
mesh is refined until it resolves the nearest functions, which those of spurious values never are.
"""

import math
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels.steps import NOISE, SIZE
from fastcheb_kernels.simd import LANES

from .._checks import Array
from .._errors import ConvergenceError, SingularProblemError
from .._limits import MAX_PANEL_N
from .._linalg import arnoldi
from .._linalg.errors import NotConvergedError
from .._panels.exponents import rates_on
from .._panels.factors import Factors
from .._panels.mesh import Iterate, Mesh, merged_edges
from .._panels.refinement import MAX_ROUNDS, Refiner
from .._panels.system import Breakdown
from .._series import subdivision
from .critical import closely_spaced, has_critical_values, is_critical
from .pencil import Image, Pencil, Shifted, iterate

_RESOLVED = 1e-8  # the tail of a function whose value is a good guess, relative to its size
_ROUGH = 1e-6  # the same for a first mesh, from a source that need not suit the ends
_NEGLIGIBLE = 1e-5  # a function this small beside the others, each in its units, may be noise
_RADIANS = 10.0  # of a wave on a panel, up to which its eigenvalue is not lost
_DENSE, _DENSE_SHARE, _MOST_DENSE = 100, 6, 4000  # a dense solve is quicker for few rows a value
_INFINITE = 1e-14  # an inverse distance under this share of the largest is rounding
_DEFECTIVE, _NOISE = 1e-4, 1e-4  # so is one past such a jump, if its function has such tails
_CLEAR = 1e4  # but not if the nearest is this much nearer than the unit, which makes others noise
_MOST_CRITICAL = 2600  # rows, for a dense solve that takes several seconds
_MARGIN = 1.003  # over the error with which a copy of a value is looked for
_TOO_NEAR = 1e-6  # a nearest value under this share of the farthest spoils the others
_ASIDE = 1.37e-3  # of the distances, by which the shift then moves; no round number, as values are
_FAR_APART = 0.0724, -1.31, 13.7  # shifts, in units, of which one is clear of all eigenvalues
_SINGULAR = 1e-2  # the share of a solution that rounding makes, from which it is not determined
_CANCELLED = 1e-10  # what a target leaves of a term may be only rounding, from this share down
_SHIFTS = 6
_ROUNDS = 24
_GROWTH, _SPARE_NODES = 16, 2048  # the mesh may grow so many times, and by so many nodes more
_BASIS_ENTRIES = 2**27
_LEVELS = 6  # of halving at once, towards an end at which a function seems singular


class Found(NamedTuple):
    """Values, nearest the target first, with the `functions` of the first few.

    They are all that lie within `radius` of the `shift`.
    """

    mesh: Mesh
    values: Array
    functions: Array
    shift: complex
    radius: float


def _sizes(pencil: Pencil, mesh: Mesh, span: float, shift: complex = 0) -> tuple[Array, Array]:
    """Return the size of (L - shift M) u and of M u at each node, for a typical u."""
    orders = pencil.unknowns.order_list
    units = np.concatenate(
        [scale / span ** np.arange(m + 1.0) for scale, m in zip(pencil.scales, orders, strict=True)]
    )
    stiff, mass = (own.values for own in pencil.on(mesh))
    return units @ np.abs(stiff - shift * mass), units @ np.abs(mass)


def _condition_sizes(pencil: Pencil, mesh: Mesh, span: float) -> tuple[Array, Array]:
    readings, stiff, mass, _ = pencil.constraints
    units = readings.units(mesh, pencil.scales, span)
    return np.abs(stiff) @ units, np.abs(mass) @ units


def typical_value(pencil: Pencil, mesh: Mesh, span: float, shift: complex) -> float:
    """Return the size of λ at which the terms of L - shift M and λ M are alike."""
    # The least over the panels, since eigenfunctions avoid walls.
    rows = [own.reshape(-1, mesh.rule.p).mean(axis=1) for own in _sizes(pencil, mesh, span, shift)]
    stiff, mass = map(np.append, rows, _condition_sizes(pencil, mesh, span))
    both = (stiff > 0) & (mass > 0)
    return float((stiff[both] / mass[both]).min()) if both.any() else 1.0


def _generic(pencil: Pencil, mesh: Mesh) -> Iterate:
    """Return smooth functions of the typical sizes, with no symmetry and no derivative zero."""
    start, length = mesh.edges[0], mesh.edges[-1] - mesh.edges[0]
    rates = (1 + np.sin(np.arange(1.0, pencil.unknowns.count + 1)) / 2) / length
    parts = list(zip(pencil.scales, rates, pencil.unknowns.order_list, strict=True))

    def arguments(x: Array) -> Array:
        rows = [size * r**k * np.exp(r * (x - start)) for size, r, m in parts for k in range(m + 1)]
        return np.array(rows, mesh.dtype)

    return iterate(mesh, mesh.project(arguments))


def _tails(pencil: Pencil, mesh: Mesh, functions: Array) -> Array:
    """Return the last terms of each of these functions on each panel, relative to its size."""
    sizes = np.abs(functions) / pencil.scales[:, None]
    own = sizes.sum(axis=3).max(axis=1)
    own = np.maximum(own, _NEGLIGIBLE * own.max(axis=1, keepdims=True))
    unknowns, last = np.arange(mesh.unknowns.count), mesh.rule.p + mesh.unknowns.orders - 1
    tails = sizes[:, :, unknowns, last] + sizes[:, :, unknowns, last - 1]
    return (tails / own[:, None]).max(axis=2)


class _Inverse:
    """M (L - σM)⁻¹ times `unit`, on vectors whose norm is about that of the functions."""

    def __init__(self, problem: Shifted, mesh: Mesh, unit: float) -> None:
        pencil, system, self._mesh, self._unit = problem.pencil, problem.system, mesh, unit
        self._pencil, zero = pencil, iterate(mesh, mesh.zeros())
        weights = (mesh.half[:, None] * mesh.rule.moments[:, 0].real).ravel() / system.span
        rows = _sizes(pencil, mesh, system.span)[1] / np.sqrt(weights)
        sizes = np.append(rows, _condition_sizes(pencil, mesh, system.span)[1])
        self._kept, self._length = np.flatnonzero(sizes), len(sizes)
        self._sizes, self.size = sizes[self._kept], len(self._kept)
        self._factors: Factors = problem.factored(zero, Image(np.zeros(1), np.zeros(1))).factors

    def functions(self, vectors: Array) -> Array:
        """Return the coefficients of (L - σM)⁻¹ times each row."""
        mesh, parts = self._mesh, []
        if np.iscomplexobj(vectors) and mesh.dtype is float:
            return self.functions(vectors.real) + 1j * self.functions(vectors.imag)
        count, p = mesh.unknowns.count, mesh.rule.p
        for start in range(0, len(vectors), LANES):
            some = vectors[start : start + LANES]
            full = np.zeros((self._length, LANES), mesh.dtype)
            full[self._kept, : len(some)] = (some * (self._unit * self._sizes)).T
            rhs, targets = self._factors.right_hand_sides()
            rows = full[: count * len(mesh.x)].reshape(count, mesh.count, p, LANES)
            rhs[:, : count * p] = rows.swapaxes(0, 1).reshape(mesh.count, -1, LANES)
            rhs[:, count * p :], targets[:] = 0, full[count * len(mesh.x) :]
            parts.append(self._factors.solve(rhs, targets).coef[: len(some)])
        return np.concatenate(parts)

    def _image(self, coef: Array) -> Array:
        rows, conditions = self._pencil.times_mass(iterate(self._mesh, coef))
        return np.concatenate([rows.ravel(), conditions])[self._kept] / self._sizes

    def apply(self, vector: Array) -> Array:
        """Return the operator times a vector."""
        return self._image(self.functions(vector.reshape(1, -1))[0])

    def largest(self, count: int, spare: int) -> tuple[Array, Array, float]:
        """Return at least `count` + `spare` values, their vectors, and a bound on the rest."""
        dtype = self._mesh.dtype
        if self.size <= min(max(_DENSE, _DENSE_SHARE * (count + spare)), _MOST_DENSE):
            matrix = np.array([self._image(u) for u in self.functions(np.eye(self.size))]).T
            return *np.linalg.eig(matrix), 0.0
        values, vectors = arnoldi.largest(
            self.apply, self.size, dtype, min(count + spare, self.size // 2)
        )
        least, copies = np.abs(values).min(), self._mesh.unknowns.states
        if least < _TOO_NEAR**2 * np.abs(values).max():  # the deflated operator would be noise
            return values, vectors, least
        # Copies of the spare values do not matter, and they are the slowest to look for.
        level = max(np.sort(np.abs(values))[::-1][:count][-1] / _MARGIN, _MARGIN * least)
        return *arnoldi.completed(self.apply, values, vectors, dtype, level, copies), least


class Search:
    """Finds the eigenvalues nearest `sigma`, on meshes that it refines."""

    def __init__(self, pencil: Pencil, sigma: complex) -> None:
        self.pencil, self.sigma = pencil, sigma
        self.system = Shifted(pencil, sigma).system
        self._measure(self.system.edges(2))
        self.is_critical = has_critical_values(pencil)
        self._offset = 0.0  # of the shift from sigma

    def _measure(self, edges: Array) -> None:
        mesh, span = self.pencil.mesh(edges, 0.0), self.system.span
        # The target may cancel a large constant, beside which the spacing of the values is small.
        plain, shifted = (typical_value(self.pencil, mesh, span, at) for at in (0, self.sigma))
        self.unit = min(plain, max(shifted, _CANCELLED * plain))

    def _step_aside(self, distance: float = 0.0) -> None:
        least = max(self.unit, 1e-6 * abs(self.sigma))
        self._offset += _ASIDE * (distance or max(least, 1e5 * self._offset))

    def prepared(self, edges: Array) -> Array:
        """Return edges that resolve the solutions at the target, and learn the functions' sizes."""
        pencil, failures = self.pencil, 0
        refiner = Refiner(self.system, _RESOLVED, MAX_PANEL_N)
        for turn in range(MAX_ROUNDS + _SHIFTS):
            # Beside the target, which may be an eigenvalue.
            shift = self.sigma + self._offset + _ASIDE * self.unit
            problem, mesh = Shifted(pencil, shift), pencil.mesh(edges, shift)
            source = pencil.times_mass(_generic(pencil, mesh))
            try:
                factored = problem.factored(iterate(mesh, mesh.zeros()), source)
            except Breakdown as failure:
                if (failures := failures + 1) == _SHIFTS:
                    raise (
                        always_singular() if failure.kind is SingularProblemError else failure
                    ) from None
                self._step_aside()
                continue
            found = factored.first.measures[:, SIZE]
            if len(found) > 1 and found.any():
                pencil.scales = np.where(found > 0, found / found.max(), pencil.scales)
                self._measure(edges)
            finer = refiner.finer_edges(factored, factored.first, _ROUGH, _ROUGH, False)
            if finer is None and (turn or len(found) == 1):
                break
            edges = edges if finer is None else finer
        if all(self._is_noise(edges, self.sigma + step * self.unit) for step in _FAR_APART):
            raise always_singular()
        return closely_spaced(pencil, edges, self.unit) if self.is_critical else edges

    def _is_noise(self, edges: Array, shift: complex) -> bool:
        """Tell whether rounding decides the solution of a problem with this shift."""
        pencil, mesh = self.pencil, self.pencil.mesh(edges, shift)
        source = pencil.times_mass(_generic(pencil, mesh))
        try:
            factored = Shifted(pencil, shift).factored(iterate(mesh, mesh.zeros()), source)
        except Breakdown:
            return True
        first = factored.first
        second = factored.step(first.end).measures / pencil.scales[:, None]
        size = (first.measures[:, SIZE] / pencil.scales).max()
        return not second[:, NOISE].max() <= _SINGULAR * size

    def _finite(self, inverse: _Inverse, mesh: Mesh, inverses: Array, vectors: Array) -> Array:
        """Return the places of the inverse distances that are not those of infinite values."""
        order = np.argsort(-np.abs(inverses), kind="stable")
        sizes = np.abs(inverses[order])
        order = order[sizes > _INFINITE * sizes[0]]
        # A defective infinite value comes out at a root of the rounding, with a noisy function.
        for place in np.flatnonzero(sizes[1 : len(order)] < _DEFECTIVE * sizes[: len(order)][:-1]):
            first_beyond = inverse.functions(vectors.T[order[place + 1], None])
            if sizes[0] < _CLEAR and _tails(self.pencil, mesh, first_beyond).max() > _NOISE:
                return order[: place + 1]
        return order

    def _solve(self, edges: Array, count: int, spare: int) -> Found:
        for attempt in range(_SHIFTS):
            shift = self.sigma + self._offset
            mesh = self.pencil.mesh(edges, shift)
            try:
                inverse = _Inverse(Shifted(self.pencil, shift), mesh, self.unit)
            except Breakdown:
                self._step_aside()
                continue
            # Critical values are as many as the nodes, so only all of them reach past them.
            whole = self.is_critical and inverse.size <= _MOST_CRITICAL
            inverses, vectors, least = inverse.largest(count, inverse.size if whole else spare)
            finite = self._finite(inverse, mesh, inverses, vectors)
            least = least if len(finite) == len(inverses) else 0.0
            if not len(finite):
                return Found(mesh, np.empty(0), np.empty(0), shift, math.inf)
            offsets = self.unit / inverses[finite]
            distances = np.sort(np.abs(offsets))
            reach = distances[: count + 1][-1]
            if len(finite) < min(count + 1, len(inverses)) or len(finite) == 1:
                reach = max(reach, self.unit)
            share = _TOO_NEAR * min(1, 100 / count**mesh.unknowns.top)
            if distances[0] < share * reach and attempt < _SHIFTS - 1:
                self._step_aside(reach if distances[0] > 1e-11 * reach else 0.0)
                continue
            values, critical = shift + offsets, np.zeros(len(offsets), bool)
            if self.is_critical:
                critical = is_critical(self.pencil, mesh, values, self.unit)
            order = np.lexsort((-values.imag, np.abs(values - self.sigma), critical))
            functions = inverse.functions(vectors.T[finite[order[:count]]])[: (~critical).sum()]
            radius = self.unit / least if least else math.inf
            return Found(mesh, values[order], functions, shift, radius)
        raise always_singular()

    def _cuts(self, found: Found) -> list[float]:
        """Return cuts of the panels that do not resolve the functions, or waves at their values."""
        mesh, pencil = found.mesh, self.pencil
        excess = _tails(pencil, mesh, found.functions).max(axis=0) / _RESOLVED
        # A function that lives where none of these does must not be lost either.
        parts = np.where(excess > 1, 2.0, 1.0)
        if excess.max() <= 1:
            stiff, mass = pencil.on(mesh)
            slopes = stiff.values - found.values[len(found.functions) - 1] * mass.values
            rates = rates_on(mesh, slopes, np.arange(mesh.count))
            waves = np.array([min(rate.waves[1:4]) for rate in rates]) * 2 * mesh.half
            parts = np.ceil(waves / _RADIANS * (16 / mesh.rule.p) ** 2).clip(1, 8)
        cuts: list[float] = []
        for place in np.flatnonzero(parts > 1).tolist():
            a, b = mesh.edges[place : place + 2].tolist()
            floor = subdivision.narrowest(a, b, subdivision.NARROWEST_SHARE * self.system.span)
            if b - a < 2 * floor:
                continue
            cuts += subdivision.equal_cuts(a, b, int(parts[place]))
            for end, other, beside in ((a, b, place + 1), (b, a, place - 1)):
                if (
                    end in pencil.points
                    and excess[beside % mesh.count] <= 1 < excess[place]
                    and b - a < self.system.span / 16
                ):
                    cuts += subdivision.halving_cuts(end, other, _LEVELS, floor)
        return cuts

    def resolved(self, edges: Array, count: int, spare: int) -> Found:
        """Return the `count` nearest values and some `spare` ones, on a mesh that resolves them."""
        nodes = (len(edges) - 1) * self.pencil.mesh(edges[:2], 0.0).rule.p
        limit = min(
            _GROWTH * (nodes + 4 * count) + _SPARE_NODES, _BASIS_ENTRIES // (2 * count + 40)
        )
        for _ in range(_ROUNDS):
            try:
                found = self._solve(edges, count, spare)
            except NotConvergedError:
                raise ConvergenceError(
                    "ARPACK cannot separate the eigenvalues, as when sigma is far from all of them "
                    "or nearest to a continuous spectrum; move sigma, or ask for fewer"
                ) from None
            cuts = self._cuts(found) if len(found.functions) else []
            finer = merged_edges(edges, np.array(cuts))
            if len(finer) == len(edges):
                return found
            edges = finer
            if len(edges) * found.mesh.rule.p > limit:
                break
        raise ConvergenceError(
            f"the eigenvalues did not settle by n = {len(found.mesh.x)}: some of the nearest to "
            "sigma have no smooth function, as when there are fewer than k or they belong to a "
            "continuous spectrum. Ask for fewer, move sigma, or check the constraints"
        )


def always_singular() -> SingularProblemError:
    """Return the error for a pencil that is singular."""
    return SingularProblemError(
        "L - λ M is singular for every λ that was tried, so the eigenvalues are not determined; "
        "check the constraints and mass, and that no leading coefficient vanishes inside the domain"
    )
