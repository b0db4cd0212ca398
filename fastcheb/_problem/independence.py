"""Whether constraints repeat one another, which makes any problem singular."""

from collections.abc import Sequence

import numpy as np

from .._errors import SingularProblemError
from .._series.operators import resized
from .pieces import Form, localize


def require_independent(forms: Sequence[Form], points: Sequence[float]) -> None:
    """Refuse constraints of which one is a combination of the others."""
    terms, plain = [], True
    for own, integrals, _ in forms:
        plain = plain and bool(own and own[0].factor and not integrals)
        for x, deriv, _, _ in own:
            terms.append((x, deriv))
    if plain and len(set(terms)) == len(terms):
        return
    columns = {term: index for index, term in enumerate(dict.fromkeys(terms))}
    factors = np.zeros((len(forms), len(columns)), complex)
    for row, form in zip(factors, forms, strict=True):
        for x, deriv, factor, _ in form.points:
            row[columns[x, deriv]] += factor
    blocks = [factors]
    for share in localize(forms, points) if any(form.weights for form in forms) else ():
        weights = [np.zeros(1) if form.weight is None else form.weight for form in share]
        blocks.append(np.array([resized(w, max(map(len, weights))) for w in weights]))
    matrix = np.hstack(blocks)
    matrix /= np.maximum(np.abs(matrix).max(axis=1, keepdims=True), 1e-300)
    # Terms of different units differ in size, but the coefficients of a weight must keep theirs.
    matrix[:, : len(columns)] /= np.maximum(np.abs(matrix[:, : len(columns)]).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(matrix, 1e-14) < len(forms):
        raise SingularProblemError(
            "the constraints are linearly dependent, so the problem is singular: there is no "
            "solution or no unique one. Replace the one that repeats the others"
        )
