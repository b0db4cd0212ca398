"""The limits on size. docs/accuracy.md states them for users."""

MAX_N = 2**24
MAX_ORDER = 20
MAX_DENSE = 8192
MAX_FACTOR_BYTES = 3 * 2**30
MAX_FOUND_PIECES = 2048
MAX_EIGENVALUES = 500
MAX_EIGS_N = 2**20
MAX_NONLINEAR_GRID = 2**20
