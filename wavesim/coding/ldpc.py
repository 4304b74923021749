"""The LDPC code: a linear-time encoder, and a layered offset min-sum decoder."""

import numpy as np
from numpy.typing import NDArray

from wavesim.coding.tables import COLUMNS, INFORMATION, SUBBLOCK
from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Index, Real

Bits = NDArray[np.uint8]

BLOCK = COLUMNS * SUBBLOCK
_OFFSET = np.float32(0.45)
"""Taken off each check's message, since the minimum overstates what belief propagation gives."""


class LdpcCode:
    """The systematic code of a `rate` such as "3/4": `information` bits in each `BLOCK`.

    >>> code = LdpcCode("3/4")
    >>> sent = code.encode(np.ones((1, code.information), np.uint8))
    >>> bool(code.decode(np.where(np.arange(BLOCK) % 9, 5.0 - 10 * sent, 0)).all())
    True
    """

    def __init__(self, rate: str) -> None:
        lines = INFORMATION[rate].replace("-", "-1").strip().splitlines()
        self._left = np.array([line.split() for line in lines], int)
        layers, columns = self._left.shape
        parity = np.eye(layers, dtype=int) + np.eye(layers, k=1, dtype=int) - 1
        parity[[0, layers // 2, -1], 0] = 1, 0, 1
        self.rate = rate
        self.information = columns * SUBBLOCK
        self.prototype: Index = np.hstack([self._left, parity])
        rows, found = np.nonzero(self.prototype >= 0)
        self._edges = np.stack([found, self.prototype[rows, found]], axis=1)
        self._layers = np.searchsorted(rows, np.arange(layers + 1))

    def parity_checks(self) -> Bits:
        """The whole matrix H."""
        identity = np.eye(SUBBLOCK, dtype=np.uint8)
        return np.block(
            [[np.roll(identity, s, 1) * (s >= 0) for s in row] for row in self.prototype]
        )

    def encode(self, information: Bits) -> Bits:
        """(blocks, information) to (blocks, BLOCK)."""
        words = information.reshape(len(information), -1, SUBBLOCK)
        layers = len(self._left)
        sums = np.zeros((len(words), layers, SUBBLOCK), np.uint8)
        for layer, column in np.argwhere(self._left >= 0):
            sums[:, layer] ^= np.roll(words[:, column], -self._left[layer, column], axis=1)
        # In the sum of all layers, every parity column but the first cancels.
        first = np.bitwise_xor.reduce(sums, axis=1)
        sums[:, 0] ^= np.roll(first, -1, axis=1)
        sums[:, layers // 2] ^= first
        rest = np.bitwise_xor.accumulate(sums[:, :-1], axis=1)
        return np.hstack([information, first, rest.reshape(len(words), -1)])

    def decode(self, llr: Real, iterations: int = 40, stop_early: bool = True) -> Bits:
        """The information bits, from ln P(0) / P(1) for each bit of each block, (blocks, BLOCK)."""
        beliefs = np.array(llr, np.float32, order="C").reshape(-1, COLUMNS, SUBBLOCK)
        _decode(beliefs, self._edges, self._layers, iterations, stop_early)
        return (beliefs.reshape(-1, BLOCK)[:, : self.information] < 0).astype(np.uint8)


@kernel
def _decode(beliefs: Real, edges: Index, layers: Index, iterations: int, stop_early: bool) -> None:
    """Update `beliefs` in place. Each inner loop runs over a layer's 81 checks, and vectorises."""
    messages = np.empty((len(edges), SUBBLOCK), np.float32)
    inputs = np.empty((COLUMNS, SUBBLOCK), np.float32)
    least = np.empty(SUBBLOCK, np.float32)
    second = np.empty(SUBBLOCK, np.float32)
    sign = np.empty(SUBBLOCK, np.float32)
    for block in beliefs:
        messages[:] = 0
        for _ in range(iterations):
            for layer in range(len(layers) - 1):
                first = layers[layer]
                stop = layers[layer + 1]
                least[:] = 1e6
                second[:] = 1e6
                sign[:] = 1
                for edge in range(first, stop):
                    _rotate(block[edges[edge, 0]], edges[edge, 1], inputs[edge - first])
                    _gather(inputs[edge - first], messages[edge], least, second, sign)
                for edge in range(first, stop):
                    _answer(inputs[edge - first], messages[edge], least, second, sign)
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
def _gather(values: Real, message: Real, least: Real, second: Real, sign: Real) -> None:
    """Take the checks' last message out of `values`, and note the two smallest and the sign."""
    for z in range(SUBBLOCK):
        value = values[z] - message[z]
        values[z] = value
        size = abs(value)
        smallest = least[z]
        larger = size if size > smallest else smallest
        second[z] = larger if larger < second[z] else second[z]
        least[z] = size if size < smallest else smallest
        sign[z] = -sign[z] if value < 0 else sign[z]


@kernel
def _answer(values: Real, message: Real, least: Real, second: Real, sign: Real) -> None:
    """Add what the other bits of each check say."""
    for z in range(SUBBLOCK):
        value = values[z]
        smallest = least[z]
        next_smallest = second[z]
        size = (next_smallest if abs(value) == smallest else smallest) - _OFFSET
        size = (size if size > 0 else np.float32(0)) * sign[z]
        message[z] = -size if value < 0 else size
        values[z] = value + message[z]


@kernel
def _satisfied(block: Real, edges: Index, layers: Index, values: Real, sign: Real) -> bool:
    for layer in range(len(layers) - 1):
        sign[:] = 1
        for edge in range(layers[layer], layers[layer + 1]):
            _rotate(block[edges[edge, 0]], edges[edge, 1], values)
            for z in range(SUBBLOCK):
                sign[z] = -sign[z] if values[z] < 0 else sign[z]
        if sign.sum() < SUBBLOCK:
            return False
    return True
