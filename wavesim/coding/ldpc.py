"""The LDPC code, and its linear-time encoder."""

from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from wavesim.coding.min_sum import MinSum
from wavesim.coding.tables import COLUMNS, INFORMATION, SUBBLOCK
from wavesim.model.arrays import Index, Real

Bits = NDArray[np.uint8]

BLOCK = COLUMNS * SUBBLOCK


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
        self._decoder = MinSum(self.prototype)

    def parity_checks(self) -> Bits:
        """The full parity-check matrix H, (BLOCK − information, BLOCK)."""
        identity = np.eye(SUBBLOCK, dtype=np.uint8)
        return np.block(
            [[np.roll(identity, s, 1) * (s >= 0) for s in row] for row in self.prototype]
        )

    def encode(self, information: Bits) -> Bits:
        """Encode information bits, (blocks, information), into coded bits, (blocks, BLOCK)."""
        # The blocks are the last axis, and each column is there twice, so a rotation is a slice.
        words = np.ascontiguousarray(information.T).reshape(-1, SUBBLOCK, len(information))
        twice = np.concatenate([words, words], axis=1, dtype=np.uint8)
        layers = len(self._information_columns)
        sums = np.zeros((layers, *words.shape[1:]), np.uint8)
        for layer, column in np.argwhere(self._information_columns >= 0).tolist():
            shift = self._information_columns[layer, column]
            sums[layer] ^= twice[column, shift : shift + SUBBLOCK]
        # In the sum of all layers, every parity column but the first cancels.
        first = np.bitwise_xor.reduce(sums)
        sums[0] ^= np.roll(first, -1, axis=0)
        sums[layers // 2] ^= first
        parity = np.stack([first, *accumulate(sums[:-1], np.bitwise_xor)])
        return np.hstack([information, parity.reshape(-1, len(information)).T])

    def decode(self, llr: Real, iterations: int = 40, stop_early: bool = True) -> Bits:
        """Decode log-likelihood ratios into information bits, (blocks, information).

        Args:
            llr: (blocks, BLOCK), ln(P(0) / P(1)) for each coded bit.
            iterations: the largest number of iterations for a block.
            stop_early: whether to stop as soon as a block satisfies all parity checks.
        """
        beliefs = np.array(llr, np.float32, order="C").reshape(-1, COLUMNS, SUBBLOCK)
        self._decoder.update(beliefs, iterations, stop_early)
        return (beliefs.reshape(-1, BLOCK)[:, : self.information] < 0).astype(np.uint8)
