"""The range response of a filter, and its side lobes."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.codes import unit_power_code
from wavesim.model.scene import Scene, sidelobe_mask


def range_responses(scene: Scene, filters: Complex) -> Complex:
    """r_i = q_iᴴ w for each of the `filters`, (F, N), and each range bin i: (F, N).

    q_i is the radar's code, delayed circularly by i chips. A target in bin i gives the filter an
    output of power |r_i|².
    """
    spectrum = fft.fft(unit_power_code(scene), scene.bins)
    responses: Complex = fft.ifft(fft.fft(filters) * spectrum.conj())
    return responses


def peak_sidelobes(scene: Scene, filters: Complex) -> Real:
    """The largest |wᴴq_i|² / |wᴴq_n|² outside the main lobe, for each cell's filter: (U,), linear.

    n is the cell's own range bin, and `filters` is (U, N).
    """
    bins = scene.cells[:, 0]
    powers = squared(range_responses(scene, filters / np.abs(filters).max(axis=1, keepdims=True)))
    own = np.maximum(powers[np.arange(len(bins)), bins], 1e-30)
    peaks: Real = (powers * sidelobe_mask(scene, bins)).max(axis=1) / own
    return peaks
