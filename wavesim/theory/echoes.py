"""The covariance of the pulse train after it has come by many paths."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real
from wavesim.model.codes import signatures
from wavesim.model.scene import Scene


def echo_covariance(scene: Scene, gains: Complex | Real) -> Complex:
    """Σ_i gains[i] q_i q_iᴴ, (N, N), for a radar power of 1."""
    shifts = signatures(scene, np.arange(scene.bins))
    spectrum = fft.fft(shifts[0])[:, None]
    covariance: Complex = fft.ifft(
        spectrum * fft.fft(gains[:, None] * shifts.conj(), axis=0), axis=0
    )
    return covariance
