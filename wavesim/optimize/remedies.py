"""What a user can change when the required SDR cannot be met in every cell."""

import math

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.scene import Scene
from wavesim.model.site import Site
from wavesim.model.swerling import detection_probability
from wavesim.model.targets import bin_ranges
from wavesim.model.units import SPEED_OF_LIGHT


def range_remedy(scene: Scene, sdr: Real) -> str:
    """A sentence on the span of range that can be protected, if the cells have this `sdr`, (U,).

    The span starts at the nearest protected range if it can, and else is the widest one.
    """
    bins = np.unique(scene.cells[:, 0])
    good = ~np.isin(bins, scene.cells[sdr < scene.min_sdr * (1 - 1e-9), 0])
    if not good.any():
        return " None of these ranges can be protected." if scene.site else ""
    starts, ends = np.flatnonzero(np.diff(np.r_[0, good, 0])).reshape(-1, 2).T
    run = 0 if good[0] else np.argmax(ends - starts)
    first = bins[starts[run]]
    last = bins[ends[run] - 1]
    # Round outwards by much less than a bin, so that the span holds exactly these bins.
    digits = max(math.ceil(-math.log10(SPEED_OF_LIGHT / (2e3 * scene.chip_rate) / 10)), 0)
    ranges = bin_ranges(scene) / 1e3 * 10**digits
    near = f"{math.floor(ranges[first]) / 10**digits:.{digits}f} km"
    far = f"{math.ceil(ranges[last]) / 10**digits:.{digits}f} km"
    change = f'set protection.range = ["{near}", "{far}"]'
    if not scene.site:
        change = f"keep only the cells in range bins {first} to {last}"
    if good[0]:
        return f" The longest range that can be protected is {far}: {change}."
    return f" The nearest cells cannot be protected, but {near} to {far} can: {change}."


def pd_remedy(scene: Scene, sdr: Real) -> str:
    """A sentence on the Pd that all cells reach with this `sdr`, if the scene asks for a Pd."""
    wanted = Site.from_text(scene.site).requirement
    if wanted is None:
        return ""
    reached = detection_probability(
        sdr.min(keepdims=True), wanted.pfa, wanted.pulses, wanted.swerling
    )
    pd = math.floor(reached[0] * 1e3) / 1e3
    if not pd > 1.01 * wanted.pfa:
        return " To keep all ranges, the radar needs more power, gain or integrated pulses."
    return f" To keep all ranges, lower protection.pd to {pd:g}."
