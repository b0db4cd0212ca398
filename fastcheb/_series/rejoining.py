"""Joining the panels of a `Table` into one series, where that keeps their accuracy."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import Chebyshev

from fastcheb_kernels.series import decay

from .._checks import EPS, Array
from . import operators, transforms
from .evaluation import evaluate, max_norm
from .interval import half_width
from .table import Table

_FIRST_GRID = 64
_BLENDED_GRID = 2**14  # up to this size, the last terms come from a derivative
_MOST_DERIVATIVES = 6
_LOSS = 4.0  # the series may differ from the panels by so many times their error
_NOISE_MARGIN = 4.0


def _on_grid(table: Table, size: int, deriv: int) -> Array:
    """Return a derivative's interpolant. The points keep their digits towards both ends."""
    edges, values = table.edges, np.empty(size, table.coef.dtype)
    offsets = (edges[-1] - edges[0]) * np.sin(
        (np.arange(size // 2) + 0.5) * (np.pi / (2 * size))
    ) ** 2
    order = transforms.grid_order(size)
    values[order[: size // 2]] = Table(edges - edges[-1], table.coef)(-offsets, deriv)
    values[order[::-1][: size // 2]] = Table(edges - edges[0], table.coef)(offsets, deriv)
    return transforms.to_coefficients(values)


def _least_terms(table: Table, error: float) -> float:
    """Estimate from below how many terms one series needs, from the panel that is densest."""
    edges = table.edges
    share = (edges - edges[0]) / (edges[-1] - edges[0])
    angles = np.diff(
        2 * np.arctan2(np.sqrt(share), np.sqrt((edges[-1] - edges) / (edges[-1] - edges[0])))
    )
    terms = np.count_nonzero(np.abs(table.coef) > 100 * error, axis=1)
    return float((np.maximum(terms - 4, 0) / np.maximum(angles, 1e-300)).max()) / 4


def _with_derivatives(table: Table, coef: Array, order: int) -> Array:
    """Take each term from the derivative that knows it best, which keeps their digits."""
    size, half = len(coef), half_width(table.edges[0], table.edges[-1])
    index = np.arange(1.0, size + 1)
    noise = np.full(size, max_norm(coef[-size // 8 :]))
    for k in range(1, min(order, _MOST_DERIVATIVES) + 1):
        other = _on_grid(table, size, k)
        level = (
            max(max_norm(other[-size // 8 :]), EPS / size * max_norm(other)) * (half / index) ** k
        )
        for _ in range(k):
            other = operators.integrate(other, size, constant=0.0) * half
        better = (level < noise) & (index > 2 * k)
        coef, noise = np.where(better, other, coef), np.where(better, level, noise)
    return coef[: np.flatnonzero(np.abs(coef) > _NOISE_MARGIN * noise).max(initial=0) + 1]


def _one_series(table: Table, order: int, error: float, limit: int) -> Array | None:
    edges, size = table.edges, max(_FIRST_GRID, _least_terms(table, error))
    x = np.concatenate([edges, 0.5 * (edges[1:] + edges[:-1])])
    values = table(x)
    while size <= limit:
        size = transforms.fast_size(int(size))
        coef = _on_grid(table, size, 0)
        noise = max_norm(coef[-size // 8 :])
        if decay.norms(coef[-size // 4 :])[1] <= error:
            if size <= _BLENDED_GRID:
                candidates = [_with_derivatives(table, coef, order)]
            else:  # terms under the noise may still add up, at a thin layer
                length = decay.cut_at_level(coef, _NOISE_MARGIN * noise, np.inf, 0.0)
                candidates = [coef[:length].copy(), coef[: length * 3 // 2].copy()]
            for coef in candidates:
                # A layer could lie between the samples, but not between the edges.
                if max_norm(evaluate(coef, x, edges[0], edges[-1]) - values) <= _LOSS * error:
                    return coef
        size *= 2
    return None


@np.errstate(all="ignore")
def rejoined(
    table: Table, kept: Sequence[float], order: int, error: float, limit: int
) -> tuple[list[Array], list[float]]:
    """Return pieces and their ends: one between each two `kept` points, or else the panels there.

    A series has at most `limit` terms. Derivatives up to `order` keep their digits if it is short.
    """
    edges = table.edges.tolist()
    coefs: list[Array] = []
    points = [edges[0]]
    for a, b in pairwise([edges[0], *(x for x in kept if edges[0] < x < edges[-1]), edges[-1]]):
        first, last = bisect_right(edges, a) - 1, bisect_left(edges, b)
        if last - first == 1 and (edges[first], edges[last]) == (a, b):
            own, cuts = [table.coef[first]], [b]
        else:
            part = _between(table, first, last, a, b)
            coef = _one_series(part, order, error, limit)
            own, cuts = (
                (list(part.coef), part.edges[1:].tolist()) if coef is None else ([coef], [b])
            )
        coefs += own
        points += cuts
    return coefs, points


def _between(table: Table, first: int, last: int, a: float, b: float) -> Table:
    """Return some panels, with the outer two shortened to end at `a` and `b`."""
    old, coef = table.edges[first : last + 1], table.coef[first:last].copy()
    edges = np.r_[a, old[1:-1], b]
    for i in {0, len(coef) - 1}:
        if (edges[i], edges[i + 1]) != (old[i], old[i + 1]):
            shorter = Chebyshev(coef[i], old[i : i + 2] - old[i]).convert(edges[i : i + 2] - old[i])
            coef[i] = operators.resized(shorter.coef, coef.shape[1])
    return Table(edges, coef)
