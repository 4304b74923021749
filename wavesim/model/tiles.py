"""Many short inner products with one long vector, as a few dense matrix products."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wavesim.model.arrays import Complex, Index

_STEP = 16
_CHUNK = 32_768
"""The inputs that are gathered at a time, so that they stay in the cache."""


class TiledRows:
    """A matrix whose F rows each have W `taps`, (F, W), from their column `starts`, (F,), onward.

    Rows that start close together form a tile, which is stored as a small dense matrix. That about
    doubles the products, but BLAS does them many times faster than a sparse product would.

    >>> TiledRows(np.array([[1, 1], [1, -1]]), np.array([2, 0]))(np.arange(4.0)[None]).real
    array([[ 5., -1.]], dtype=float32)
    """

    def __init__(self, taps: Complex, starts: Index) -> None:
        count, width = taps.shape
        step = _STEP * max(width // (2 * _STEP), 1)
        order = np.argsort(starts, kind="stable")
        strips = starts[order] // step
        _, sizes = np.unique(strips, return_counts=True)
        depth = int(min(sizes.max(), 2 * sizes.mean()))
        places = (np.arange(count) - np.searchsorted(strips, strips)) % depth
        tiles = np.cumsum(places == 0) - 1
        self._firsts = strips[places == 0] * step
        self._matrices = np.zeros((len(self._firsts), step + width - 1, depth), np.complex64)
        columns = (starts[order] % step)[:, None] + np.arange(width)
        self._matrices[tiles[:, None], columns, places[:, None]] = taps[order]
        self._outputs = np.empty(count, int)
        self._outputs[order] = tiles * depth + places

    def __call__(self, *parts: Complex) -> Complex:
        """The products, (count, F), complex64, with vectors that are `parts` laid end to end.

        Each part is (count, any length). The vectors are zero after their last part.
        """
        tiles, span, depth = self._matrices.shape
        count = len(parts[0])
        missing = self._firsts[-1] + span - sum(part.shape[1] for part in parts)
        padding = np.zeros((count, max(missing, 0)), np.complex64)
        vectors = np.concatenate([*parts, padding], axis=1, dtype=np.complex64)
        inputs = sliding_window_view(vectors, span, axis=1).swapaxes(0, 1)
        products = np.empty((count, tiles, depth), np.complex64)
        size = max(_CHUNK // (span * max(count, 1)), 1)
        for at in range(0, tiles, size):
            own = slice(at, at + size)
            products[:, own] = (inputs[self._firsts[own]] @ self._matrices[own]).swapaxes(0, 1)
        return products.reshape(count, tiles * depth).take(self._outputs, axis=1)
