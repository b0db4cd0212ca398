"""Which panels to cut.

A panel is resolved when the last coefficients of each function, and of its derivatives below the
order, are under the sum of: `tol` times its size; `slack` times the last Newton step; and what
rounding puts there. The probe must be resolved too, though to fewer digits, or the discrete
problem could be well-conditioned where the true one is not.
"""

import math
from typing import NamedTuple

import numpy as np

from fastcheb_kernels.panels import steps

from .._checks import Array
from .._limits import MAX_PANEL_BYTES, MAX_PANELS
from .._series import subdivision
from .factors import bytes_per_panel
from .linearization import Linearization, Step
from .mesh import Mesh, merged_edges
from .planning import SMALL_STEP as SMALL_STEP
from .planning import Planner, Unresolved, width_floor
from .system import LimitReached, System

#: The tails at which the mesh stops adapting. The result has more nodes, and so all the digits.
FULL_TOL = 2e-13
#: Derivatives are followed this far towards a singular end, where they may be unbounded.
DERIVATIVE_DEPTH = 2.0**-100
MAX_ROUNDS = 80  # of refinement in a row; each at least halves what it cuts

_PROBE_TOL = 1e-6  # its square is the error of the homogeneous solutions at the joints
# Enough to show a large gain. At a small one, the rest may be the noise of slopes by differences.
_ROUGH_PROBE_TOL = 1e-4
_GROWTH = 1e4  # from this gain on, the small part of a solution sets the large one
_STRICT_SHARE = 1e-250
_EARLY_ROUNDS = 2  # in which the cuts for a layer may clear the panels that it pollutes
_FLAT = 0.6  # coefficients that decay more slowly hold a layer, a kink, noise or many waves
_WELL_WITHIN = 0.03  # the share of a criterion that leaves no doubt
_NEARLY = 0.3  # when any panel is cut, so are those that have this share of the criterion


class Criteria(NamedTuple):
    """What the kernel `excess` asks of the tails.

    A tail that falls fast may be larger by the `allowance`. A function's size is that on the panel,
    but at least `least_share` of its largest. Derivatives count on panels over `least_half`, with
    sizes of at least the function's over powers of `span`.
    """

    tol: float
    allowance: float
    slack: float
    probe_tol: float
    least_share: float
    span: float
    least_half: float


