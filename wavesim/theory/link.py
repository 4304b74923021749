"""Closed forms for the link's receiver: disturbance, eigenmodes and rate (Section II-A)."""

import numpy as np
from scipy import linalg

from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Complex, adjoint, ties
from wavesim.model.design import Design
from wavesim.model.modes import Modes
from wavesim.model.scene import Scene
from wavesim.theory.echoes import echo_covariance
from wavesim.theory.radar import cholesky

_EQUAL_MODES = 1e-7
"""Modes count as equal if the relative difference of their singular values is at most this."""
_WEAKEST_MODE = 1e-9
"""A mode with a lower SINR than this is left out, because it would carry only about 1e-9 bit."""


def radar_interference(scene: Scene) -> Complex:
    """The covariance of the radar's interference at the link's receiver, for a radar power of 1.

    This is the interference term of the paper's mutual information (Section II-A):

        Σ_i Σ_α,i ⊗ q_i q_iᴴ

    The sum is over the delays i. Σ_α,i is `scene.radar_to_link[i]`, the (K, K) covariance of the
    paths with that delay, and q_i is the radar's code, delayed circularly by i chips.

    Returns:
        (KN, KN). Multiplied by P_r in W, it is a covariance in W.
    """
    k = scene.rx_antennas
    n = scene.bins
    covariance = np.zeros((k, n, k, n), complex)
    for a, b in np.argwhere(scene.radar_to_link.any(axis=0)):
        covariance[a, :, b, :] = echo_covariance(scene, scene.radar_to_link[:, a, b])
    return covariance.reshape(k * n, k * n)


def through_channel(channel: Complex, codewords: Complex) -> Complex:
    """Compute (H ⊗ I_N) c, the signal term of the paper's received vector r (Section II-A).

    Args:
        channel: H, (K, M).
        codewords: (MN, count), with one codeword c in each column.

    Returns:
        (KN, count).
    """
    size, columns = codewords.shape
    k, m = channel.shape
    return (channel @ codewords.reshape(m, size // m * columns)).reshape(size // m * k, columns)


def eigenmodes(design: Design) -> Modes:
    """Whiten the link's disturbance, and split the whitened channel into parallel channels.

    The covariance of the radar's interference plus noise, (KN, KN), in W, is

        L Lᴴ = P_r Σ_i Σ_α,i ⊗ q_i q_iᴴ + P_v I,

    where L is its Cholesky factor. F = L⁻¹ (H ⊗ I) is the paper's whitened channel (Section III-C),
    up to a unitary matrix on the left. With the codeword covariance C = X Xᴴ, the modes are the
    singular vectors of F X, and their SINRs are the squares of its singular values.
    """
    with blas_threads(design.scene.tx_antennas * design.scene.bins):
        return _eigenmodes(design)


def _eigenmodes(design: Design) -> Modes:
    scene = design.scene
    disturbance = design.radar_power * radar_interference(scene)
    disturbance[np.diag_indices_from(disturbance)] += scene.link_noise
    root = cholesky(disturbance)
    factor = design.codebook.dense_factor()
    whitened = linalg.solve_triangular(root, through_channel(scene.channel, factor), lower=True)
    left, gains, right = np.linalg.svd(whitened, full_matrices=False)
    keep = gains**2 > _WEAKEST_MODE
    left = left[:, keep]
    gains = gains[keep]
    precoder = factor @ adjoint(right[keep])
    # The SVD may return any basis for modes of equal gain, and that choice changes a measured rate
    # within its statistical error. Order such modes in time, so that a recording gives the same
    # rate on every machine.
    for equal in ties(gains, _EQUAL_MODES * gains[1:]):
        part = precoder[:, equal]
        _, rotation = np.linalg.eigh(adjoint(part) * np.arange(len(part)) @ part)
        left[:, equal] = left[:, equal] @ rotation
        precoder[:, equal] = part @ rotation
    combiner = adjoint(linalg.solve_triangular(root, left, lower=True, trans="C"))
    analyser = adjoint(through_channel(adjoint(scene.channel), adjoint(combiner)))
    return Modes(
        sinr=gains**2, precoder=precoder, analyser=analyser / gains[:, None], combiner=combiner
    )


def rate(modes: Modes, bins: int) -> float:
    """The paper's mutual information (Section II-A), in bits per channel use.

        R = log2 det(I + F C Fᴴ) / N = Σ_i log2(1 + SINR_i) / N

    F is the whitened channel, C is the codeword covariance, and N = `bins` is the number of chips
    in a codeword. The SINR_i of `modes` are the non-zero eigenvalues of F C Fᴴ.
    """
    return float(np.log1p(modes.sinr).sum() / np.log(2) / bins)
