"""Large arrays on whole huge pages."""

import numpy as np
import pytest

from fastcheb._linalg import arena


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("shape", [(0, 4), (7,), (2**18 - 1, 4), (3, 10**6 + 1)])
def test_empty_gives_an_array_that_a_kernel_can_take(shape, dtype):
    array = arena.empty(shape, np.dtype(dtype))
    assert (array.shape, array.dtype, array.flags.carray) == (shape, dtype, True)
    assert array.nbytes < 2**23 or array.ctypes.data % 2**21 == 0
