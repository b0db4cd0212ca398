"""Turning eigenvectors into normalised eigenfunctions."""

from collections.abc import Sequence

import numpy as np

from fastcheb_kernels import decay

from ..._checks import EPS, Array
from ..._series import operators, transforms

_INDEPENDENT = 1e-6  # vectors that are nearer to parallel belong to a defective eigenvalue


def _inner(first: Sequence[Array], second: Sequence[Array], widths: Array) -> complex:
    """Return ∫ conj(first) second over all pieces."""
    return sum(
        width / 2 * (operators.moments(one.conj(), len(two)) @ two)
        for one, two, width in zip(first, second, widths, strict=True)
    )


def _phase(coefs: Sequence[Array]) -> complex:
    """Return the phase of the leftmost of the highest peaks."""
    grids = [(coef, transforms.fast_size(2 * len(coef))) for coef in coefs]
    values = np.concatenate(
        [
            transforms.to_values(coef, size)[transforms.grid_order(size)[::-1]]
            for coef, size in grids
        ]
    )
    sizes = np.abs(values)
    return np.sign(values[np.argmax(sizes > 0.9 * sizes.max())])


def _trimmed(coef: Array, level: float) -> Array:
    return coef[: decay.cut_at_level(coef, level, np.inf, 0.0)]


def normalized(
    values: Array,
    vectors: Array,
    errors: Array,
    sizes: Sequence[int],
    points: Sequence[float],
    real_operator: bool,
) -> tuple[Array, list[list[Array]]]:
    """Return the first ``len(errors)`` values, and each function's coefficients on each piece."""
    k, widths = len(errors), np.diff(points)
    values, functions = values.astype(complex), []
    for index in range(k):
        value, vector = values[index], vectors[:, index]
        twins = np.flatnonzero(np.abs(values - value) <= 4 * errors[index])
        if real_operator and abs(value.imag) <= 2 * errors[index]:
            values[index] = value.real
        if real_operator and values[index].imag == 0 or len(twins) > 1:
            group = vectors[:, twins]
            if real_operator and values[index].imag == 0:
                group = np.hstack([group.real, group.imag])
            basis, weights, _ = np.linalg.svd(group, full_matrices=False)
            rank = min(len(twins), np.count_nonzero(weights > _INDEPENDENT * weights[0]))
            place = int(np.flatnonzero(twins == index)[0])
            vector, twins = (
                basis[:, min(place, rank - 1)].copy(),
                twins[: place if place < rank else 0],
            )
        else:
            twins = twins[:0]
        coefs = np.split(np.ascontiguousarray(vector), np.cumsum(sizes)[:-1])
        for twin in twins:
            overlap = _inner(functions[twin], coefs, widths)
            coefs = [
                operators.add(coef, -overlap * other)
                for coef, other in zip(coefs, functions[twin], strict=True)
            ]
        scale = 1 / (np.sqrt(abs(_inner(coefs, coefs, widths))) * _phase(coefs))
        level = EPS / 8 * abs(scale) * np.abs(vector).max()
        functions.append([_trimmed(coef * scale, level) for coef in coefs])
    values = values[:k]
    return (values.real.copy() if real_operator and not values.imag.any() else values), functions