class Refiner:
    """Refines the meshes of one solve, to at most `max_n` nodes.

    Tails that fall fast may be larger by the `allowance`. If `strict`, each function is resolved
    relative to its size on each panel.
    """

    def __init__(
        self, system: System, tol: float | None, max_n: int, allowance: float = 1.0
    ) -> None:
        self.system, self.max_n = system, max_n
        self.tol = max(tol * _WELL_WITHIN, FULL_TOL * _WELL_WITHIN) if tol else FULL_TOL
        self.strict = False
        self.rounds = 0  # since the mesh last passed
        self.allowance = allowance
        self._probed: Mesh | None = None  # on which no cut would help the probe
        self._has_aimed = False  # whether cuts have been made for the solution's final shape

    def _excess(
        self, linearization: Linearization, step: Step, tol: float, slack: float
    ) -> tuple[float, float, Array]:
        mesh, span = linearization.mesh, self.system.span
        share, least_half, growth = _STRICT_SHARE, 0.0, step.gain
        probe_tol = _PROBE_TOL if growth > _GROWTH else _ROUGH_PROBE_TOL
        allowance = self.allowance
        if self.strict:
            tol, allowance = tol * _WELL_WITHIN, 1.0
        else:
            share, least_half = 1 / growth if growth > _GROWTH else 1.0, DERIVATIVE_DEPTH * span
        if step.relative > SMALL_STEP:  # the sizes of the derivatives are not known yet
            least_half = math.inf
        out = np.empty(3 * mesh.count + mesh.unknowns.top)
        worst, worst_probe = steps.excess(
            step.end.coef, step.lanes.coef, mesh.unknowns.orders, mesh.half, step.samples.peaks,
            linearization.growth, step.measures, linearization.scales,
            tuple(Criteria(tol, allowance, slack, probe_tol, share, span, least_half)), out,
        )  # fmt: skip
        return worst, worst_probe, out

    def passes(self, linearization: Linearization, step: Step) -> bool:
        """Tell whether the solution and the probe are well within the criteria."""
        worst, worst_probe, _ = self._excess(linearization, step, self.tol * _WELL_WITHIN, 0.0)
        return not self.strict and max(worst, worst_probe) <= 1

    def finer_edges(
        self, linearization: Linearization, step: Step, slack: float, aim: float, probed: bool
    ) -> Array | None:
        """Return the edges of a better mesh for where `step` leads, or None if this one will do.

        The mesh passes with the given `slack`, and else is cut for a slack of `aim`.
        """
        worst, worst_probe, _ = self._excess(linearization, step, self.tol, slack)
        if worst > 1 or (probed and worst_probe > 1 and linearization.mesh is not self._probed):
            mesh, known_noise = linearization.mesh, len(self.system.noise)
            tol = self.tol * (_NEARLY if worst > 1 else 1)
            out = self._excess(linearization, step, tol, aim)[2]
            cuts = self._cuts(linearization, step, out[: 3 * mesh.count].reshape(3, -1), probed)
            edges = merged_edges(mesh.edges, np.array(cuts)) if cuts else mesh.edges
            if len(edges) > len(mesh.edges) or len(self.system.noise) > known_noise:
                self.rounds, self._has_aimed = self.rounds + 1, aim == 0
                self._require_within_limits(len(edges) - 1, linearization, step)
                return edges
            self._probed = mesh if probed else None
        self.rounds = 0
        return None

    def _require_within_limits(
        self, count: float, linearization: Linearization, step: Step
    ) -> None:
        mesh, conditions = linearization.mesh, len(linearization.conditions.gradient)
        size = bytes_per_panel(mesh, mesh.rule.p * 4 // 3, conditions)
        if count * mesh.rule.p > self.max_n:
            limit = f"the {self.max_n} nodes that max_n allows; raise max_n or tol"
        elif count > min(MAX_PANELS, MAX_PANEL_BYTES // size):
            limit = f"the limit of {min(MAX_PANELS, MAX_PANEL_BYTES // size)} panels; raise tol"
        elif self.rounds > MAX_ROUNDS:
            limit = f"{MAX_ROUNDS} rounds of refinement; raise tol"
        else:
            return
        tails = (
            np.abs(step.end.coef[:, :, mesh.rule.p - 1])
            / linearization.scales[: mesh.unknowns.count]
        )
        x = mesh.edges[tails.max(axis=1).argmax()]
        raise LimitReached(
            f"the solution varies too fast, as near x = {x:.6g}: it needs about "
            f"{count * mesh.rule.p:.2g} terms or more, and is not resolved within {limit}",
            step.end,
        )

    def _unresolved(self, step: Step, excess: Array, probed: bool) -> list[Unresolved]:
        """Return the unresolved panels that can still be cut."""
        mesh = step.start.mesh
        of_solution, _, of_probe = excess
        places = ((np.maximum(of_solution, of_probe) if probed else of_solution) > 1).nonzero()[0]
        found = excess.take(places, axis=1)
        functions = found[1].astype(np.intp)
        decay, singularity = subdivision.profile(
            step.end.coef[places, functions], mesh.unknowns.orders[functions] + mesh.rule.p
        )
        columns = places, mesh.edges[places], mesh.edges[1:][places], found[0], found[2]
        panels = map(Unresolved, *map(np.ndarray.tolist, (*columns, decay, singularity)))
        floor = width_floor(self.system)
        return [p for p in panels if p.b - p.a >= 2 * subdivision.narrowest(p.a, p.b, floor)]

    def _cuts(
        self, linearization: Linearization, step: Step, excess: Array, probed: bool
    ) -> list[float]:
        system = self.system
        panels = self._unresolved(step, excess, probed)
        rough = [panel for panel in panels if panel.decay < _FLAT or panel.excess <= 1]
        is_sensitive = probed and step.gain > _GROWTH
        planner = Planner(step.start, system, rough, linearization.equations.slopes, is_sensitive)
        if (self.rounds > 1 or self._has_aimed) and system.equations.may_hide_features:
            planner.inspect(step)
        self._require_within_limits(planner.waves(), linearization, step)
        return planner.cuts(panels, is_early=self.rounds < _EARLY_ROUNDS)
