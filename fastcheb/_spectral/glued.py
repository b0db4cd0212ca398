"""The QR factors of a problem on several pieces, at a cost that is linear in their number.

Each piece is factored under m local conditions of its own. Their values are the unknowns of a
chain of blocks, which imposes the constraints and the continuity of u, …, u⁽ᵐ⁻¹⁾ at the joints.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fastcheb_kernels.simd import LANES

from .._checks import Array
from .._linalg.almost_banded import AlmostBandedQR
from .._linalg.chain import ChainLU
from .._problem.options import Options
from .._problem.pieces import Equation, LocalForm, Point
from . import adaptive
from .factors import PROBE_VALUES, Data, Factors, Vector, generic
from .methods.banded import Banded

_SINGULAR_PIECE_MARGIN = 64  # terms that resolve a smooth solution even if all the data are short


def _local_conditions(order: int, length: float) -> list[LocalForm]:
    """Return u⁽ᵏ⁾(-1) + c_k u⁽ᵏ⁾(1) for each k, with derivatives in units of `length`.

    Reading both ends holds down modes that grow towards either. The weights c_k are near 1 but
    unrelated, so that the local problem is singular only by chance.
    """
    k = np.arange(order)
    weights = 0.6 * np.abs(generic(order)) ** np.where(k % 2, -1.5, 1) + k / 7
    return [
        LocalForm((Point(-1.0, k, length**k), Point(1.0, k, weight * length**k)))
        for k, weight in enumerate(weights)
    ]


def _end_derivatives(order: int, end: float, length: float) -> list[LocalForm]:
    """Return a piece's share of the jumps at one end, with derivatives in units of `length`."""
    return [LocalForm((Point(end, k, end * length**k),)) for k in range(order)]


def _constraint_scale(
    shares: Sequence[LocalForm], lengths: Sequence[float], equations: Sequence[Equation]
) -> float:
    """Return the reciprocal of a functional's size on a typical solution of size 1."""
    size = 0.0
    for share, length, equation in zip(shares, lengths, equations, strict=True):
        size += sum(abs(p.factor) * (equation.half / length) ** p.deriv for p in share.points)
        size += 0.0 if share.weight is None else float(np.abs(share.weight).max())
    return 1 / (size or 1.0)


def _homogeneous_solutions(method: Banded, qr: AlmostBandedQR, n: int) -> Array:
    """Return as columns the solutions for which one local condition is 1 and all else is 0."""
    m = method.rank
    basis = np.empty((n, m), method.dtype)
    for start in range(0, m, LANES):
        y, width = qr.workspace(n, method.dtype), min(LANES, m - start)
        y[start : start + width, :width] = np.eye(width)
        basis[:, start : start + width] = qr.solve(y, n)[:, :width]
    return basis


