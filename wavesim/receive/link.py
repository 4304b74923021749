"""MIMO reception on the eigenmodes, and the rate that it measures."""

import numpy as np

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.modes import Modes


class ModeReceiver:
    """Whitens what the link receives, and projects it on the design's eigenmodes."""

    def __init__(self, modes: Modes) -> None:
        self._combiner = np.ascontiguousarray(modes.combiner.T, np.complex64)
        self._analyser = np.ascontiguousarray(modes.analyser.T, np.complex64)
        self._gains = np.sqrt(modes.sinr).astype(np.float32)
        self.count = len(modes.sinr)

    def outputs(self, received: Complex) -> Complex:
        """Each mode's output, (PRTs, Δ), for received vectors r, (PRTs, KN)."""
        return received @ self._combiner

    def moments(self, received: Complex, codewords: Complex) -> Real:
        """Compare the outputs with the symbols s that were sent: (PRTs, 4, Δ).

        The four are |s|², |e|² and the two parts of e·s*, where e is the output less the design's
        gain times s. Taking that out first only spares single precision a cancellation:
        `mode_sinr` fits the true gain.
        """
        symbols = codewords @ self._analyser
        error = self.outputs(received) - self._gains * symbols
        cross = error * symbols.conj()
        return np.stack([squared(symbols), squared(error), cross.real, cross.imag], axis=1)

    def mode_sinr(self, sums: Real) -> Real:
        """Each mode's fitted signal power over its error power, from `moments` summed over PRTs.

        `sums` is (..., 4, Δ), and the result (..., Δ).
        """
        sent, error, real, imag = np.moveaxis(sums, -2, 0)
        sent = np.maximum(sent, 1e-100)
        misfit = (real + 1j * imag) / sent
        residual = np.maximum(error - squared(misfit) * sent, 1e-12 * error + 1e-100)
        sinr: Real = squared(self._gains + misfit) * sent / residual
        return sinr

    def rate(self, sums: Real, counts: Index, bins: int) -> tuple[float, float]:
        """Σ log2(1 + SINR) / N and its jackknife standard error, from groups of PRTs.

        `sums` is (groups, 4, Δ). A gain fitted to n Gaussian PRTs flatters ln(1 + SINR) by exactly
        1 / (n − 1) on average, which is taken off.
        """

        def estimate(moments: Real, pulses: Index) -> Real:
            nats = np.log1p(self.mode_sinr(moments)).sum(axis=-1) - self.count / (pulses - 1)
            bits: Real = nats / (bins * np.log(2))
            return bits

        total = sums.sum(axis=0)
        without_one = estimate(total - sums, counts.sum() - counts)
        stderr = np.sqrt((len(counts) - 1) * without_one.var())
        return float(estimate(total, np.asarray(counts.sum()))), float(stderr)
