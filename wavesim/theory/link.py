"""The link's side: disturbance, eigenmodes and rate."""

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
_WEAKEST_MODE = 1e-9
"""The SINR under which a mode is left out. It would carry 1e-9 bit."""


def radar_interference(scene: Scene) -> Complex:
    """Σ_i Σ_α,i ⊗ q_i q_iᴴ, (KN, KN): the radar at the link's receiver, for a radar power of 1."""
    k = scene.rx_antennas
    n = scene.bins
    covariance = np.zeros((k, n, k, n), complex)
    for a, b in np.argwhere(scene.radar_to_link.any(axis=0)):
        covariance[a, :, b, :] = echo_covariance(scene, scene.radar_to_link[:, a, b])
    return covariance.reshape(k * n, k * n)


def through_channel(channel: Complex, codewords: Complex) -> Complex:
    """(H ⊗ I) times each column of `codewords`, (MN, r)."""
    size, columns = codewords.shape
    k, m = channel.shape
    return (channel @ codewords.reshape(m, size // m * columns)).reshape(size // m * k, columns)


def eigenmodes(design: Design) -> Modes:
    """Whiten the link's disturbance, and split what is left into parallel channels.

    With R = L Lᴴ the disturbance covariance and C = X Xᴴ, the modes are the singular vectors of
    L⁻¹ (H ⊗ I) X, and their SINRs the squares of its singular values.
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
    # Among equal modes the basis is arbitrary, and it moves a measured rate within its error.
    # Ordering them in time makes a recording give the same figure on every machine.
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
    """R = Σ log2(1 + SINR) / N, in bits per channel use."""
    return float(np.log1p(modes.sinr).sum() / np.log(2) / bins)
