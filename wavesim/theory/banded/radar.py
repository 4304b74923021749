"""What a bank of short filters lets through: the clutter, the link, and targets in other bins."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Real, squared
from wavesim.model.banded import BandedFilterBank
from wavesim.model.banded_design import BandedDesign
from wavesim.model.codes import unit_power_code
from wavesim.model.delays import AnyPulse
from wavesim.model.pulses import RRC_REACH
from wavesim.model.scene import Scene
from wavesim.model.sidelobes import Sidelobes
from wavesim.model.units import db
from wavesim.theory.banded.tables import (
    clutter_table,
    sums_by_lag,
    total_power,
)
from wavesim.theory.detuning import Detuning


def has_short_bands(design: BandedDesign, pulse: AnyPulse) -> bool:
    """Whether the PRT is so long that no two taps of a filter are correlated both ways round it.

    The tables need that. A shorter PRT is small enough for the dense formulas.
    """
    scene = design.scene
    shape = pulse if isinstance(pulse, str) else pulse.shape
    reach = 4 * RRC_REACH + 2 if shape == "rrc" else 2
    lags = max(design.precoder_taps.shape[1], len(scene.code)) + reach
    return max(design.filter_taps.shape[1], len(scene.code)) + lags <= scene.bins


def clutter_power(
    scene: Scene, banks: Sequence[BandedFilterBank], pulse: AnyPulse, spread: float
) -> list[Real]:
    """The clutter after each bank's filters, (F,), for a radar power of 1 and a Doppler spread."""
    powers: list[Real] = [np.zeros(len(bank.taps)) for bank in banks]
    for frequency, weight in zip(*Detuning(spread=spread).tones(scene.bins), strict=True):
        table = clutter_table(scene, pulse, frequency)
        for power, bank in zip(powers, banks, strict=True):
            turned = replace(bank, taps=bank.taps * np.exp(-2j * np.pi * frequency * bank.times))
            power += weight * total_power(sums_by_lag(table, turned, circular=True))
    return powers


def short_sidelobes(design: BandedDesign, scene: Scene) -> Sidelobes:
    """`predict_sidelobes` for the design's filters, judged by the limit of `scene`."""
    code = unit_power_code(scene)
    bank = design.filter_bank
    own = squared(bank.scaled(1 / bank.norms).code_responses(code))
    first = bank.starts - len(code) + 1
    distances = (first - scene.cells[:, 0])[:, None] + np.arange(own.shape[1])
    peaks = (own * (distances % scene.bins == 0)).sum(axis=1, keepdims=True)
    matched = squared(np.correlate(code, code, "full") / np.vdot(code, code))
    found = Sidelobes.from_near_responses(scene, own / np.maximum(peaks, 1e-30), first, matched)
    limit_db = db((scene.max_sidelobe or np.inf) * (1 + 1e-6))
    return replace(found, within_limit=bool(found.peak_db.max() <= limit_db))
