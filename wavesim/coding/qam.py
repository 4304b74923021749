"""Gray-coded QAM of unit power, as two PAM signals. An odd number of bits makes it rectangular."""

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
    """2^`bits` levels, 2·`spacing` apart. The first bit is the most significant."""

    bits: int
    spacing: float

    @cached_property
    def levels(self) -> Real:
        """In rising order."""
        return np.arange(1.0 - 2**self.bits, 2**self.bits, 2) * self.spacing

    @cached_property
    def labels(self) -> Bits:
        """The bits of each level, (levels, bits)."""
        index = np.arange(2**self.bits)
        gray = (index ^ index >> 1)[:, None] >> np.arange(self.bits)[::-1] & 1
        return np.array(gray, np.uint8)

    def modulate(self, bits: Bits) -> Real:
        """(..., bits) to (...)."""
        index = np.zeros(bits.shape[:-1], np.uint8)
        binary = np.zeros(bits.shape[:-1], np.uint8)
        for place in range(self.bits):
            binary ^= bits[..., place]
            index = 2 * index + binary
        return self.levels.astype(np.float32)[index]

    def demodulate(self, received: Real, sinr: Real) -> Real:
        """Max-log LLRs, (PRTs, modes, bits), for `received`, (PRTs, modes), at each mode's SINR."""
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
        """What the bits carry in all, each taken alone, by Gauss-Hermite quadrature."""
        nodes, weights = np.polynomial.hermite.hermgauss(12)
        received = self.levels[:, None] + nodes / np.sqrt(sinr)
        likelihood = np.exp(-sinr * (received[..., None] - self.levels) ** 2)
        same = self.labels[:, None] == self.labels
        shares = np.einsum("snl,slb->snb", likelihood, same) / likelihood.sum(axis=2, keepdims=True)
        return self.bits + float(np.log2(shares).sum(axis=2).mean(axis=0) @ weights / weights.sum())

    def bit_errors(self, sinr: float) -> float:
        """The mean number of wrong bits in a symbol, after hard decisions."""
        edges = np.concatenate([[-np.inf], self.levels[1:] - self.spacing, [np.inf]])
        chances = np.diff(special.ndtr((edges - self.levels[:, None]) * np.sqrt(2 * sinr)))
        return float(
            (chances * (self.labels[:, None] != self.labels).sum(axis=2)).sum(axis=1).mean()
        )


@dataclass(frozen=True)
class Qam:
    """A constellation of 2^`bits` points.

    >>> Qam(2).modulate(np.array([1, 0], np.uint8)).round(2)
    np.complex64(0.71-0.71j)
    """

    bits: int

    @property
    def name(self) -> str:
        """Such as 16-QAM."""
        return {1: "BPSK", 2: "QPSK"}.get(self.bits, f"{2**self.bits}-QAM")

    @cached_property
    def parts(self) -> tuple[Pam, Pam]:
        """The real and the imaginary part."""
        real = self.bits - self.bits // 2
        imag = self.bits // 2
        spacing = (3 / (4**real + 4**imag - 2)) ** 0.5
        return Pam(real, spacing), Pam(imag, spacing)

    def modulate(self, bits: Bits) -> Complex:
        """(..., bits) to (...)."""
        real, imag = self.parts
        return real.modulate(bits[..., : real.bits]) + 1j * imag.modulate(bits[..., real.bits :])

    def demodulate(self, received: Complex, sinr: Real) -> Real:
        """As `Pam.demodulate`."""
        real, imag = self.parts
        return np.concatenate(
            [real.demodulate(received.real, sinr), imag.demodulate(received.imag, sinr)], axis=2
        )


@kernel
def _max_log(received: Real, sinr: Real, levels: Real, labels: Bits, out: Real) -> None:
    """With Gray labels, a bit's rival is the first level on either side where that bit differs."""
    count, bits = labels.shape
    for p in range(received.shape[0] * (bits > 0)):
        for mode in range(received.shape[1]):
            value = received[p, mode]
            place = (value - levels[0]) / (levels[1] - levels[0]) + 0.5
            near = int(min(max(place, 0), count - 1))
            for bit in range(bits):
                # The bit keeps its value over runs of levels, and the first run is half as long.
                half = count >> bit + 1
                run = (near + half) // (2 * half)
                below = 2 * half * run - half - 1
                above = 2 * half * run + half
                rival = np.float32(1e30)
                if below >= 0:
                    rival = (value - levels[below]) ** 2
                if above < count:
                    rival = min(rival, (value - levels[above]) ** 2)
                margin = sinr[mode] * (rival - (value - levels[near]) ** 2)
                out[p, mode, bit] = -margin if labels[near, bit] else margin