class Glued(Factors):
    """Several pieces."""

    def __init__(
        self,
        kind: type[Banded],
        equations: Sequence[Equation],
        shares: Sequence[Sequence[LocalForm]],
        sizes: Sequence[int] | None = None,
    ) -> None:
        m, span = equations[0].order, sum(equation.half for equation in equations)
        # The length over which solutions vary: derivatives in this unit are of one size.
        lengths = [1 / max(eq.stiffness / eq.half, 1 / span) for eq in equations]
        at_joints = [lengths[0], *map(min, pairwise(lengths)), lengths[-1]]
        methods = []
        #: For each piece, m functionals for its left end, m for its right, and the m constraints.
        self._forms: list[list[LocalForm]] = []
        #: For each piece, the values of the local conditions on a solution of size 1.
        self._units: list[Array] = []
        for equation, share, length, (left, right) in zip(
            equations, shares, lengths, pairwise(at_joints), strict=True
        ):
            half = equation.half
            methods.append(kind(equation, _local_conditions(m, min(length / half, 1.0))))
            ends = _end_derivatives(m, -1.0, left / half) + _end_derivatives(m, 1.0, right / half)
            self._forms.append([*ends, *share])
            self._units.append(max(length / half, 1.0) ** -np.arange(m))
        super().__init__(methods, shares, sizes)
        is_complex = any(form.is_complex() for share in shares for form in share)
        self.dtype = np.result_type(complex if is_complex else float, *{m.dtype for m in methods})
        self.constraint_scales = np.array(
            [_constraint_scale(column, lengths, equations) for column in zip(*shares, strict=True)]
        )
        self._traces: list[Array] = []  # the rows that apply `_forms` to a piece's unknowns
        self._bases: list[Array] = []  # the homogeneous solutions of each piece
        if self.fixed:
            self._couple()

    def first_solve(self, b: Data, options: Options) -> tuple[Vector, str | None]:
        failure = None
        if not self.fixed:
            before = self.sizes.copy()
            # The joints read derivatives, so the pieces are resolved in full whatever `tol` is.
            exact = options._replace(tol=None)
            for piece in range(len(self.methods)):
                n, reason = self._piece_size(piece, b, exact)
                self.sizes[piece], failure = max(n, self.sizes[piece]), failure or reason
            if self.sizes != before or not self._bases:
                self._bases = []  # so that an interrupted coupling is done again
                self._couple()
        options.report("qr", sum(self.sizes))
        return self.solve(self.workspace(b)), failure

    def _piece_size(self, piece: int, b: Data, options: Options) -> tuple[int, str | None]:
        """Factor a piece as far as its source and its homogeneous solutions need."""
        m, method, qr = self.order, self.methods[piece], self.qrs[piece]
        equation, local = method.equation, b.main[piece].copy()
        if not equation.least_leading:
            # The local conditions have no smooth solution here, so nothing would settle.
            likely = len(local) + equation.degree + equation.stiffness
            n = min(int(2 * likely) + _SINGULAR_PIECE_MARGIN, options.max_n)
            qr.grow_to(n)
            return n, None
        local[:m] = 0
        probe = np.concatenate([PROBE_VALUES[:m] / qr.dense_scales, b.probe[piece][m:]])
        reduction = adaptive.reduce(method, qr, local, probe, options, resolve_probe=True)
        return reduction.n, reduction.failure

    def _couple(self) -> None:
        """Solve for each piece's homogeneous solutions, and factor the system that joins them."""
        m, traces, bases = self.order, [], []
        for method, qr, n, forms, units in zip(
            self.methods, self.qrs, self.sizes, self._forms, self._units, strict=True
        ):
            bases.append(_homogeneous_solutions(method, qr, n) * units)
            traces.append(method.form_rows(forms, n))
        blocks = np.array([trace @ basis for trace, basis in zip(traces, bases, strict=True)])
        left, right, shares = blocks[:, :m], blocks[:, m : 2 * m], blocks[:, 2 * m :]
        self._chain = ChainLU(left, right, shares, self.constraint_scales)
        self._traces, self._bases = traces, bases

    def _gather(self, traces: Sequence[Array], z: Vector) -> Array:
        """Return the m constraints on `z`, and then its m jumps at each joint."""
        m = self.order
        parts = np.array([trace @ part for trace, part in zip(traces, z, strict=True)])
        rows = parts[:, :m]
        rows[0] = parts[:, 2 * m :].sum(axis=0)
        rows[1:] += parts[:-1, m : 2 * m]
        return rows

    def solve(self, y: Vector) -> Vector:
        m = self.order
        wanted = np.array([part[:m] for part in y])
        z = []
        for qr, part, n in zip(self.qrs, y, self.sizes, strict=True):
            part[:m] = 0
            z.append(qr.solve(part, n))
        values = self._chain.solve(wanted - self._gather(self._traces, z))
        for part, basis, value in zip(z, self._bases, values, strict=True):
            part += basis @ value
        return z

    def subtract_constraints(self, z: Vector, rounding: Array, y: Vector) -> None:
        magnitudes = [np.abs(part) for part in z]
        sizes = self._gather([np.abs(trace) for trace in self._traces], magnitudes)
        errors = np.resize(rounding, sizes.shape) * sizes
        for part, row, error in zip(y, self._gather(self._traces, z), errors, strict=True):
            part[: self.order] -= row
            part[: self.order] += error
