"""The range response of a filter, and its side lobes."""

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.codes import signatures, unit_power_code
from wavesim.model.design import Design
from wavesim.model.scene import Scene, sidelobe_mask
from wavesim.model.sidelobes import Sidelobes
from wavesim.theory.banded.radar import short_sidelobes
from wavesim.theory.outputs import uses_bands


def range_responses(scene: Scene, filters: Complex) -> Complex:
    """r_i = q_iᴴ w for each of the `filters`, (F, N), and each range bin i: (F, N).

    q_i is the radar's code, delayed circularly by i chips. A target in bin i gives the filter an
    output of power |r_i|².
    """
    spectrum = fft.fft(unit_power_code(scene), scene.bins)
    responses: Complex = fft.ifft(fft.fft(filters) * spectrum.conj())
    return responses


def predict_sidelobes(design: Design, scene: Scene) -> Sidelobes:
    """The side lobes of the design's filters in `scene`. Its limit must hold to 1 part in 10⁶."""
    if uses_bands(design, "rect"):
        return short_sidelobes(design, scene)
    bins = scene.cells[:, 0]
    own = _relative_powers(scene, design.filters)
    limit = (scene.max_sidelobe or np.inf) * (1 + 1e-6)
    return Sidelobes.from_responses(
        scene,
        own=own,
        matched=_relative_powers(scene, signatures(scene, bins)),
        within_limit=bool((own * sidelobe_mask(scene, bins)).max() <= limit),
    )


def _relative_powers(scene: Scene, filters: Complex) -> Real:
    """|wᴴq_i|² / |wᴴq_n|² for each cell's filter and each range bin i, (U, N)."""
    bins = scene.cells[:, 0]
    powers = squared(range_responses(scene, filters / np.abs(filters).max(axis=1, keepdims=True)))
    relative: Real = powers / np.maximum(powers[np.arange(len(bins)), bins], 1e-30)[:, None]
    return relative
