"""Closed forms for the link's receiver: disturbance, eigenmodes and rate (Section II-A)."""

import numpy as np
from scipy import linalg

from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Complex, adjoint, ties
from wavesim.model.delays import AnyPulse, chip_taps, codeword_matrices
from wavesim.model.design import Design
from wavesim.model.modes import Modes
from wavesim.model.paths import all_paths, channel_paths
from wavesim.model.scene import Scene
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.echoes import echo_covariance
from wavesim.theory.radar import cholesky

_EQUAL_MODES = 1e-7
"""Modes count as equal if the relative difference of their singular values is at most this."""
_WEAKEST_MODE = 1e-9
"""A mode with a lower SINR than this is left out, because it would carry only about 1e-9 bit."""


def radar_interference(scene: Scene, pulse: AnyPulse, detuning: Detuning = NO_DETUNING) -> Complex:
    """The covariance of the radar's interference at the link's receiver, for a radar power of 1.

    This is the interference term of the paper's mutual information (Section II-A):

        Σ_i Σ_α,i ⊗ q_i q_iᴴ

    The sum is over the paths i. Σ_α,i is the (K, K) covariance of a path's gains, and q_i is the
    radar's code, delayed circularly by that path.

    Returns:
        (KN, KN). Multiplied by P_r in W, it is a covariance in W.
    """
    covariance: Complex = echo_covariance(
        scene, all_paths(scene, "radar_to_link"), pulse, detuning
    )[0]
    return covariance


class LinkChannel:
    """The link's own paths, as they act on codewords.

    Attributes:
        matrix: G, (KN, MN), from a codeword to its own receive window. With no echoes, it is the
            paper's H ⊗ I (Section II-A).
    """

    def __init__(self, scene: Scene, pulse: AnyPulse) -> None:
        delays, gains = channel_paths(scene)
        lags, taps = chip_taps(pulse, delays).summed(gains)
        self.matrix, self._neighbours = codeword_matrices(lags, taps, scene.bins)
        self._noise = scene.link_noise

    def noise(self, factor: Complex) -> Complex:
        """The covariance, (KN, KN), of thermal noise plus the echoes of other codewords.

        A receiver of one codeword cannot tell those echoes from noise. `factor` is X, (MN, Δ).
        """
        covariance: Complex = np.diag(np.full(len(self.matrix), self._noise, complex))
        for neighbour in self._neighbours:
            spilled = neighbour @ factor
            covariance += spilled @ adjoint(spilled)
        return covariance


def eigenmodes(design: Design, pulse: AnyPulse, detuning: Detuning = NO_DETUNING) -> Modes:
    """Whiten the link's disturbance, and split the whitened channel into parallel channels.

    The covariance of the radar's interference plus noise, (KN, KN), in W, is

        L Lᴴ = P_r Σ_i Σ_α,i ⊗ q_i q_iᴴ + P_v I,

    where L is its Cholesky factor. F = L⁻¹ (H ⊗ I) is the paper's whitened channel (Section III-C),
    up to a unitary matrix on the left. With the codeword covariance C = X Xᴴ, the modes are the
    singular vectors of F X, and their SINRs are the squares of its singular values. `LinkChannel`
    extends H ⊗ I and P_v I to a link with echoes of its own.
    """
    with blas_threads(design.scene.tx_antennas * design.scene.bins):
        return _eigenmodes(design, pulse, detuning)


def _eigenmodes(design: Design, pulse: AnyPulse, detuning: Detuning) -> Modes:
    channel = LinkChannel(design.scene, pulse)
    factor = design.codebook.dense_factor()
    interference = design.radar_power * radar_interference(design.scene, pulse, detuning)
    root = cholesky(interference + channel.noise(factor))
    whitened = linalg.solve_triangular(root, channel.matrix @ factor, lower=True)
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
    analyser = combiner @ channel.matrix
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
