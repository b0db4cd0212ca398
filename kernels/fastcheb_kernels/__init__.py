"""The Numba kernels of fastcheb. They are internal: use the `fastcheb` package.

A kernel takes writable, C-contiguous float64 or complex128 arrays and writes into arrays that its
caller supplies. It releases the GIL and checks no bounds.
"""
