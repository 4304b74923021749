"""The LDPC code: a linear-time encoder, and a layered offset min-sum decoder."""

import numpy as np
from numpy.typing import NDArray

from wavesim.coding.tables import COLUMNS, INFORMATION, SUBBLOCK
from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Index, Real

Bits = NDArray[np.uint8]

BLOCK = COLUMNS * SUBBLOCK
_OFFSET = np.float32(0.45)
"""The offset that is subtracted from the magnitude of each check's message.

Without it, the min-sum rule gives larger magnitudes than exact belief propagation.
"""


class LdpcCode:
    """The systematic LDPC code with a given `rate`, such as "3/4".

    Each block of `BLOCK` coded bits begins with its `information` information bits.

    >>> code = LdpcCode("3/4")
    >>> sent = code.encode(np.ones((1, code.information), np.uint8))
    >>> bool(code.decode(np.where(np.arange(BLOCK) % 9, 5.0 - 10 * sent, 0)).all())
    True
    """

    def __init__(self, rate: str) -> None:
        lines = INFORMATION[rate].replace("-", "-1").strip().splitlines()
        self._information_columns = np.array([line.split() for line in lines], int)
        layers, columns = self._information_columns.shape
        parity = np.eye(layers, dtype=int) + np.eye(layers, k=1, dtype=int) - 1
        parity[[0, layers // 2, -1], 0] = 1, 0, 1
        self.rate = rate
        self.information = columns * SUBBLOCK
        self.prototype: Index = np.hstack([self._information_columns, parity])
        rows, edge_columns = np.nonzero(self.prototype >= 0)
        self._edges = np.stack([edge_columns, self.prototype[rows, edge_columns]], axis=1)
        self._layers = np.searchsorted(rows, np.arange(layers + 1))

    def parity_checks(self) -> Bits:
        """The full parity-check matrix H, (BLOCK − information, BLOCK)."""
        identity = np.eye(SUBBLOCK, dtype=np.uint8)
        return np.block(
            [[np.roll(identity, s, 1) * (s >= 0) for s in row] for row in self.prototype]
        )

    def encode(self, information: Bits) -> Bits:
        """Encode information bits, (blocks, information), into coded bits, (blocks, BLOCK)."""
        words = information.reshape(len(information), -1, SUBBLOCK)
        layers = len(self._information_columns)
        sums = np.zeros((len(words), layers, SUBBLOCK), np.uint8)
        for layer, column in np.argwhere(self._information_columns >= 0):
            shift = self._information_columns[layer, column]
            sums[:, layer] ^= np.roll(words[:, column], -shift, axis=1)
        # In the sum of all layers, every parity column but the first cancels.
        first = np.bitwise_xor.reduce(sums, axis=1)
        sums[:, 0] ^= np.roll(first, -1, axis=1)
        sums[:, layers // 2] ^= first
        rest = np.bitwise_xor.accumulate(sums[:, :-1], axis=1)
        return np.hstack([information, first, rest.reshape(len(words), -1)])

    def decode(self, llr: Real, iterations: int = 40, stop_early: bool = True) -> Bits:
        """Decode log-likelihood ratios into information bits, (blocks, information).

        Args:
            llr: (blocks, BLOCK), ln(P(0) / P(1)) for each coded bit.
            iterations: the largest number of iterations for a block.
            stop_early: whether to stop as soon as a block satisfies all parity checks.
        """
        beliefs = np.array(llr, np.float32, order="C").reshape(-1, COLUMNS, SUBBLOCK)
        _decode(beliefs, self._edges, self._layers, iterations, stop_early)
        return (beliefs.reshape(-1, BLOCK)[:, : self.information] < 0).astype(np.uint8)


@kernel
def _decode(beliefs: Real, edges: Index, layers: Index, iterations: int, stop_early: bool) -> None:
    """Update the LLRs `beliefs` in place. Inner loops are vectorised over a layer's 81 checks."""
    messages = np.empty((len(edges), SUBBLOCK), np.float32)
    inputs = np.empty((COLUMNS, SUBBLOCK), np.float32)
    min1 = np.empty(SUBBLOCK, np.float32)
    min2 = np.empty(SUBBLOCK, np.float32)
    sign = np.empty(SUBBLOCK, np.float32)
    for block in beliefs:
        messages[:] = 0
        for _ in range(iterations):
            for layer in range(len(layers) - 1):
                first = layers[layer]
                stop = layers[layer + 1]
                min1[:] = 1e6
                min2[:] = 1e6
                sign[:] = 1
                for edge in range(first, stop):
                    _rotate(block[edges[edge, 0]], edges[edge, 1], inputs[edge - first])
                    _update_minima(inputs[edge - first], messages[edge], min1, min2, sign)
                for edge in range(first, stop):
                    _send_messages(inputs[edge - first], messages[edge], min1, min2, sign)
                    _rotate(inputs[edge - first], SUBBLOCK - edges[edge, 1], block[edges[edge, 0]])
            if stop_early and _satisfied(block, edges, layers, inputs[0], sign):
                break


@kernel
def _rotate(source: Real, shift: int, target: Real) -> None:
    for z in range(SUBBLOCK - shift):
        target[z] = source[np.uint64(z + shift)]
    for z in range(shift):
        target[np.uint64(SUBBLOCK - shift + z)] = source[z]


@kernel
def _update_minima(values: Real, message: Real, min1: Real, min2: Real, sign: Real) -> None:
    """Subtract each check's previous message from `values`, and update the check's statistics.

    These are the smallest magnitude `min1`, the second smallest `min2`, and the product of signs.
    """
    for z in range(SUBBLOCK):
        value = values[z] - message[z]
        values[z] = value
        size = abs(value)
        smallest = min1[z]
        larger = size if size > smallest else smallest
        min2[z] = larger if larger < min2[z] else min2[z]
        min1[z] = size if size < smallest else smallest
        sign[z] = -sign[z] if value < 0 else sign[z]


@kernel
def _send_messages(values: Real, message: Real, min1: Real, min2: Real, sign: Real) -> None:
    """Compute each check's new message from its other bits, and add that message to `values`."""
    for z in range(SUBBLOCK):
        value = values[z]
        smallest = min1[z]
        next_smallest = min2[z]
        size = (next_smallest if abs(value) == smallest else smallest) - _OFFSET
        size = (size if size > 0 else np.float32(0)) * sign[z]
        message[z] = -size if value < 0 else size
        values[z] = value + message[z]


@kernel
def _satisfied(block: Real, edges: Index, layers: Index, values: Real, sign: Real) -> bool:
    """Whether the hard decisions on `block` satisfy every parity check."""
    for layer in range(len(layers) - 1):
        sign[:] = 1
        for edge in range(layers[layer], layers[layer + 1]):
            _rotate(block[edges[edge, 0]], edges[edge, 1], values)
            for z in range(SUBBLOCK):
                sign[z] = -sign[z] if values[z] < 0 else sign[z]
        if sign.sum() < SUBBLOCK:
            return False
    return True
