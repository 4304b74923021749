"""The frequency shifts that a path adds to a signal. The paper has none."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from wavesim.model.arrays import Complex, Real

_TOLERANCE_TONES = 5


@dataclass(frozen=True)
class Detuning:
    """A random frequency shift f = offset + a Gaussian part + a uniform part, in cycles per chip.

    Attributes:
        offset: the carrier of the transmitter minus that of the receiver.
        spread: the standard deviation of the Doppler spectrum of a fading gain.
        tolerance: the half-width of a range of carrier offsets, over which powers are averaged.
        stretch: how much longer the radar's chips are than the link's, as a fraction. Only its
            echoes at the link are strong enough for that to matter within one PRT.
    """

    offset: float = 0.0
    spread: float = 0.0
    tolerance: float = 0.0
    stretch: float = 0.0

    def __bool__(self) -> bool:
        return bool(self.offset or self.spread or self.tolerance)

    def correlation(self, bins: int) -> Complex:
        """E[exp(2πj·f·d)], (N,), for the lags d from 0 to N − 1 chips."""
        lags = np.arange(bins)
        exponent = 2j * np.pi * self.offset * lags - 2 * (np.pi * self.spread * lags) ** 2
        correlation: Complex = np.exp(exponent) * np.sinc(2 * self.tolerance * lags)
        return correlation

    def tones(self, bins: int) -> tuple[Real, Real]:
        """Frequencies and weights whose mixture has `correlation`, by Gaussian quadrature.

        For a `tolerance`, that holds only at short lags.
        """
        if self.tolerance:
            nodes, weights = special.roots_legendre(_TOLERANCE_TONES)
            return self.offset + self.tolerance * nodes, weights / 2
        turn = 2 * np.pi * self.spread * bins
        nodes, weights = special.roots_hermitenorm(1 + math.ceil(turn**2 + 4 * turn**0.5))
        return self.offset + self.spread * nodes, weights / weights.sum()


NO_DETUNING = Detuning()
