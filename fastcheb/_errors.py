"""The errors and the warning that fastcheb raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

# Unlike `warnings.catch_warnings`, this belongs to one thread.
_gathered: ContextVar[list[str] | None] = ContextVar("gathered", default=None)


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


def warn_inaccurate(message: str, stacklevel: int) -> None:
    """Give an `AccuracyWarning`, or hand it to a sweep. `stacklevel` is as for `warnings.warn`."""
    messages = _gathered.get()
    if messages is None:
        warnings.warn(message, AccuracyWarning, stacklevel=stacklevel + 1)
    else:
        messages.append(message)


@contextmanager
def gathered_warnings() -> Iterator[list[str]]:
    """Collect the messages of `warn_inaccurate` in this thread, in place of their warnings."""
    messages: list[str] = []
    token = _gathered.set(messages)
    try:
        yield messages
    finally:
        _gathered.reset(token)


POLE_ADVICE = (
    "Make that point an end of the domain, or a breakpoint if the singularity is weaker than 1/x"
)
SINGULAR = (
    "the problem is singular, or too close to it for double precision: the homogeneous equation "
    "has a solution that meets the homogeneous constraints, so there is no solution or no unique "
    "one. Change a constraint, for instance to integral() or a value at a point"
)
OVERFLOW = (
    "solutions of the equation grow beyond the range of double precision; scale the data down, "
    "shorten the domain, or move a constraint to the other end"
)
