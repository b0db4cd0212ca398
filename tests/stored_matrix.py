"""An almost-banded matrix from arrays, to test and time the QR on its own."""

import numpy as np


class StoredMatrix:
    """A finite almost-banded matrix: ``band[lower + o, i]`` is the entry (i, i + o)."""

    def __init__(self, dense, band, lower):
        self.dtype = band.dtype
        self.rank, self.head = dense.shape
        self.lower, self.upper = lower, len(band) - lower - 1
        self._dense = np.zeros((self.rank, self.head + len(band)), band.dtype)
        self._dense[:, : self.head] = dense
        self._band = band

    def dense(self, columns):
        return self._dense

    def rows(self, start, stop):
        band = np.empty((len(self._band), (stop - start) | 1), self.dtype)
        known = self._band[:, start:stop]
        band[:, : known.shape[1]] = known
        band[:, : max(0, self.rank - start)] = 0
        return band
