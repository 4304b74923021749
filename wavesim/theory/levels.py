"""The mean power of each received stream, divided by its noise power."""

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.paths import all_paths, channel_paths


def echo_levels(design: Design) -> Real:
    """The radar's echoes at each of the link's receive antennas, (K,), linear."""
    paths = all_paths(design.scene, "radar_to_link")
    gains: Real = np.einsum("gpkk->k", paths.covariances).real
    return design.radar_power * gains / design.scene.link_noise


def stream_levels(design: Design) -> tuple[Real, Real]:
    """All that the radar's beams get, (J,), and the link's receive antennas, (K,), linear.

    A path between two chips counts with its whole power.
    """
    scene = design.scene
    spatial = design.codebook.spatial_covariance
    clutter = all_paths(scene, "clutter").covariances.sum(axis=(1, 2, 3)).real
    link = np.einsum("jpab,ab->j", all_paths(scene, "link_to_radar").covariances, spatial).real
    _, gains = channel_paths(scene)
    signal = np.einsum("pka,ab,pkb->k", gains, spatial, gains.conj()).real
    beams = 1 + (design.radar_power * clutter + link) / scene.radar_noise
    return beams, 1 + signal / scene.link_noise + echo_levels(design)
