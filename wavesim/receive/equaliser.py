"""The MMSE receiver for a whole codeword, with and without successive cancellation."""

from functools import cached_property

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Real, adjoint, squared


class Equaliser:
    """A receiver for r = A s + noise, where the Δ symbols s and the noise are white.

    With RᴴR = I + AᴴA, and R upper triangular, the outputs are z = R⁻ᴴ Aᴴ r. Then R s − z is white,
    with unit power. So the last symbol can be decoded from its own output, and each earlier one
    after the later ones are cancelled. That reaches the joint rate, log det(I + AᴴA).

    Args:
        whitening: W, (KN, KN), which whitens the disturbance.
        channel: (KN, Δ), from the symbols to the received chips. A is W times this.
        spill: (KN, count), a factor of the covariance of any further disturbance.

    Attributes:
        feedback: R, (Δ, Δ).
    """

    def __init__(self, whitening: Complex, channel: Complex, spill: Complex | None = None) -> None:
        if spill is not None and spill.size:
            directions, sizes, _ = np.linalg.svd(whitening @ spill, full_matrices=False)
            shrink = 1 - (1 + sizes**2) ** -0.5
            whitening = whitening - (directions * shrink) @ (adjoint(directions) @ whitening)
        self._whitening = np.asarray(whitening, np.complex64)
        self._channel = (whitening @ channel).astype(complex)
        gram = adjoint(self._channel) @ self._channel + np.eye(channel.shape[1])
        self.feedback: Complex = adjoint(np.linalg.cholesky(gram))

    @property
    def log_gains(self) -> Real:
        """ln(1 + SINR) of each symbol, (Δ,), as expected with successive cancellation."""
        gains: Real = 2 * np.log(self.feedback.diagonal().real)
        return gains

    @cached_property
    def linear_sinr(self) -> Real:
        """The SINR of each symbol, (Δ,), as expected with no cancellation."""
        sinr: Real = (1 / squared(self._inverse).sum(axis=1) - 1).clip(min=1e-9)
        return sinr

    def outputs(self, received: Complex) -> Complex:
        """z, (count, Δ), for `received` codewords, (count, KN)."""
        inverse = self._inverse.conj().astype(np.complex64)
        factors = received, self._whitening.T, self._channel.conj().astype(np.complex64), inverse
        outputs: Complex = np.linalg.multi_dot(factors)
        return outputs

    def symbols(self, received: Complex) -> Complex:
        """The linear MMSE estimates of s, (count, Δ), scaled to unit gain."""
        unbiased = self._inverse.T * (1 + 1 / self.linear_sinr)
        return self.outputs(received) @ unbiased.astype(np.complex64)

    @cached_property
    def _inverse(self) -> Complex:
        if not self.feedback.size:
            return self.feedback
        inverse: Complex = linalg.lapack.ztrtri(self.feedback)[0]
        return inverse
