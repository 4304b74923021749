"""The layered offset min-sum decoder of a quasi-cyclic LDPC code.

An edge joins a layer of Z checks to a column of Z bits, rotated by the edge's shift. All loops run
over the checks of one layer, and are vectorised.

A column is never rotated back. It stays as the last edge left it, and is stored twice in a row, so
the next edge finds its own rotation by reading from another start.
"""

from typing import Any

import numpy as np

from wavesim.coding.tables import COLUMNS, SUBBLOCK
from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Index, Real

_OFFSET = np.float32(0.45)
"""The offset that is subtracted from the magnitude of each check's message.

Without it, the min-sum rule gives larger magnitudes than exact belief propagation.
"""
_LANES = 96
"""Z, rounded up to whole vectors. The lanes past Z repeat the first checks."""
_ROW = 2 * _LANES

_u = np.uint64


class MinSum:
    """The decoder for a `prototype` matrix of shifts, in which −1 is no edge."""

    def __init__(self, prototype: Index) -> None:
        rows, columns = np.nonzero(prototype >= 0)
        shifts = prototype[rows, columns]
        self._layers = np.searchsorted(rows, np.arange(len(prototype) + 1))
        self._resting = np.zeros(COLUMNS, int)
        before = np.zeros_like(shifts)
        for column in range(COLUMNS):
            own = columns == column
            self._resting[column] = shifts[own][-1]
            before[own] = np.roll(shifts[own], 1)
        starts = [0 * shifts, shifts - before, shifts - self._resting[columns]]
        self._writes, self._reads, self._checks = (
            (columns * _ROW + start % SUBBLOCK).astype(np.uint64) for start in starts
        )

    def update(self, beliefs: Real, iterations: int, stop_early: bool) -> None:
        """Update the LLRs `beliefs`, (blocks, COLUMNS, Z), contiguous float32, in place."""
        edges = self._layers, self._reads, self._writes, self._checks
        _decode(beliefs, self._resting, *edges, iterations, stop_early)


@kernel
def _decode(
    beliefs: Real,
    resting: Index,
    layers: Index,
    reads: Any,
    writes: Any,
    checks: Any,
    iterations: int,
    stop_early: bool,
) -> None:
    """Between iterations, each column has the rotation `resting`, which is its last edge's.

    `reads` and `checks` give each edge's start in the stored columns, within an iteration and
    between two. `writes` gives the start of its column.
    """
    columns = np.zeros(COLUMNS * _ROW, np.float32)
    messages = np.empty((len(reads), _LANES), np.float32)
    inputs = np.empty((COLUMNS, _LANES), np.float32)
    statistics = np.empty((3, _LANES), np.float32)
    repeated = np.empty(3 * SUBBLOCK, np.float32)
    for block in beliefs:
        for column in range(COLUMNS):
            for copy in range(3):
                for z in range(SUBBLOCK):
                    repeated[_u(copy * SUBBLOCK + z)] = block[column, z]
            for z in range(2 * SUBBLOCK):
                columns[_u(column * _ROW + z)] = repeated[_u(resting[column] + z)]
            for z in range(_LANES - SUBBLOCK):
                columns[_u(column * _ROW + 2 * SUBBLOCK + z)] = columns[_u(column * _ROW + z)]
        messages[:] = 0
        for _ in range(iterations):
            _iterate(columns, messages, layers, reads, writes, inputs, statistics)
            if stop_early and _satisfied(columns, layers, checks, statistics[0]):
                break
        for column in range(COLUMNS):
            for z in range(SUBBLOCK):
                block[column, z] = columns[_u(column * _ROW + SUBBLOCK - resting[column] + z)]


@kernel
def _iterate(
    columns: Real,
    messages: Real,
    layers: Index,
    reads: Any,
    writes: Any,
    inputs: Real,
    statistics: Real,
) -> None:
    """Update each layer in turn. `inputs` and `statistics` are working space."""
    min1, min2, sign = statistics[0], statistics[1], statistics[2]
    for layer in range(len(layers) - 1):
        first, stop = layers[layer], layers[layer + 1]
        for z in range(_LANES):
            min1[z] = min2[z] = 1e6
            sign[z] = 1
        # Take out each check's last message. Keep its two smallest magnitudes, and its sign.
        for edge in range(first, stop):
            start = reads[edge]
            for z in range(_LANES):
                value = columns[start + _u(z)] - messages[_u(edge), z]
                inputs[_u(edge - first), z] = value
                size = abs(value)
                smallest = min1[z]
                larger = size if size > smallest else smallest
                min2[z] = larger if larger < min2[z] else min2[z]
                min1[z] = size if size < smallest else smallest
                sign[z] = -sign[z] if value < 0 else sign[z]
        # Each new message comes from the check's other bits.
        for edge in range(first, stop):
            start = writes[edge]
            for z in range(_LANES):
                value = inputs[_u(edge - first), z]
                smallest, next_smallest = min1[z], min2[z]
                size = (next_smallest if abs(value) == smallest else smallest) - _OFFSET
                size = (size if size > 0 else np.float32(0)) * sign[z]
                message = -size if value < 0 else size
                messages[_u(edge), z] = message
                inputs[_u(edge - first), z] = value + message
            for copy in range(2):
                for z in range(_LANES):
                    columns[start + _u(copy * SUBBLOCK + z)] = inputs[_u(edge - first), z]


@kernel
def _satisfied(columns: Real, layers: Index, checks: Any, sign: Real) -> bool:
    """Whether the hard decisions satisfy every parity check."""
    for layer in range(len(layers) - 1):
        sign[:] = 1
        for edge in range(layers[layer], layers[layer + 1]):
            start = checks[edge]
            for z in range(_LANES):
                sign[z] = -sign[z] if columns[start + _u(z)] < 0 else sign[z]
        if sign.sum() < _LANES:
            return False
    return True
