"""One eigenfunction of a multiple eigenvalue, which SciPy returns where the engine refuses.

No other singular problem is let through, since there a small residual may hide a large error.
"""

from collections.abc import Iterable

import numpy as np

from .._panels.linearization import Linearization
from .._panels.mesh import Iterate
from .._panels.system import Breakdown, System
from .equations import FirstOrderEquations

_SHIFT = 1e-4  # of p in the Jacobian: it amplifies rounding by the inverse, and converges as fast
_STEPS = 5


def nearest_eigenfunction(
    system: System, last: Iterate, visited: Iterable[Iterate]
) -> Iterate | None:
    """Return a solution near the path to the `last` iterate, if f is homogeneous in y.

    Newton's steps at the eigenvalue add arbitrary eigenfunctions. So they are taken again from the
    first iterate near it, with the Jacobian of a point beside it.
    """
    equations, (mesh, _, p) = system.equations, last
    assert isinstance(equations, FirstOrderEquations)
    y, shift = last.samples().values[::2], _SHIFT * system.scales[mesh.unknowns.count :]
    doubled = 2 * equations.f(mesh.x, y, p, None)
    if not len(p) or not np.array_equal(doubled, equations.f(mesh.x, 2 * y, p, None)):
        return None
    u = next((u for u in visited if (abs(u.parameters - p) < shift).all()), last)
    u, system.sharp = u.on(mesh.edges, mesh.rule.p), False
    try:
        for _ in range(_STEPS):
            u = Linearization(system, u._replace(parameters=p + shift)).step(u).end
    except Breakdown:
        return None
    return u if (abs(u.parameters - p) < _SHIFT * shift).all() else None
