"""Moving targets on a range-Doppler map."""

from dataclasses import dataclass

import numpy as np

from wavesim.engine.simulation import Simulation, moving_echoes
from wavesim.experiments.measure.chain import block_size
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Complex, Real
from wavesim.model.codes import signatures
from wavesim.model.design import Design
from wavesim.model.detector import Detector
from wavesim.model.filters import DenseFilterBank, FilterBank
from wavesim.model.targets import MovingTarget, bin_ranges, blind_speed
from wavesim.model.units import db
from wavesim.receive.cfar import map_detections
from wavesim.receive.radar import RadarReceiver, doppler_map
from wavesim.results.detection import Place
from wavesim.theory.detection import DetectionTheory
from wavesim.theory.radar import design_disturbance

_ALARMS_PER_MAP = 0.01


@dataclass(frozen=True, eq=False)
class RangeDopplerMap:
    """Power over the disturbance's, (J, speeds, ranges), with the targets and the detections."""

    power: Real
    speeds: Real
    ranges: Real
    targets: list[Place]
    detections: list[Place]
    warnings: list[str]


def map_targets(
    design: Design, source: Simulation, targets: list[MovingTarget], pulses: int
) -> RangeDopplerMap:
    """Add the targets' echoes to the samples, compress every range bin, and transform over PRTs."""
    scene = design.scene
    bank = _filters_for_all_bins(design, source.pulse.shape)
    receiver = RadarReceiver(bank, source.pulse, scene.bins)

    def work(first: int, count: int) -> Complex:
        echoes = moving_echoes(source.channel, targets, first, count)
        return receiver(source.block(first, count).radar_rx + echoes)

    outputs = np.concatenate(list(map_blocks(work, pulses, block_size(scene, source.pulse))))
    power = doppler_map(outputs.reshape(pulses, scene.beams, scene.bins).swapaxes(0, 1))
    speeds = (pulses // 2 - np.arange(pulses)) * blind_speed(scene) / pulses
    ranges = bin_ranges(scene)
    references = min(scene.bins // len(scene.code) - 1, 16)
    detector = Detector(1, "ca" if references >= 2 else None, references)
    factor = DetectionTheory(detector).factor(_ALARMS_PER_MAP / power.size)
    detections = [
        {
            "beam": j,
            "range": float(ranges[n]),
            "speed": float(speeds[d]),
            "level_db": float(db(beam[d, n])),
        }
        for j, beam in enumerate(power)
        for d, n in map_detections(beam, detector, factor, len(scene.code))
    ]
    places = [
        {"beam": target.beam, "range": float(ranges[target.range_bin]), "speed": target.speed}
        for target in targets
    ]
    fastest = np.abs(speeds).max()
    folded = any(abs(target.speed) > fastest for target in targets)
    warning = f"a target is faster than ±{fastest:.0f} m/s, so it shows at a folded speed"
    return RangeDopplerMap(power, speeds, ranges, places, detections, [warning] * folded)


def _filters_for_all_bins(design: Design, pulse: str) -> FilterBank:
    """J·N filters: the design's in a protected cell, and the best one in any other.

    Each is scaled so that the disturbance has a power of 1 at its output.
    """
    scene = design.scene
    _, known = design_disturbance(design, pulse)
    filters = np.linalg.solve(known, signatures(scene, np.arange(scene.bins)).T).swapaxes(1, 2)
    filters[scene.cells[:, 1], scene.cells[:, 0]] = design.filters
    filters /= np.sqrt(np.vecdot(filters, filters @ known.swapaxes(1, 2)).real)[..., None]
    beams = np.arange(scene.beams).repeat(scene.bins)
    return DenseFilterBank(filters.reshape(-1, scene.bins), beams)
