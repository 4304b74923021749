"""The MMSE receiver for a whole codeword, with and without successive cancellation."""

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
        whitening = with_spill(whitening, spill)
        self._whitening = np.asarray(whitening, np.complex64)
        self._channel = (whitening @ channel).astype(complex)
        gram = adjoint(self._channel) @ self._channel + np.eye(channel.shape[1])
        self.feedback: Complex = adjoint(np.linalg.cholesky(gram))

    @property
    def log_gains(self) -> Real:
        """ln(1 + SINR) of each symbol, (Δ,), as expected with successive cancellation."""
        gains: Real = 2 * np.log(self.feedback.diagonal().real)
        return gains

    def outputs(self, received: Complex) -> Complex:
        """z, (count, Δ), for `received` codewords, (count, KN)."""
        inverse = linalg.lapack.ztrtri(self.feedback)[0].conj().astype(np.complex64)
        factors = received, self._whitening.T, self._channel.conj().astype(np.complex64), inverse
        outputs: Complex = np.linalg.multi_dot(factors)
        return outputs


def with_spill(whitening: Complex, spill: Complex | None) -> Complex:
    """A `whitening` that allows for a further disturbance, whose covariance has this factor."""
    if spill is None or not spill.size:
        return whitening
    directions, sizes, _ = np.linalg.svd(whitening @ spill, full_matrices=False)
    shrink = 1 - (1 + sizes**2) ** -0.5
    wider: Complex = whitening - (directions * shrink) @ (adjoint(directions) @ whitening)
    return wider


def linear_sinr(feedback: Complex) -> Real:
    """The SINRs, (..., Δ), with no cancellation, for one or more matrices R, (..., Δ, Δ)."""
    sinr: Real = (1 / squared(np.linalg.inv(feedback)).sum(axis=-1) - 1).clip(min=1e-9)
    return sinr


def layer_symbols(
    outputs: Complex, feedback: Complex, layer: slice, decided: Complex
) -> tuple[Complex, Real]:
    """Estimate the symbols of one `layer` together, after cancelling all later symbols.

    Args:
        outputs: z, (count, Δ).
        feedback: R, (Δ, Δ).
        layer: a run of the symbols.
        decided: (count, Δ), which holds the later symbols.

    Returns:
        The MMSE estimates, (count, layer), scaled to unit gain; and their SINRs, (layer,).
    """
    later = slice(layer.stop, None)
    cleaned = outputs[:, layer] - decided[:, later] @ feedback[layer, later].T
    own = feedback[layer, layer]
    sinr = linear_sinr(own)
    symbols: Complex = cleaned @ np.linalg.inv(own).T
    symbols *= 1 + 1 / sinr
    return symbols, sinr
