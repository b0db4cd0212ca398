"""What the solvers return, and what they report on the way."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from .. import _checks as checks
from .._limits import MAX_DERIV
from .._series.piecewise import Piecewise
from .._series.series import Series


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """The solution of a problem, as the solvers return it. Immutable.

    Attributes
    ----------
    u : Series
        The solution. With breakpoints it is piecewise, with the same methods and `pieces`.
    n : int
        The size of the discretisation, over all pieces.
    method, solver : str
        What was used.
    iterations : int
        Krylov iterations or Newton steps; 0 for a direct solve.
    error_estimate : float
        An estimate of the largest absolute error in the values of `u`.
    """

    u: Series | Piecewise
    n: int
    method: str
    solver: str
    iterations: int
    error_estimate: float

    def __call__(self, x: ArrayLike, deriv: int = 0) -> Any:
        """Evaluate the solution or a derivative.

        Parameters
        ----------
        x : array_like
            Points of the domain.
        deriv : int, optional
            The order of the derivative. `error_estimate` holds for 0 only.

        Returns
        -------
        scalar or ndarray
        """
        return self.u.deriv(checks.integer(deriv, "deriv", 0, MAX_DERIV))(x)

    def plot(self, ax: Any = None, *, coefficients: bool = False, **style: Any) -> Any:
        """Draw the solution, or the decay of its coefficients.

        Parameters
        ----------
        ax, coefficients, **style : optional
            As for `Series.plot`.

        Returns
        -------
        matplotlib.axes.Axes
        """
        return self.u.plot(ax, coefficients=coefficients, **style)

    def __repr__(self) -> str:
        steps = f", iterations={self.iterations}" if self.iterations else ""
        return (
            f"<Solution n={self.n}, method={self.method!r}, solver={self.solver!r}{steps}, "
            f"error_estimate={self.error_estimate:.1e}>"
        )


@dataclass(frozen=True)
class Progress:
    """What a `callback` is told.

    Attributes
    ----------
    stage : str
        "qr", "gmres", "bicgstab", "dense" or "newton".
    n : int
        The size reached.
    iterations : int
        The iterations so far.
    residual : float or None
        The relative residual or step, where the stage knows it.
    """

    stage: str
    n: int
    iterations: int = 0
    residual: float | None = None
