"""The compile policy of every kernel."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numba
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Kernel: TypeAlias = Callable[..., Any]

EPS = 2.0**-52

# Serial and without the GIL: Numba's own thread pools abort on concurrent entry or after a fork.
# No reference counting, where a kernel does not allocate. Never `nnan` or `ninf`, which break NaN checks.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract"},
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


def kernel(function: Kernel, **overrides: Any) -> Kernel:
    """Compile `function` on first use, cached on disk where some folder is writable."""
    options = _OPTIONS | overrides
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        return numba.njit(**options)(function)


def reduction(function: Kernel) -> Kernel:
    """Compile a kernel whose sums may be reordered, which lets them vectorise."""
    return kernel(function, fastmath={"contract", "reassoc", "nsz"})


def helper(function: Kernel) -> Kernel:
    """Compile a function that only kernels call; it is cached as a part of them."""
    return numba.njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function)


def allocating(function: Kernel) -> Kernel:
    """Compile a kernel that makes its own work arrays."""
    return kernel(function, _nrt=True)
