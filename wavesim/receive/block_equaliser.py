"""The `Equaliser` for a long codeword of a banded codebook, one block of symbols at a time.

The received chips are cut into blocks too. After whitening, block b of them is

    y_b = P_b s_{b−1} + Q_b s_b + white noise

So I + AᴴA is block tridiagonal, and its factor R has only two blocks in each row. One pass from the
first block to the last gives R and the outputs z, in a time that is linear in N.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import linalg, sparse

from wavesim.model.arrays import Complex, Real, adjoint, covariance_factor
from wavesim.model.block_precoder import BlockPrecoder
from wavesim.receive.equaliser import with_spill

Whitening = Callable[[int, int, int], Complex]
"""`whitening(first, start, stop)` whitens the chips from `start` to `stop`, with the help of those
from `first` onward. It is (K·(stop − start), K·(stop − first)), in the order of time."""


@dataclass(frozen=True, eq=False)
class Stage:
    """One block of an equaliser. `feedback` s_b + `coupling` s_{b+1} − `outputs` is white.

    Attributes:
        feedback: R_bb, (modes, modes), upper triangular.
        coupling: R_{b,b+1}, (modes, the next block's modes).
        outputs: z_b, (count, modes).
    """

    feedback: Complex
    coupling: Complex
    outputs: Complex

    @property
    def log_gains(self) -> Real:
        """ln(1 + SINR) of each symbol, as expected with successive cancellation."""
        gains: Real = 2 * np.log(self.feedback.diagonal().real)
        return gains

    def cancelled(self, following: Complex) -> Complex:
        """The outputs without the symbols of the next block, which are (count, its modes)."""
        return self.outputs - following @ self.coupling.T.astype(np.complex64)


class BlockChannel:
    """The way from the modes of a `precoder` to the received chips, in blocks.

    Args:
        channel: G, (KN, MN), in the order of time.
        neighbours: the same from each neighbouring codeword that the whitening does not allow for.
        guard: the most earlier chips that the whitening can use.

    Attributes:
        windows: for each block of received chips, the arguments of a `Whitening`.
        gains: for each block, [P_b, Q_b] before whitening.
        spills: for each block, a factor of the covariance of the neighbours' signals.
    """

    def __init__(
        self,
        precoder: BlockPrecoder,
        channel: sparse.csr_array,
        neighbours: Sequence[sparse.csr_array] = (),
        guard: int | None = None,
    ) -> None:
        self.precoder = precoder
        self.channel = channel
        bins, taps, m, _ = precoder.codebook.taps.shape
        self.antennas = k = channel.shape[0] // bins
        early, late = lag_range(channel, bins)
        edges = precoder.edges
        starts = np.append(0, edges[1:-1] - early)
        stops = np.append(starts[1:], bins)
        # A window must not hold any symbol from two blocks before its own.
        firsts = np.append([0, 0], edges[1:-2] + taps - 1 + late)[: len(starts)]
        firsts = np.maximum(firsts, starts - (bins if guard is None else guard))
        self.windows = list(zip(firsts.tolist(), starts.tolist(), stops.tolist(), strict=True))
        gains = channel @ precoder.factor
        spilled = [neighbour @ precoder.factor for neighbour in neighbours]
        self.gains: list[Complex] = []
        self.spills: list[Complex] = []
        for block, (first, _, stop) in enumerate(self.windows):
            rows = slice(k * first, k * stop)
            own = gains[rows]
            parts = []
            for index in range(max(block - 1, 0), block + 1):
                part = own[:, m * edges[index] : m * edges[index + 1]].toarray()
                parts.append(part @ precoder.rotations[index] if precoder.rotations else part)
            self.gains.append(np.hstack(parts).astype(np.complex64))
            self.spills.append(_factor([part[rows] for part in spilled], own.shape[0]))

    def signal(self, codewords: Complex) -> Complex:
        """What `codewords`, (count, MN), give at the receiver: (count, NK) in the order of time."""
        chips = in_time_order(codewords, self.precoder.codebook.taps.shape[2])
        signal: Complex = (self.channel @ chips.T).T.astype(np.complex64)
        return signal


@dataclass(frozen=True, eq=False)
class BlockEqualiser:
    """The MMSE receiver with successive cancellation, which starts at the last block."""

    channel: BlockChannel
    whitening: Whitening

    def stages(self, received: Complex | None = None, first: int = 0) -> Iterator[Stage]:
        """The stages from block `first` onward, for `received` chips, (count, NK), in time order.

        The blocks of chips before `first` are not used. They say little about the later symbols.
        """
        precoder = self.channel.precoder
        sizes = np.diff(precoder.mode_edges)
        if received is None:
            received = np.zeros((0, self.channel.channel.shape[0]), np.complex64)
        size = sizes[first - 1] if first else 0
        gram = np.eye(size, dtype=complex)
        matched = np.zeros((len(received), size), np.complex64)
        for block in range(first, precoder.blocks):
            gains, white = self._whitened(block, received)
            size = len(gram)
            products = adjoint(gains) @ gains
            correlations = white @ gains.conj().astype(np.complex64)
            stage = _stage(
                gram + products[:size, :size],
                products[:size, size:],
                matched + correlations[:, :size],
            )
            if block > first:
                yield stage
            gram = products[size:, size:] - adjoint(stage.coupling) @ stage.coupling
            gram += np.eye(len(gram))
            explained = stage.outputs @ stage.coupling.conj().astype(np.complex64)
            matched = correlations[:, size:] - explained
        yield _stage(gram, gram[:, :0], matched)

    def _whitened(self, block: int, received: Complex) -> tuple[Complex, Complex]:
        """[P_b, Q_b] and y_b."""
        channel = self.channel
        first, start, stop = channel.windows[block]
        whitening = with_spill(self.whitening(first, start, stop), channel.spills[block])
        whitening = np.asarray(whitening, np.complex64)
        chips = received[:, channel.antennas * first : channel.antennas * stop]
        return (whitening @ channel.gains[block]).astype(complex), chips @ whitening.T


def _stage(gram: Complex, cross: Complex, matched: Complex) -> Stage:
    if not len(gram):
        return Stage(gram, cross, matched)
    root = np.linalg.cholesky(gram)
    inverse = linalg.lapack.ztrtri(root, lower=True)[0]
    return Stage(adjoint(root), inverse @ cross, matched @ inverse.T.astype(np.complex64))


def _factor(parts: Sequence[sparse.csr_array], rows: int) -> Complex:
    """A factor of Σ B Bᴴ over the `parts` B, few of whose `rows` are not zero."""
    if not any(part.nnz for part in parts):
        return np.zeros((rows, 0), np.complex64)
    joined = sparse.hstack(parts, format="csr")
    used = np.flatnonzero(np.diff(joined.indptr))
    small = covariance_factor((joined[used] @ joined[used].conj().T).toarray())
    factor = np.zeros((rows, small.shape[1]), np.complex64)
    factor[used] = small
    return factor


def known_whitening(covariance: sparse.csr_array, antennas: int, keep: bool = False) -> Whitening:
    """The whitening for a known `covariance`, (NK, NK). With `keep`, each block is made once."""

    def whitening(first: int, start: int, stop: int) -> Complex:
        own = slice(antennas * first, antennas * stop)
        root = np.linalg.cholesky(covariance[own, own].toarray())
        inverse: Complex = linalg.lapack.ztrtri(root, lower=True)[0]
        return inverse[antennas * (start - first) :].astype(np.complex64)

    return cache(whitening) if keep else whitening


def lag_range(channel: sparse.csr_array, bins: int) -> tuple[int, int]:
    """The most chips by which a path of G, (KN, MN), is early, and by which one is late."""
    rows, columns = channel.nonzero()
    lags = rows // (channel.shape[0] // bins) - columns // (channel.shape[1] // bins)
    return -int(lags.min(initial=0)), int(lags.max(initial=0))


def in_time_order(stacked: Complex, antennas: int) -> Complex:
    """Reorder codewords, (count, KN), so that chip t of antenna k is entry t·K + k."""
    count, size = stacked.shape
    return stacked.reshape(count, antennas, size // antennas).swapaxes(1, 2).reshape(count, size)
