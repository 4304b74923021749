"""Predictions with a radio's own noise and distortion added to the scene's."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from wavesim.model.arrays import Real, squared
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.theory.banded.link import BandedLink, factorised
from wavesim.theory.levels import stream_levels
from wavesim.theory.outputs import target_power
from wavesim.theory.prediction import Prediction

_NOISE_STEP = 1e-3
_LEAST_STEP = 1e-12
"""The step of a finite difference is this share of the noise, or of the strongest chip's power."""


@dataclass(frozen=True, eq=False)
class FloorPrediction:
    """A prediction that includes the radio's noise floor.

    Attributes:
        sdr_db: (U,), the SDR of each cell, in dB.
        rate: the link's rate, in bits per channel use.
        independent: false if the floor was measured on the very samples that are to be judged.
    """

    sdr_db: Real
    rate: float
    independent: bool = True


def with_floor(design: Design, ideal: Prediction, cells: Real, modes: Real) -> FloorPrediction:
    """Add the radio's own noise and distortion to an ideal prediction.

        1 / SDR = 1 / SDR_ideal + cells · P_u ‖w‖² / (P_r σ²_g |wᴴq_n|²)
        R = Σ_i log2(1 + SINR_i / (1 + modes_i)) / N

    Args:
        design: gives the filters w and the radar power P_r.
        ideal: the prediction for an ideal radio. It gives SDR_ideal and each mode's SINR_i.
        cells: (U,), the power that the radio adds after each cell's filter, divided by the noise
            power P_u ‖w‖² after that filter.
        modes: (Δ,), the power that the radio adds in each eigenmode of the link, divided by the
            power of the disturbance in that mode. For a banded design it is (2, KN): the same for
            each chip's innovation, before and after the codeword is taken out. The rate then
            changes by Σ_i log2((1 + modes[0, i]) / (1 + modes[1, i])) / N.
    """
    scene = design.scene
    bank = design.filter_bank
    target = np.maximum(target_power(design, bank), 1e-300)
    added = cells * scene.radar_noise * bank.norms**2 / target
    if ideal.modes:
        rate = np.log2(1 + ideal.modes.sinr / (1 + modes)).sum() / scene.bins
    else:
        lost = np.log2((1 + modes[1]) / (1 + modes[0])).sum() / scene.bins
        rate = np.clip(ideal.rate - lost, 0, ideal.rate)
    return FloorPrediction(-db(10 ** (-ideal.sdr_db / 10) + added), float(rate))


def expected_floor(design: Design, ideal: Prediction, dynamic_range_db: float) -> FloorPrediction:
    """Apply `with_floor` for white distortion `dynamic_range_db` below each stream's power."""
    scene = design.scene
    distortion_ratio = 10 ** (-dynamic_range_db / 10)
    beam_levels, antenna_levels = stream_levels(design)
    beams = distortion_ratio * beam_levels
    antennas = distortion_ratio * antenna_levels
    if isinstance(design, BandedDesign):
        modes = _in_innovations(design, antennas * scene.link_noise)
    else:
        assert ideal.modes
        modes = squared(ideal.modes.combiner) @ antennas.repeat(scene.bins) * scene.link_noise
    return with_floor(design, ideal, beams[scene.cells[:, 1]], modes)


def _in_innovations(design: BandedDesign, powers: Real) -> Real:
    """The `modes` of `with_floor` for white noise with these `powers` at the antennas, (K,), in W.

    A fixed predictor lets through as much of a noise as its error grows for a small step of it.
    """
    scene = design.scene
    link = BandedLink(design, design.pulse)
    disturbance = link.disturbance(0.0)
    total = disturbance + link.signal
    step = max(_NOISE_STEP * scene.link_noise, _LEAST_STEP * total.diagonal().real.max())
    added = sparse.diags_array(np.tile(powers / powers.max() * step, scene.bins))
    growth = [
        (factorised(own + added).diagonal / factorised(own).diagonal) ** 2 - 1
        for own in (total, disturbance)
    ]
    shares: Real = np.clip(growth, 0, None) * powers.max() / step
    return shares
