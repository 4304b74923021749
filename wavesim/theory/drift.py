"""The link's rate while the radar's echoes drift through its codewords."""

from dataclasses import dataclass

import numpy as np

from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Complex, Real, adjoint
from wavesim.model.banded_design import BandedDesign
from wavesim.model.delays import AnyPulse
from wavesim.model.design import Design
from wavesim.model.paths import all_paths
from wavesim.theory.banded.link import BandedLink
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.echoes import echo_covariance
from wavesim.theory.link import LinkChannel
from wavesim.theory.radar import cholesky

_SHIFTS_PER_CHIP = 2
_MOST_SHIFTS = 256
_MOST_BANDED_SHIFTS = 17


class DriftingLink:
    """A design's link, if the radar's echoes are later by any number of chips.

    Attributes:
        channel: G, (KN, MN), from a codeword to the received chips.
    """

    def __init__(self, design: Design, pulse: AnyPulse, detuning: Detuning = NO_DETUNING) -> None:
        self._design = design
        self._pulse = pulse
        self._detuning = detuning
        self._paths = all_paths(design.scene, "radar_to_link")
        link = LinkChannel(design.scene, pulse)
        factor = design.codebook.dense_factor()
        self.channel = link.matrix
        self._noise = link.noise(factor)
        received = link.matrix @ factor
        self._signal = received @ adjoint(received)

    def disturbance(self, shift: float) -> Complex:
        """Z, (KN, KN), the covariance of the radar's echoes and the noise, in W."""
        scene = self._design.scene
        paths = self._paths.delayed(shift)
        echoes = echo_covariance(scene, paths, self._pulse, self._detuning)[0]
        covariance: Complex = self._design.radar_power * echoes + self._noise
        return covariance

    def rate(self, shift: float) -> float:
        """R = (log2 det(Z + G C Gᴴ) − log2 det Z) / N, in bits per channel use."""
        disturbance = self.disturbance(shift)
        ratios = cholesky(disturbance + self._signal).diagonal() / cholesky(disturbance).diagonal()
        return float(2 * np.log2(ratios.real).sum() / self._design.scene.bins)


def link_model(
    design: Design, pulse: AnyPulse, detuning: Detuning = NO_DETUNING
) -> DriftingLink | BandedLink:
    """The link's statistics, in the form that suits the design's codebook."""
    if isinstance(design, BandedDesign):
        return BandedLink(design, pulse, detuning)
    return DriftingLink(design, pulse, detuning)


@dataclass(frozen=True, eq=False)
class DriftRates:
    """The best receiver's `rates`, in bits per channel use, at even shifts over one PRT."""

    rates: Real

    @property
    def mean(self) -> float:
        """The rate over a long time."""
        return float(self.rates.mean())

    @property
    def worst(self) -> float:
        """The lowest of the rates."""
        return float(self.rates.min())


def drift_rates(design: Design, pulse: str) -> DriftRates | None:
    """The rates of an any-offset design at every half chip, or None for any other design.

    The carriers are apart by the design's whole tolerance. A long PRT gets fewer shifts.
    """
    if not design.any_offset:
        return None
    scene = design.scene
    most = _MOST_BANDED_SHIFTS if isinstance(design, BandedDesign) else _MOST_SHIFTS
    count = min(_SHIFTS_PER_CHIP * scene.bins, most)
    shifts = np.arange(count) * scene.bins / count
    with blas_threads(scene.tx_antennas * scene.bins):
        link = link_model(design, pulse, Detuning(design.carrier_tolerance / scene.chip_rate))
        return DriftRates(np.array([link.rate(shift) for shift in shifts]))
