"""Whether a design holds at the timing and carrier offsets that it claims."""

from collections.abc import Iterator

import numpy as np

from wavesim.model.arrays import Index, Real
from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.theory.banded import offsets as banded
from wavesim.theory.offsets import interference_by_offset, worst_interference
from wavesim.theory.outputs import filter_outputs, uses_bands

ROUNDING_DB = 1e-3


def highest_interference(design: Design, pulse: str, bound: bool) -> Real:
    """`worst_interference` over the offsets that the design claims, (U,), in W."""
    if uses_bands(design, pulse):
        return banded.worst_interference(design, pulse, bound)
    scene = design.scene
    tolerance = design.carrier_tolerance / scene.chip_rate
    return worst_interference(
        scene, pulse, design.filters, design.covariance, design.any_offset, tolerance, bound
    )


def offset_shortfall_db(design: Design, pulse: str) -> float:
    """How far a design misses its required SDR at the worst offsets that it claims, in dB.

    It is 0 if the design holds at all those timing and carrier offsets, or claims none.
    """
    if not (design.any_offset or design.carrier_tolerance):
        return 0.0
    worst = highest_interference(design, pulse, bound=False)
    lowest = filter_outputs(design, pulse)[0].sdr_with(worst)
    shortfall = float((db(design.scene.min_sdr) - db(lowest)).max())
    return shortfall if shortfall > ROUNDING_DB else 0.0


def sdr_by_offset(design: Design, pulse: str, per_chip: int) -> Iterator[tuple[int, Real]]:
    """Each cell, with the paper's SDR (Section II-B) as a function of the timing offset ν.

    The SDR is (N·per_chip,) and linear. Entry k is for ν = k / per_chip chips.
    """
    own, _ = filter_outputs(design, pulse)
    if uses_bands(design, pulse):
        curves = banded.interference_by_offset(design, pulse, per_chip)
    else:
        curves = enumerate(interference_by_offset(design, pulse, per_chip))
    for cell, interference in curves:
        yield cell, own.target[cell] / (own.clutter[cell] + own.noise[cell] + interference)


def worst_cell_by_offset(design: Design, pulse: str, per_chip: int) -> tuple[Index, Real]:
    """At each offset of `sdr_by_offset`, the cell with the least margin, and its SDR."""
    required = design.scene.min_sdr
    margins = np.full(design.scene.bins * per_chip, np.inf)
    worst = np.zeros(len(margins), int)
    for cell, sdr in sdr_by_offset(design, pulse, per_chip):
        own = sdr / required[cell]
        worst[own < margins] = cell
        np.minimum(margins, own, out=margins)
    return worst, margins * required[worst]
