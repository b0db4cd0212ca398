"""Memory for growing factors. It avoids page faults, each as slow as factoring its page."""

import math
from functools import cache
from typing import Any

import numpy as np

from fastcheb_kernels.simd import address

from .._checks import Array

# All in bytes.
_MMAP_THRESHOLD = 2**17  # by default glibc maps a larger block afresh, and unmaps it when freed
_RAISED_THRESHOLD = 30 * 2**20  # just under the 32 MiB to which glibc will raise that threshold
_CACHE_LINE, _HUGE_PAGE = 64, 2**21
_LINES_FROM = 2**15  # a smaller array gains less from its alignment than that costs
_ALIGN_FROM = 4 * _HUGE_PAGE  # a smaller array would waste too much on padding
_SLABS_FROM = 6 * 2**20  # NumPy asks for huge pages only for arrays of 4 MiB or more
_MOST_SPARE = 2**27  # that a slab may hold in reserve


@cache
def _keep_freed_pages() -> None:
    """Free one large block, after which glibc reuses freed memory up to that size."""
    np.empty(_RAISED_THRESHOLD, np.uint8)


def empty(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Return what `np.empty` does. A large array starts on a cache line, or on a huge page."""
    size = math.prod(shape) * dtype.itemsize
    if size > _MMAP_THRESHOLD:
        _keep_freed_pages()
    if size < _LINES_FROM:
        return np.empty(shape, dtype)
    boundary = _CACHE_LINE if size < _ALIGN_FROM else _HUGE_PAGE
    memory = np.empty((size // boundary + 2) * boundary, np.uint8)
    start = -address(memory) % boundary
    return np.ndarray(shape, dtype, memory, start)


class Arena:
    """Hands out arrays. Once they add up, it cuts them from slabs that NumPy maps as huge pages."""

    def __init__(self, dtype: np.dtype[Any]) -> None:
        self._dtype, self._used = dtype, 0
        self._slab: Array | None = None

    def empty(self, shape: tuple[int, int]) -> Array:
        """Return an array that is not initialised."""
        size = math.prod(shape)
        self._used += size * self._dtype.itemsize
        if self._used < _SLABS_FROM:
            if self._used > _MMAP_THRESHOLD:
                _keep_freed_pages()
            return np.empty(shape, self._dtype)
        if self._slab is None or len(self._slab) < size:
            spare = min(max(self._used // 2, _SLABS_FROM), _MOST_SPARE) // self._dtype.itemsize
            self._slab = empty((size + spare,), self._dtype)
        array, self._slab = self._slab[:size].reshape(shape), self._slab[size:]
        return array

    def keep(self, array: Array) -> Array:
        """Return `array`, or a copy in a slab, so that its own memory can serve the next one."""
        if self._slab is None:
            return array
        copy = self.empty(array.shape)
        copy[:] = array
        return copy
