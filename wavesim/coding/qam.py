"""Gray-coded QAM of unit power, built from two PAM signals.

A constellation with an odd number of bits per symbol is rectangular.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from wavesim.coding.ldpc import Bits
from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Complex, Index, Real

MOST_BITS = 12
_CHUNK = 512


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

    @cached_property
    def points(self) -> Complex:
        """The symbols, (2^bits,), in the order of their labels read as binary numbers."""
        real, imag = (
            part.levels[np.argsort(part.labels @ 2 ** np.arange(part.bits)[::-1])]
            for part in self.parts
        )
        return (real[:, None] + 1j * imag).ravel().astype(np.complex64)

    def modulate(self, bits: Bits) -> Complex:
        """Map bits, (..., bits), to complex symbols, (...). The real part's bits come first."""
        labels = np.empty(bits.shape[:-1], np.intp)
        _binary_numbers(np.array(bits, np.uint8).reshape(-1, self.bits), labels.reshape(-1))
        return self.points[labels]

    def demodulate(self, received: Complex, sinr: Real) -> Real:
        """Compute the max-log approximation of ln(P(0) / P(1)) for each bit.

            LLR = sinr · ((y − x₁)² − (y − x₀)²)

        y is the bit's part of the received symbol. x₀ and x₁ are the nearest levels at which the
        bit is 0 and 1.

        Args:
            received: (PRTs, modes).
            sinr: linear, (modes,) or (PRTs, modes).

        Returns:
            (PRTs, modes, bits).
        """
        out = np.empty((received.size, self.bits), np.float32)
        real, imag = self.parts
        weights = np.broadcast_to(sinr * real.spacing**2, received.shape).astype(np.float32, "C")
        for part, values, first in (real, received.real, 0), (imag, received.imag, real.bits):
            scaled = np.divide(values, part.spacing, dtype=np.float32, order="C")
            _max_log(scaled.ravel(), weights.ravel(), part.bits, out, first)
        return out.reshape(*received.shape, self.bits)


@kernel
def _binary_numbers(bits: Bits, numbers: Index) -> None:
    for row in range(len(bits)):
        number = 0
        for place in range(bits.shape[1]):
            number = 2 * number + bits[row, place]
        numbers[row] = number


@kernel
def _max_log(received: Real, weights: Real, bits: int, out: Real, first: int) -> None:
    """Write the LLRs of a PAM signal with the levels ±1, ±3, ... into `out`, from column `first`.

    With Gray labels, the first bit changes at y = 0. Folding the levels about that point, and
    moving them back to the centre, gives the same signal with one bit less. The nearest level with
    the opposite bit is always the one just across the fold.
    """
    one = np.float32(1)
    values = np.empty(_CHUNK, np.float32)
    llr = np.empty(_CHUNK, np.float32)
    for start in range(0, len(received), _CHUNK):
        count = min(_CHUNK, len(received) - start)
        for i in range(count):
            values[i] = received[np.uint64(start + i)]
        for bit in range(bits):
            half = np.float32(1 << (bits - 1 - bit))
            for i in range(count):
                size = abs(values[i])
                # The nearest level on this side is 2k − 1, and the one across the fold is −1.
                k = min(np.floor(size * np.float32(0.5)) + one, half)
                margin = np.float32(4) * k * (size + one - k) * weights[np.uint64(start + i)]
                llr[i] = margin if values[i] < 0 else -margin
                values[i] = half - size
            for i in range(count):
                out[np.uint64(start + i), np.uint64(first + bit)] = llr[i]
