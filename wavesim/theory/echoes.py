"""The covariance of the radar's pulse train after it has travelled along many paths."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real
from wavesim.model.codes import signatures
from wavesim.model.scene import Scene


def echo_covariance(scene: Scene, gains: Complex | Real) -> Complex:
    """The covariance Σ_i gains[i] q_i q_iᴴ of the echoes, for a radar power of 1.

    q_i is the radar's code, delayed circularly by i chips. This sum is the clutter term of the
    paper's SDR definition (Section II-B), and one block of the interference term of its mutual
    information (Section II-A). It is a circular convolution, and is computed with FFTs.

    Args:
        scene: gives the code and N.
        gains: (N,), the power gain at each delay, or the cross-covariance of two antennas' gains.

    Returns:
        (N, N). Multiplied by P_r in W, it is a covariance in W.
    """
    shifts = signatures(scene, np.arange(scene.bins))
    spectrum = fft.fft(shifts[0])[:, None]
    covariance: Complex = fft.ifft(
        spectrum * fft.fft(gains[:, None] * shifts.conj(), axis=0), axis=0
    )
    return covariance
