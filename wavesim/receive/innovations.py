"""The joint rate of a long codeword, from the innovations of the received chips."""

import numpy as np
from scipy import sparse

from wavesim.kernels.skyline import Skyline
from wavesim.kernels.substitution import whitened_powers
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.pulses import ChipPulse
from wavesim.receive.frontend import receive_windows
from wavesim.receive.statistics import jackknife

_MOST_POOLS = 128


class InnovationScorer:
    """The ideal receiver of a banded design, scored against the codewords c that were sent.

    The innovation of a received chip r_i is what the chips before it do not predict. Its power
    falls by the factor 1 + SINR_i when the codeword is known, and the sum of the logarithms of
    those factors is the mutual information. With e1 = L1⁻¹ r and e0 = L0⁻¹ (r − G c),

        1 + SINR_i = L1_ii² · mean |e1_i|² / (L0_ii² · mean |e0_i|²)
        R = Σ_i log2(1 + SINR_i) / N

    A predictor that does not fit r overstates the innovations. So L0 is tried in the place of L1
    too, and the lower rate counts. A silent link then has no rate.

    Chips with about the same expected SINR are pooled, and share their two means. That keeps the
    sums small, and the bias of their logarithms far under the standard error at any N.

    Args:
        factors: L1 and L0, the Cholesky factors of the covariances of r and of r − G c.
        channel: G, (KN, MN). Rows and columns are in the order of time, as are those of `factors`.
        pulse: the chip pulse.
        bins: N.

    Attributes:
        shape: that of one PRT's `moments`.
        expected_sinr: (pools,), each pool's SINR by the factors alone, highest first.
    """

    def __init__(
        self,
        factors: tuple[Skyline, Skyline],
        channel: sparse.csr_array,
        pulse: ChipPulse,
        bins: int,
    ) -> None:
        self._total, self._disturbance = factors
        self._channel = channel
        self._pulse = pulse
        self._bins = bins
        nats = 2 * np.log(self._total.diagonal / self._disturbance.diagonal)
        count = min(len(nats), _MOST_POOLS)
        self._pools = np.empty(len(nats), int)
        self._pools[np.argsort(-nats, kind="stable")] = np.arange(len(nats)) * count // len(nats)
        self._sizes = np.bincount(self._pools)
        self._nats = np.bincount(self._pools, nats) / self._sizes
        self.shape = 5, count
        self.expected_sinr: Real = np.expm1(self._nats).clip(min=0)

    def moments(self, link_rx: Complex, codewords: Complex) -> Real:
        """Receive the samples of all antennas, which carry `codewords`: (PRTs, 5, pools).

        The moments are 1, ln(L1_ii² / L0_ii²), |e1|², |e0|² and |L0⁻¹ r|², as means over a pool.
        """
        count = len(codewords)
        windows = receive_windows(link_rx, self._pulse, self._bins)
        received = windows.transpose(2, 0, 1).reshape(-1, count)
        sent = codewords.reshape(count, -1, self._bins).transpose(2, 1, 0).reshape(-1, count)
        residual = received - self._channel @ sent
        moments = np.ones((count, *self.shape))
        moments[:, 1] = self._nats
        moments[:, 2] = whitened_powers(self._total, received, self._pools) / self._sizes
        both = whitened_powers(self._disturbance, np.hstack([residual, received]), self._pools)
        moments[:, 3] = both[:count] / self._sizes
        moments[:, 4] = both[count:] / self._sizes
        return moments

    def mode_sinr(self, sums: Real) -> Real:
        """Each pool's measured SINR, (pools,), from `moments` summed over PRTs."""
        sinr: Real = np.expm1(self._measured_nats(sums)).clip(min=0)
        return sinr

    def rate(self, sums: Real, counts: Index) -> tuple[float, float]:
        """R in bits per channel use, and its jackknife standard error.

        `sums` is (groups, 5, pools). Its first moment already holds the groups' `counts` of PRTs.
        """
        rate, stderr = jackknife(lambda total: self._bits(self._measured_nats(total)), sums)
        return max(rate, 0.0), stderr

    def expected_rate(self, sums: Real) -> float:
        """R by the factors alone, for the PRTs whose `moments` are summed in `sums`."""
        return float(self._bits(sums[1] / sums[0]))

    def floor(self, means: Real) -> Real:
        """|e1|² and |e0|² for each chip, (2, KN), from the mean `moments` of a radio's floor."""
        return means[2:4, self._pools]

    def _bits(self, nats: Real) -> Real:
        bits: Real = nats @ self._sizes / (self._bins * np.log(2))
        return bits

    def _measured_nats(self, sums: Real) -> Real:
        pulses, expected, *powers = np.moveaxis(sums, -2, 0)
        total, disturbance, unfitted = np.log(np.maximum(powers, 1e-100))
        nats = expected / pulses + total - disturbance
        other = unfitted - disturbance
        lower: Real = np.where((self._bits(other) < self._bits(nats))[..., None], other, nats)
        return lower
