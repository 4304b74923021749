"""The joint rate of a `BlockEqualiser`, from its outputs and the codewords that were sent."""

import itertools

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Index, Real, adjoint
from wavesim.model.block_precoder import BlockPrecoder
from wavesim.receive.block_equaliser import BlockEqualiser, in_time_order
from wavesim.receive.joint_scoring import RateSums
from wavesim.receive.statistics import Groups

_WEAKEST_POWER = 1e-6
"""Directions of the codebook under this share of its mean power cannot be read from a codeword."""


class SymbolRecovery:
    """Finds white symbols s with X s = c, although X may be nearly singular.

        s = n + (XᴴX + εI)⁻¹ Xᴴ (c − X n)

    The white noise n stands in for the symbols in those directions that X does not send.
    """

    def __init__(self, precoder: BlockPrecoder) -> None:
        self._antennas = precoder.codebook.taps.shape[2]
        factor = precoder.factor
        self._matched = factor.conj().T.tocsr()
        gram = self._matched @ factor
        self._floor = _WEAKEST_POWER * gram.diagonal().real.mean() + 1e-60
        self._blocks = [precoder.modes(block) for block in range(precoder.blocks)]
        self._inverses: list[Complex] = []
        self._couplings: list[Complex] = []
        coupling = np.zeros((0, self._blocks[0].stop), complex)
        for own, following in itertools.pairwise([*self._blocks, slice(0, 0)]):
            rest = gram[own, own].toarray() - adjoint(coupling) @ coupling
            root = np.linalg.cholesky(rest + self._floor * np.eye(len(rest)))
            inverse = linalg.lapack.ztrtri(root, lower=True)[0]
            coupling = inverse @ gram[own, following].toarray()
            self._inverses.append(inverse)
            self._couplings.append(coupling)

    def __call__(self, codewords: Complex, seed: int) -> Complex:
        """The symbols, (count, MN), of `codewords`, (count, MN)."""
        count, size = codewords.shape
        noise = np.random.default_rng(seed).standard_normal((size, 2 * count), np.float32)
        values = self._matched @ in_time_order(codewords, self._antennas).T
        values += self._floor * 0.5**0.5 * noise.view(np.complex64)
        steps = list(zip(self._blocks, self._inverses, self._couplings, strict=True))
        for own, inverse, coupling in steps:
            values[own] = inverse @ values[own]
            values[own.stop :][: coupling.shape[1]] -= adjoint(coupling) @ values[own]
        for own, inverse, coupling in reversed(steps):
            following = values[own.stop :][: coupling.shape[1]]
            values[own] = adjoint(inverse) @ (values[own] - coupling @ following)
        return np.ascontiguousarray(values.T, np.complex64)


class BlockScorer(RateSums):
    """`JointScorer` for a banded codebook, whose `precoder` has no rotations."""

    def __init__(self, precoder: BlockPrecoder, groups: Groups) -> None:
        super().__init__(precoder.shape[1], groups, int(precoder.edges[-1]))
        self._precoder = precoder
        self._recover = SymbolRecovery(precoder)

    def moments(
        self, equaliser: BlockEqualiser, numbers: Index, received: Complex, codewords: Complex
    ) -> Real:
        """What the codewords `numbers` add to the sums. Any thread may call this."""
        symbols = self._recover(codewords, int(numbers[0]))
        errors = np.empty_like(symbols)
        log_gains = np.empty(symbols.shape[1])
        chips = in_time_order(received, equaliser.channel.antennas)
        for block, stage in enumerate(equaliser.stages(chips)):
            own = self._precoder.modes(block)
            outputs = stage.cancelled(symbols[:, own.stop :][:, : stage.coupling.shape[1]])
            errors[:, own] = symbols[:, own] @ stage.feedback.T.astype(np.complex64) - outputs
            log_gains[own] = stage.log_gains
        return self._moments(numbers, log_gains, symbols, errors)
