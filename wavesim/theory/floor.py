"""Predictions with a radio's own noise and distortion added to the scene's."""

from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Real, squared
from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.theory.prediction import Prediction
from wavesim.theory.radar import RadarModel, design_disturbance


@dataclass(frozen=True, eq=False)
class FloorPrediction:
    """Each cell's SDR in dB, and the rate in bits per channel use."""

    sdr_db: Real
    rate: float


def with_floor(design: Design, ideal: Prediction, cells: Real, modes: Real) -> FloorPrediction:
    """Add the radio's power after each filter, over P_u‖w‖², and in each mode, over its noise."""
    scene = design.scene
    filters = design.filters
    target = RadarModel(scene, design.pulse).target_power(filters, design.radar_power)
    added = cells * scene.radar_noise * squared(filters).sum(axis=1) / np.maximum(target, 1e-300)
    rate = np.log2(1 + ideal.modes.sinr / (1 + modes)).sum() / scene.bins
    return FloorPrediction(-db(10 ** (-ideal.sdr_db / 10) + added), float(rate))


def stream_levels(design: Design) -> tuple[Real, Real]:
    """The mean power over the noise in each beam, (J,), and at each link antenna, (K,)."""
    scene = design.scene
    _, heard = design_disturbance(design, design.pulse)
    beams = np.trace(heard, axis1=1, axis2=2).real / scene.bins
    blocks = design.covariance.reshape(scene.tx_antennas, scene.bins, scene.tx_antennas, scene.bins)
    spatial = np.trace(blocks, axis1=1, axis2=3) / scene.bins
    signal = (scene.channel @ spatial @ scene.channel.conj().T).diagonal().real
    echoes = design.radar_power * scene.radar_to_link.sum(axis=0).diagonal().real
    return beams / scene.radar_noise, 1 + (signal + echoes) / scene.link_noise


def expected_floor(design: Design, ideal: Prediction, dynamic_range_db: float) -> FloorPrediction:
    """`with_floor` for white distortion that lies `dynamic_range_db` under each stream's power."""
    scene = design.scene
    beams, antennas = (10 ** (-dynamic_range_db / 10) * level for level in stream_levels(design))
    modes = squared(ideal.modes.combiner) @ antennas.repeat(scene.bins) * scene.link_noise
    return with_floor(design, ideal, beams[scene.cells[:, 1]], modes)
