"""What a mean SDR does not show: dwells under the requirement, and targets between two bins."""

import math
from dataclasses import replace

import numpy as np

from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.experiments.measure.conditions import Conditions
from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.banded_design import BandedDesign
from wavesim.model.channel import Physics
from wavesim.model.design import Design
from wavesim.model.scene import Scene
from wavesim.model.streams import Source
from wavesim.model.targets import MovingTarget
from wavesim.model.units import db, engineering
from wavesim.receive.frontend import receive_windows
from wavesim.receive.scoring import Measurement
from wavesim.receive.verdicts import SHORTFALL_DB
from wavesim.results.channel import Outage

_NOTED_SHORTFALL_DB = 0.05
_LEVELS_DB = np.linspace(-10, 10, 201)


def measure_outage(found: Measurement, required_db: Real, conditions: Conditions) -> Outage:
    """Compare each cell's SDR in each dwell with its requirement."""
    assert found.dwell_powers is not None
    margins = found.sdr.db - db(found.dwell_powers / found.sdr.disturbance) - required_db
    by_cell = np.sort(margins, axis=0).T
    return Outage(
        dwell=conditions.dwell,
        dwells=len(margins),
        under=(margins < 0).mean(axis=0),
        far_under=(margins < -SHORTFALL_DB).mean(axis=0),
        lowest_db=margins.min(axis=0) + required_db,
        margins_db=_LEVELS_DB,
        shares=np.array([np.searchsorted(cell, _LEVELS_DB) for cell in by_cell]) / len(margins),
    )


def straddle_loss_db(design: Design, source: Source) -> Real | None:
    """What each cell's filter loses of a target half a chip off its bin, on the worse side: (U,).

    It is None unless the source can send such a target.
    """
    if not isinstance(source, PhysicalSimulation):
        return None
    bins = design.scene.cells[:, 0]
    if isinstance(design, BandedDesign):
        taps = design.filter_taps
        bins = bins - design.filter_starts
    else:
        taps = design.filters
    losses = [off_bin_loss_db(source, taps, bins, offset) for offset in (-0.5, 0.5)]
    worse: Real = np.max(losses, axis=0)
    return worse


def off_bin_loss_db(
    source: PhysicalSimulation, filters: Complex, bins: Index, offset: float
) -> Real:
    """The loss in dB after `filters`, (F, W), of a target `offset` bins from their `bins`, (F,).

    The bins count from each filter's first tap.
    """
    count = source.scene.bins
    places = (np.arange(filters.shape[1]) - bins[:, None]) % count
    centred = MovingTarget(0, 0, 0.0)
    on_bin, off_bin = (
        receive_windows(source.moving_echoes([target], 0, 1), source.pulse, count)[0, 0]
        for target in (centred, replace(centred, offset=offset))
    )
    levels = db(
        squared(np.vecdot(filters, np.array([on_bin[places], off_bin[places]])))
        / squared(on_bin).sum()
    )
    loss: Real = levels[0] - levels[1]
    return loss


def shortfall_notes(scene: Scene, sdr_db: Real) -> list[str]:
    """A warning if the predicted `sdr_db` on the physical channel misses a requirement."""
    shortfall = float((db(scene.min_sdr) - sdr_db).max())
    note = (
        f"on this channel, a cell is predicted to be {shortfall:.2f} dB under its required SDR. "
        "Give the scene its paths' real delays, or design with a higher min_sdr"
    )
    return [note] if shortfall > _NOTED_SHORTFALL_DB else []


def drift_notes(design: Design, physics: Physics | None) -> list[str]:
    """A warning if the clocks differ in a way that the design was not made for."""
    offset = abs(physics.carrier_offset(design.scene)) if physics else 0.0
    covered = design.any_offset and design.carrier_tolerance >= offset * (1 - 1e-6)
    note = (
        f"the clocks drift, and the carriers are {engineering(offset, 'Hz')} apart. The design was "
        "not made for that, so this run shows nothing about the timing offsets that it did not "
        f"pass through. Design with --any-offset --carrier-tolerance {math.ceil(round(offset, 6))}"
    )
    return [note] if offset and not covered else []
