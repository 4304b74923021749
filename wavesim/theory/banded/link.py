"""The link's rate with a banded codebook. Matrices are sparse, and their rows are in time order."""

import numpy as np
from scipy import sparse

from wavesim.kernels.skyline import Skyline
from wavesim.model.banded_design import BandedDesign
from wavesim.model.delays import AnyPulse, chip_taps
from wavesim.model.paths import Paths, all_paths, channel_paths
from wavesim.model.scene import Scene
from wavesim.model.sparse_filter import sparse_matrices
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.echoes import local_echoes
from wavesim.theory.radar import imprecise


def sparse_echo_covariance(
    scene: Scene, paths: Paths, pulse: AnyPulse, detuning: Detuning = NO_DETUNING
) -> sparse.csr_array:
    """`echo_covariance` for the link's K antennas, (KN, KN). Chip t of antenna k is row t·K + k."""
    n = scene.bins
    k = scene.rx_antennas
    total = sparse.csr_array((k * n, k * n), dtype=complex)
    for frequency, weight in zip(*detuning.tones(n), strict=True):
        starts, shapes = local_echoes(scene, paths.delays, pulse, frequency, detuning.stretch)
        path, place = np.nonzero(shapes)
        times = (starts[path] + place) % n
        values = shapes[path, place] * np.exp(2j * np.pi * frequency * times)
        echoes = sparse.csr_array((values, (times, path)), (n, len(paths)))
        for a, b in np.argwhere(paths.covariances[0].any(axis=0)):
            gains = sparse.diags_array(weight * paths.covariances[0, :, a, b])
            pair = sparse.coo_array(([1.0], ([a], [b])), (k, k))
            total += sparse.kron(echoes @ gains @ echoes.conj().T, pair, "csr")
    return total


def sparse_channel(scene: Scene, pulse: AnyPulse) -> list[sparse.csr_array]:
    """`codeword_matrices` in time order: G, and then the G_i of the neighbouring codewords."""
    delays, gains = channel_paths(scene)
    return sparse_matrices(*chip_taps(pulse, delays).summed(gains), scene.bins)


def factorised(covariance: sparse.csr_array) -> Skyline:
    """The Cholesky factor of a disturbance covariance."""
    factor = Skyline.of(covariance).cholesky()
    if factor is None:
        raise imprecise()
    return factor


class BandedLink:
    """`DriftingLink` for a banded design.

    Attributes:
        channel: G, (KN, MN), from a codeword to the received chips.
        gains: A = G X, (KN, MN), from the symbols to the received chips.
        signal: A Aᴴ, (KN, KN), the covariance of the link's own signal, in W.
    """

    def __init__(
        self, design: BandedDesign, pulse: AnyPulse, detuning: Detuning = NO_DETUNING
    ) -> None:
        self._design = design
        self._pulse = pulse
        self._detuning = detuning
        factor = design.codebook.sparse_factor(time_order=True)
        self.channel, *neighbours = sparse_channel(design.scene, pulse)
        self.gains = self.channel @ factor
        self.signal = self.gains @ self.gains.conj().T
        self._noise = sparse.eye_array(self.channel.shape[0]) * design.scene.link_noise
        for neighbour in neighbours:
            spilled = neighbour @ factor
            self._noise += spilled @ spilled.conj().T

    def disturbance(self, shift: float) -> sparse.csr_array:
        """Z, (KN, KN), the covariance of the radar's echoes and the noise, in W."""
        scene = self._design.scene
        paths = all_paths(scene, "radar_to_link").delayed(shift)
        echoes = sparse_echo_covariance(scene, paths, self._pulse, self._detuning)
        return self._design.radar_power * echoes + self._noise

    def factors(self, shift: float) -> tuple[Skyline, Skyline]:
        """The Cholesky factors of Z + A Aᴴ, and of Z."""
        disturbance = self.disturbance(shift)
        return factorised(disturbance + self.signal), factorised(disturbance)

    def rate(self, shift: float) -> float:
        """R = (log2 det(Z + G C Gᴴ) − log2 det Z) / N, in bits per channel use."""
        total, disturbance = self.factors(shift)
        ratios = total.diagonal / disturbance.diagonal
        return max(float(2 * np.log2(ratios).sum() / self._design.scene.bins), 0.0)
