"""Compare counted detections with the Pd that a site asks for."""

import numpy as np

from wavesim.experiments.measure.detection import DetectionCounts
from wavesim.model.arrays import Real
from wavesim.model.detector import DETECTION_TOLERANCE_DB, RateVerdict
from wavesim.model.scene import Scene
from wavesim.model.site import Requirement
from wavesim.model.swerling import detection_probability, required_sdr
from wavesim.model.targets import bin_ranges
from wavesim.receive.rate_verdicts import judge_required_rate
from wavesim.results.detection import Rates, RequiredPd


def required_pd(
    scene: Scene,
    wanted: Requirement,
    counts: DetectionCounts,
    predicted: Real,
    restored: Real,
    verdict: RateVerdict | None,
) -> RequiredPd:
    """The rates at each protected range, in the beam with the lowest `predicted` Pd, (U,).

    The lowest of several measured rates would be biased, so the prediction chooses the beam.
    """
    order = np.lexsort((predicted, scene.cells[:, 0]))
    bins, firsts = np.unique(scene.cells[order, 0], return_index=True)
    cells = order[firsts]
    rates = Rates(*(values[cells] for values in vars(counts.pd).values()))
    return RequiredPd(
        wanted, bin_ranges(scene)[bins], rates, predicted[cells], restored[cells], verdict
    )


def judge_requirement(
    scene: Scene, wanted: Requirement, counts: DetectionCounts, too_many_alarms: bool
) -> RateVerdict:
    """Judge the farthest range on its own, which is the sharper test, and then all cells."""
    settings = wanted.pfa, wanted.pulses, wanted.swerling
    lowered = required_sdr(wanted.pd, *settings) * 10 ** (-DETECTION_TOLERANCE_DB / 10)
    floor = float(detection_probability(np.array([lowered]), *settings)[0])
    farthest = np.flatnonzero(scene.cells[:, 0] == scene.cells[:, 0].max())
    far = judge_required_rate(counts.hits[:, farthest], counts.dwells, wanted.pd, floor)
    every = judge_required_rate(counts.hits, counts.dwells, wanted.pd, floor)
    if far.outcome == "fails":
        return RateVerdict("fails", sorted({*every.cells, *farthest[list(far.cells)].tolist()}))
    if too_many_alarms and every.outcome != "fails":
        return RateVerdict("inconclusive")
    return every
