"""The errors and the warning that fastcheb raises."""

from typing import Any


class FastchebError(Exception):
    """Base class of the errors that a valid call can end in."""


class ConvergenceError(FastchebError):
    """The answer was not reached within the limits.

    Attributes
    ----------
    solution : Solution or None
        The best attempt, if there is one.
    """

    def __init__(self, message: str, solution: Any = None) -> None:
        super().__init__(message)
        self.solution = solution


class SingularProblemError(FastchebError):
    """The problem has no solution, or no unique one, as far as double precision can tell."""


class AccuracyWarning(UserWarning):
    """A result is short of `tol` or, by default, has under half its digits."""
