"""Gray-coded QAM of unit power, built from two PAM signals.

A constellation with an odd number of bits per symbol is rectangular.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from wavesim.coding.ldpc import Bits
from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Complex, Real

MOST_BITS = 12


@dataclass(frozen=True)
class Pam:
    """Pulse-amplitude modulation with 2^`bits` levels that are 2·`spacing` apart.

    The first bit is the most significant. In all methods, `sinr` is the linear SINR of the complex
    QAM symbol, so the noise on this real signal has the variance 1 / (2·sinr).
    """

    bits: int
    spacing: float

    @cached_property
    def levels(self) -> Real:
        """The amplitudes, (2^bits,), in increasing order."""
        return np.arange(1.0 - 2**self.bits, 2**self.bits, 2) * self.spacing

    @cached_property
    def labels(self) -> Bits:
        """The bits of each level, (levels, bits)."""
        index = np.arange(2**self.bits)
        gray = (index ^ index >> 1)[:, None] >> np.arange(self.bits)[::-1] & 1
        return np.array(gray, np.uint8)

    def modulate(self, bits: Bits) -> Real:
        """Map bits, (..., bits), to amplitudes, (...)."""
        index = np.zeros(bits.shape[:-1], np.uint8)
        binary = np.zeros(bits.shape[:-1], np.uint8)
        for place in range(self.bits):
            binary ^= bits[..., place]
            index = 2 * index + binary
        return self.levels.astype(np.float32)[index]

    def demodulate(self, received: Real, sinr: Real) -> Real:
        """Compute the max-log approximation of ln(P(0) / P(1)) for each bit.

            LLR = sinr · ((y − x₁)² − (y − x₀)²)

        y is the received value. x₀ and x₁ are the nearest levels at which the bit is 0 and 1.

        Args:
            received: y, (PRTs, modes).
            sinr: (modes,).

        Returns:
            (PRTs, modes, bits).
        """
        out = np.empty((*received.shape, self.bits), np.float32)
        _max_log(
            np.array(received, np.float32, order="C"),
            np.array(sinr, np.float32),
            self.levels.astype(np.float32),
            self.labels,
            out,
        )
        return out

    def information(self, sinr: float) -> float:
        """The sum over the bits of the mutual information between one bit and the received value.

        The result is in bits per symbol, and is computed by Gauss-Hermite quadrature.
        """
        nodes, weights = np.polynomial.hermite.hermgauss(12)
        received = self.levels[:, None] + nodes / np.sqrt(sinr)
        likelihood = np.exp(-sinr * (received[..., None] - self.levels) ** 2)
        same = self.labels[:, None] == self.labels
        total = likelihood.sum(axis=2, keepdims=True)
        posteriors = np.einsum("snl,slb->snb", likelihood, same) / total
        log_posterior = np.log2(posteriors).sum(axis=2).mean(axis=0)
        return self.bits + float(log_posterior @ weights / weights.sum())

    def bit_errors(self, sinr: float) -> float:
        """The mean number of wrong bits in a symbol, after hard decisions."""
        edges = np.concatenate([[-np.inf], self.levels[1:] - self.spacing, [np.inf]])
        transitions = np.diff(special.ndtr((edges - self.levels[:, None]) * np.sqrt(2 * sinr)))
        hamming_distances = (self.labels[:, None] != self.labels).sum(axis=2)
        return float((transitions * hamming_distances).sum(axis=1).mean())


@dataclass(frozen=True)
class Qam:
    """A constellation of 2^`bits` points.

    >>> Qam(2).modulate(np.array([1, 0], np.uint8)).round(2)
    np.complex64(0.71-0.71j)
    """

    bits: int

    @property
    def name(self) -> str:
        """The usual name of the constellation, such as "16-QAM"."""
        return {1: "BPSK", 2: "QPSK"}.get(self.bits, f"{2**self.bits}-QAM")

    @cached_property
    def parts(self) -> tuple[Pam, Pam]:
        """The PAM signals of the real part and of the imaginary part."""
        real = self.bits - self.bits // 2
        imag = self.bits // 2
        spacing = (3 / (4**real + 4**imag - 2)) ** 0.5
        return Pam(real, spacing), Pam(imag, spacing)

    def modulate(self, bits: Bits) -> Complex:
        """Map bits, (..., bits), to complex symbols, (...)."""
        real, imag = self.parts
        return real.modulate(bits[..., : real.bits]) + 1j * imag.modulate(bits[..., real.bits :])

    def demodulate(self, received: Complex, sinr: Real) -> Real:
        """Compute max-log LLRs, (PRTs, modes, bits), by `Pam.demodulate` on both parts."""
        real, imag = self.parts
        return np.concatenate(
            [real.demodulate(received.real, sinr), imag.demodulate(received.imag, sinr)], axis=2
        )


@kernel
def _max_log(received: Real, sinr: Real, levels: Real, labels: Bits, out: Real) -> None:
    """Write the LLRs of `Pam.demodulate` into `out`.

    Each LLR compares the nearest level with the nearest level that has the opposite bit. With Gray
    labels, that is the first level below or above at which the bit changes.
    """
    count, bits = labels.shape
    for p in range(received.shape[0] * (bits > 0)):
        for mode in range(received.shape[1]):
            value = received[p, mode]
            position = (value - levels[0]) / (levels[1] - levels[0]) + 0.5
            nearest = int(min(max(position, 0), count - 1))
            for bit in range(bits):
                # The bit keeps its value over runs of levels, and the first run is half as long.
                half = count >> bit + 1
                run = (nearest + half) // (2 * half)
                below = 2 * half * run - half - 1
                above = 2 * half * run + half
                opposite_distance = np.float32(1e30)
                if below >= 0:
                    opposite_distance = (value - levels[below]) ** 2
                if above < count:
                    opposite_distance = min(opposite_distance, (value - levels[above]) ** 2)
                margin = sinr[mode] * (opposite_distance - (value - levels[nearest]) ** 2)
                out[p, mode, bit] = -margin if labels[nearest, bit] else margin
