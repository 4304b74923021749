"""What comes out of the radar's filters, for a dense or a banded design."""

from dataclasses import dataclass
from typing import TypeGuard

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.banded_design import BandedDesign
from wavesim.model.codes import unit_power_code
from wavesim.model.delays import AnyPulse
from wavesim.model.design import Design
from wavesim.model.filters import FilterBank
from wavesim.model.limits import check_memory
from wavesim.theory.banded.radar import clutter_power, has_short_bands
from wavesim.theory.banded.tables import design_table, sums_by_lag, total_power
from wavesim.theory.detuning import NO_DETUNING, Detuning
from wavesim.theory.interference import InterferenceMap, window_covariance
from wavesim.theory.radar import RadarModel

_OFFSETS_PER_CHIP = 8


@dataclass(frozen=True, eq=False)
class Outputs:
    """The four terms of the paper's SDR (Section II-B) after each cell's filter: (U,), in W."""

    target: Real
    clutter: Real
    interference: Real
    noise: Real

    @property
    def disturbance(self) -> Real:
        """wᴴ D_j w."""
        return self.clutter + self.interference + self.noise

    @property
    def sdr(self) -> Real:
        """Each cell's SDR, linear."""
        return self.target / self.disturbance

    def sdr_with(self, interference: Real) -> Real:
        """The SDRs, (..., U), if the link's interference has these powers instead."""
        return self.target / (self.clutter + self.noise + interference)


def uses_bands(design: Design, pulse: AnyPulse) -> TypeGuard[BandedDesign]:
    """Whether the banded formulas apply to the radar. If not, the dense ones must fit in memory."""
    if isinstance(design, BandedDesign) and has_short_bands(design, pulse):
        return True
    scene = design.scene
    size = max(scene.tx_antennas, scene.rx_antennas) * scene.bins
    check_memory("a prediction", 16.0 * (6 * size**2 + 6 * scene.beams * scene.bins**2))
    return False


def target_power(design: Design, bank: FilterBank) -> Real:
    """P_r σ²_g |wᴴq_n|² for each cell's filter in `bank`, (U,), in W."""
    scene = design.scene
    code = unit_power_code(scene)
    gains = bank.chips_from(scene.cells[:, 0], len(code)) @ code.conj()
    return design.radar_power * scene.target * squared(gains)


def filter_outputs(
    design: Design, pulse: AnyPulse, detuning: Detuning = NO_DETUNING, offsets: Real | None = None
) -> tuple[Outputs, Outputs]:
    """The outputs of the design's filters, and of the matched filters.

    The interference is its mean over the timing `offsets`, or else is for the scene's own offset.
    """
    scene = design.scene
    if offsets is None:
        table = interference_table(design, scene.timing_offset, pulse, detuning)
    else:
        table = _mean_table(design, offsets, pulse, detuning)
    if uses_bands(design, pulse):
        short = design.filter_bank, design.matched_bank
        clutter = clutter_power(scene, short, pulse, detuning.spread)
        interference = [total_power(sums_by_lag(table, bank, circular=False)) for bank in short]
    else:
        radar = RadarModel(scene, pulse, detuning)
        covariances = np.array([window_covariance(lags) for lags in table])
        dense = design.filters, radar.signatures
        clutter = [radar.output_power(filters, radar.clutter) for filters in dense]
        interference = [radar.output_power(filters, covariances) for filters in dense]
    own, matched = (
        Outputs(
            target=target_power(design, bank),
            clutter=design.radar_power * clutter[index],
            interference=interference[index],
            noise=scene.radar_noise * bank.norms**2,
        )
        for index, bank in enumerate((design.filter_bank, design.matched_bank))
    )
    return own, matched


def interference_table(
    design: Design, offset: float, pulse: AnyPulse, detuning: Detuning = NO_DETUNING
) -> Complex:
    """The lag table of the link's interference at this timing offset, (J, lags, N), in W."""
    if uses_bands(design, pulse):
        return design_table(design, offset, pulse, detuning)
    return InterferenceMap(design.scene, offset, pulse, detuning).forward(design.covariance)


def _mean_table(design: Design, offsets: Real, pulse: AnyPulse, detuning: Detuning) -> Complex:
    """Each offset is shared between its two neighbours on a grid. Whole chips shift a table."""
    steps = design.scene.bins * _OFFSETS_PER_CHIP
    below, share = np.divmod(offsets * _OFFSETS_PER_CHIP, 1)
    places = np.concatenate([below, below + 1]).astype(int) % steps
    weights = np.bincount(places, np.concatenate([1 - share, share]), steps) / len(offsets)
    total = np.zeros((design.scene.beams, 0, design.scene.bins), complex)
    for phase, own in enumerate(weights.reshape(-1, _OFFSETS_PER_CHIP).T):
        table = interference_table(design, phase / _OFFSETS_PER_CHIP, pulse, detuning)
        total = np.pad(total, ((0, 0), (0, max(table.shape[1] - total.shape[1], 0)), (0, 0)))
        total[:, : table.shape[1]] += fft.fft(table) * fft.fft(own)
    mean: Complex = fft.ifft(total)
    return mean
