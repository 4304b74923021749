"""Moving targets on a range-Doppler map.

Speed is the rate at which range grows. A target keeps its range bin for the whole map, and its
phase steps from PRT to PRT.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.kernels.parallel import block_pulses, map_blocks
from wavesim.model import units
from wavesim.model.arrays import Complex, Real
from wavesim.model.codes import signatures
from wavesim.model.design import Design
from wavesim.model.detector import Detector
from wavesim.model.errors import InputError, blame
from wavesim.model.scene import Scene
from wavesim.receive.cfar import doppler_map, map_detections
from wavesim.receive.frontend import receive_windows
from wavesim.theory.detection import DetectionTheory
from wavesim.theory.radar import RadarModel

_ALARMS_PER_MAP = 0.01

Place = dict[str, float]
"""A beam, a range in m, and a speed in m/s."""


@dataclass(frozen=True)
class Mover:
    """A steady target."""

    range_bin: int
    beam: int
    speed: float


@dataclass(frozen=True, eq=False)
class DopplerMap:
    """Power over the disturbance's, (J, speeds, ranges), with the targets and the detections."""

    power: Real
    speeds: Real
    ranges: Real
    targets: list[Place]
    detections: list[Place]


def read_targets(texts: Sequence[str], scene: Scene) -> list[Mover]:
    """Parse "RANGE,SPEED[,BEAM]". With none, one approaches in the first protected cell."""
    if not texts:
        return [Mover(int(scene.cells[0, 0]), int(scene.cells[0, 1]), -_speed_span(scene) / 8)]
    movers = []
    ranges = _ranges(scene)[: scene.bins - len(scene.code) + 1]
    for text in texts:
        with blame(f"target {units.shortened(text)}"):
            parts = text.split(",")
            if len(parts) not in (2, 3):
                raise InputError("give RANGE,SPEED or RANGE,SPEED,BEAM, as in 3km,-120")
            distance = units.quantity(parts[0], units.LENGTH)
            beam = [*parts, "0"][2].strip()
            nearest = int(np.argmin(np.abs(ranges - distance)))
            if abs(ranges[nearest] - distance) > units.SPEED_OF_LIGHT / (4 * scene.chip_rate):
                raise InputError(f"the radar sees from {ranges[0]:.0f} to {ranges[-1]:.0f} m")
            if beam not in map(str, range(scene.beams)):
                raise InputError(f"the beams are 0 to {scene.beams - 1}")
            movers.append(Mover(nearest, int(beam), units.quantity(parts[1], units.SPEED)))
    return movers


def doppler_scan(
    design: Design, source: Simulation, movers: list[Mover], pulses: int
) -> DopplerMap:
    """Add the targets' echoes to the samples, compress every range bin, and transform over PRTs."""
    scene = design.scene
    air = source.air
    guard = source.air.guard
    cells = np.array([(mover.range_bin, mover.beam) for mover in movers])
    steps = np.array([mover.speed for mover in movers]) / -_speed_span(scene)
    own = (cells[:, None] == scene.cells).all(axis=2)
    strengths = np.sqrt(
        [scene.target[row].mean() if row.any() else scene.target.mean() for row in own]
    )
    filters = _filters_for_all_bins(design, source.pulse.shape)

    def work(first: int, count: int) -> Complex:
        phases = np.exp(
            2j * np.pi * np.outer(np.arange(first - guard, first + count + guard), steps)
        )
        samples = source.block(first, count).radar_rx + air.targets(cells, phases * strengths)
        return receive_windows(samples, source.pulse, scene.bins) @ filters.conj().swapaxes(1, 2)

    size = block_pulses(5 * scene.bins * source.pulse.samples_per_chip)
    outputs = np.concatenate(list(map_blocks(work, pulses, size)), axis=1)
    power = np.array([doppler_map(beam) for beam in outputs])
    speeds = (pulses // 2 - np.arange(pulses)) * _speed_span(scene) / pulses
    ranges = _ranges(scene)
    references = min(scene.bins // len(scene.code) - 1, 16)
    detector = Detector(1, "ca" if references >= 2 else None, references)
    factor = DetectionTheory(detector).factor(_ALARMS_PER_MAP / power.size)
    detections = [
        {
            "beam": j,
            "range": float(ranges[n]),
            "speed": float(speeds[d]),
            "level_db": float(units.db(beam[d, n])),
        }
        for j, beam in enumerate(power)
        for d, n in map_detections(beam, detector, factor, len(scene.code))
    ]
    targets = [
        {"beam": m.beam, "range": float(ranges[m.range_bin]), "speed": m.speed} for m in movers
    ]
    return DopplerMap(power, speeds, ranges, targets, detections)


def _filters_for_all_bins(design: Design, pulse: str) -> Complex:
    """(J, N, N): the design's filter in a protected cell, and the best one in any other.

    Each is scaled so that the disturbance leaves a power of 1.
    """
    scene = design.scene
    radar = RadarModel(scene, pulse)
    known = radar.disturbance(design.radar_power, radar.interference(design.covariance))
    filters = np.linalg.solve(known, signatures(scene, np.arange(scene.bins)).T).swapaxes(1, 2)
    filters[scene.cells[:, 1], scene.cells[:, 0]] = design.filters
    scaled: Complex = (
        filters / np.sqrt(np.vecdot(filters, filters @ known.swapaxes(1, 2)).real)[..., None]
    )
    return scaled


def _ranges(scene: Scene) -> Real:
    return (len(scene.code) + np.arange(scene.bins)) * (
        units.SPEED_OF_LIGHT / (2 * scene.chip_rate)
    )


def _speed_span(scene: Scene) -> float:
    """The change of speed that moves the Doppler shift by one PRF."""
    return units.SPEED_OF_LIGHT / scene.carrier * scene.chip_rate / scene.bins / 2
