"""Turn a design's SDRs and rate into the terms of its site."""

import numpy as np

from wavesim.model.arrays import Real, squared
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import Design
from wavesim.model.detector import Detector
from wavesim.model.scene import Scene
from wavesim.model.site import Requirement, Site
from wavesim.model.targets import bin_ranges
from wavesim.optimize.radar_alone import radar_alone_sdr
from wavesim.results.site import PdByRange, SiteFigures
from wavesim.theory.detection import DetectionTheory
from wavesim.theory.prediction import Prediction
from wavesim.theory.throughput import outside_band


def site_figures(
    design: Design,
    scene: Scene,
    prediction: Prediction,
    measured_sdr_db: Real | None = None,
    measured_rate: float | None = None,
) -> SiteFigures | None:
    """The figures of a design in `scene`, or None if that is given only as gains."""
    if not scene.site:
        return None
    site = Site.from_text(scene.site)
    chips = squared(scene.code)
    duty_cycle = float(chips.sum() / chips.max()) / scene.bins
    ranges = bin_ranges(scene)[np.unique(scene.cells[:, 0])]
    pd = None
    if wanted := site.requirement:
        alone = radar_alone_sdr(scene, design.pulse, isinstance(design, BandedDesign))
        measured = None if measured_sdr_db is None else 10 ** (measured_sdr_db / 10)
        pd = PdByRange(
            ranges=ranges,
            without_link=_worst_pd(scene, wanted, alone),
            with_link=_worst_pd(scene, wanted, 10 ** (prediction.sdr_db / 10)),
            from_measured_sdr=None if measured is None else _worst_pd(scene, wanted, measured),
        )
    return SiteFigures(
        site=site,
        protected_span=(float(ranges[0]), float(ranges[-1])),
        peak_power=design.radar_power / duty_cycle,
        peak_power_limit=scene.radar_max_power / duty_cycle,
        average_power=design.radar_power,
        link_power=design.link_power,
        throughput=prediction.rate * scene.chip_rate,
        measured_throughput=measured_rate and measured_rate * scene.chip_rate,
        outside=outside_band(scene, design.method, design.link_power),
        pd=pd,
    )


def _worst_pd(scene: Scene, wanted: Requirement, sdr: Real) -> Real:
    """The Pd of the worst cell at each protected range. An SDR of NaN counts as no echo."""
    bins, places = np.unique(scene.cells[:, 0], return_inverse=True)
    lowest = np.full(len(bins), np.inf)
    np.minimum.at(lowest, places, np.nan_to_num(sdr))
    theory = DetectionTheory(Detector(wanted.pulses))
    return theory.pd(theory.factor(wanted.pfa), lowest.clip(1e-9, 1e6), wanted.swerling)
