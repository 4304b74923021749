"""Interference over noise (I/N): the link's interference over the radar's thermal noise.

    I/N = q_nᴴ Z_j q_n / (P_u ‖q‖²)

q_n is the matched filter of range bin n, Z_j is the covariance of the link's interference in beam
j, and P_u is the noise power. It depends neither on a design's filters nor on the radar's power.
"""

from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Real
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design
from wavesim.model.units import db
from wavesim.theory.claims import ROUNDING_DB, highest_interference
from wavesim.theory.outputs import Outputs, filter_outputs

_LOWEST_INR = 1e-20


def inr_db(matched: Outputs) -> Real:
    """Each cell's I/N in dB, from the outputs of the matched filters. It is at least −200 dB."""
    return db(np.maximum(matched.interference / matched.noise, _LOWEST_INR))


def highest_inr(design: Design, pulse: str, bound: bool) -> Real:
    """Each cell's highest I/N over the offsets that the design claims, (U,), linear.

    With `bound` the result is never too low, and without it never too high.
    """
    if not (design.any_offset or design.carrier_tolerance):
        _, matched = filter_outputs(design, pulse)
        return matched.interference / matched.noise
    noise = design.scene.radar_noise * design.matched_bank.norms**2
    return highest_interference(_with_matched_filters(design), pulse, bound) / noise


def offset_inr_excess_db(design: Design, pulse: str) -> float:
    """How far the I/N is over its limit at the worst offsets that the design claims, in dB.

    It is 0 if the design holds at all those offsets or claims none, or if there is no limit.
    """
    limit = design.scene.max_inr
    if limit is None or not (design.any_offset or design.carrier_tolerance):
        return 0.0
    load = highest_inr(design, pulse, bound=False).max() / limit
    return float(db(load)) if load > 10 ** (ROUNDING_DB / 10) else 0.0


def _with_matched_filters(design: Design) -> Design:
    if isinstance(design, BandedDesign):
        bank = design.matched_bank
        return replace(design, filter_taps=bank.taps, filter_starts=bank.starts)
    return replace(design, filters=design.matched_bank.dense())
