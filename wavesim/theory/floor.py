"""Predictions with a radio's own noise and distortion added to the scene's."""

from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Real, squared
from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.theory.levels import stream_levels
from wavesim.theory.outputs import target_power
from wavesim.theory.prediction import Prediction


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
            power of the disturbance in that mode.
    """
    scene = design.scene
    bank = design.filter_bank
    target = np.maximum(target_power(design, bank), 1e-300)
    added = cells * scene.radar_noise * bank.norms**2 / target
    rate = np.log2(1 + ideal.modes.sinr / (1 + modes)).sum() / scene.bins
    return FloorPrediction(-db(10 ** (-ideal.sdr_db / 10) + added), float(rate))


def expected_floor(design: Design, ideal: Prediction, dynamic_range_db: float) -> FloorPrediction:
    """Apply `with_floor` for white distortion `dynamic_range_db` below each stream's power."""
    scene = design.scene
    distortion_ratio = 10 ** (-dynamic_range_db / 10)
    beam_levels, antenna_levels = stream_levels(design)
    beams = distortion_ratio * beam_levels
    antennas = distortion_ratio * antenna_levels
    modes = squared(ideal.modes.combiner) @ antennas.repeat(scene.bins) * scene.link_noise
    return with_floor(design, ideal, beams[scene.cells[:, 1]], modes)
