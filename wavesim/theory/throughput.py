"""The throughput of a link that may be wider than the radar's band."""

from dataclasses import dataclass

import numpy as np

from wavesim.model.paths import channel_paths
from wavesim.model.scene import Scene
from wavesim.model.site import Site

_FREQUENCIES = 256
"""On each side of the radar's band."""


@dataclass(frozen=True)
class OutsideBand:
    """The part of the link that lies outside the radar's band.

    Attributes:
        bandwidth: in Hz. It is 0 for a link that is no wider than the radar.
        power: in W.
        throughput: in bit/s.
    """

    bandwidth: float
    power: float
    throughput: float


def outside_band(scene: Scene, method: str, link_power: float) -> OutsideBand:
    """What the link sends outside the radar's band, where neither system disturbs the other.

    There it keeps its full power density. Only with the `method` "power-control" does the density
    fall everywhere, to that of `link_power`, which is the design's power in the band in W.
    """
    width = max((Site.from_text(scene.site).bandwidth or 0) - scene.chip_rate, 0.0)
    power = link_power if method == "power-control" else scene.link_max_power
    bands = width / scene.chip_rate
    return OutsideBand(width, power * bands, width * _empty_band_rate(scene, power, bands))


def _empty_band_rate(scene: Scene, power: float, bands: float) -> float:
    """The capacity in bit/s/Hz, by waterfilling over antennas and frequency.

        R = mean over f of Σ_k log2(1 + p_k(f) · λ_k(f) / P_v),  p_k(f) = (μ − P_v / λ_k(f))⁺

    λ_k(f) are the squared singular values of the channel H(f). The level μ makes the mean of
    Σ_k p_k(f) equal to `power`, in W for each chip rate of bandwidth. The frequencies cover so many
    `bands` of that width, half on each side of the radar's.
    """
    delays, gains = channel_paths(scene)
    upper = 0.5 + (np.arange(_FREQUENCIES) + 0.5) / _FREQUENCIES * bands / 2
    phases = np.exp(-2j * np.pi * np.outer(np.concatenate([-upper, upper]), delays))
    channels = np.tensordot(phases, gains, 1)
    snr = np.linalg.svd(channels, compute_uv=False).ravel() ** 2 * power / scene.link_noise
    floors = np.sort(1 / snr[snr > 1e-30])
    levels = (len(channels) + floors.cumsum()) / np.arange(1, len(floors) + 1)
    used = np.count_nonzero(levels > floors)
    if not used:
        return 0.0
    return float(np.log2(levels[used - 1] / floors[:used]).sum()) / len(channels)
