"""How much of a Newton step to take, by Deuflhard's natural monotonicity test."""

import math
from collections.abc import Callable
from typing import NamedTuple

from fastcheb_kernels.panels.damping import NOISY, compare

from .._panels.linearization import Linearization, Step

LEAST_DAMPING = 1e-4
_MOST_CORRECTION = 0.5  # keeps the `stretch` of a step between 2/3 and 2


class Damped(NamedTuple):
    """The step that follows a damped one by the same Jacobian, and by what `ratio` it is smaller.

    After a full step, `stretch` times the following one allows for the change of the Jacobian.
    """

    following: Step
    damping: float
    ratio: float
    stretch: float


class _Norms(NamedTuple):
    """Of a step, of the next one by the same Jacobian, and of what nonlinearity added to that."""

    step: float
    following: float
    deviation: float
    product: float  # of the step and the deviation


def _norms(linearization: Linearization, step: Step, following: Step, damping: float) -> _Norms:
    mesh = linearization.mesh
    norms = compare(
        *step.lanes, step.measures, *following.lanes, following.measures, damping,
        linearization.growth, mesh.rule.basis, mesh.rule.weights, mesh.half, mesh.x,
        *linearization.system.ends,
    )  # fmt: skip
    return _Norms(*norms)


def _accepted(following: Step, damping: float, norms: _Norms) -> Damped:
    if not (norms.step and norms.following):
        return Damped(following, damping, 0.0, 1.0)
    # If the next step is a share of the last, the slope along both has fallen by twice that share.
    # At right angles nothing is known, and between the two the secant takes the share once.
    share = norms.product / norms.step / norms.step
    cosine = norms.product / norms.step / (norms.deviation or math.inf)
    correction = max(-_MOST_CORRECTION, min(share * (1 + cosine * cosine), _MOST_CORRECTION))
    return Damped(following, damping, norms.following / norms.step, 1 / (1 - correction))


def damped(
    linearization: Linearization,
    step: Step,
    trial: Callable[[float], Step | None],
    damping: float,
    least: float,
    bold: bool = False,
) -> Damped | None:
    """Shorten a step from `damping` to `least`, until the next one is smaller.

    `trial` returns the step that follows a share of this one, or None where it cannot. A `bold`
    search takes the least share whatever comes of it.
    """
    while damping >= least:
        if (following := trial(damping)) is None:
            damping /= 4
            continue
        norms = _norms(linearization, step, following, damping)
        if norms.following <= (1 - damping / 4) * norms.step or (bold and damping < 2 * least):
            return _accepted(following, damping, norms)
        if step.relative <= NOISY:
            break
        predicted = norms.step * damping**2 / (2 * norms.deviation)
        damping = damping / 2 if bold else max(damping / 10, min(damping / 2, predicted))
    return None
