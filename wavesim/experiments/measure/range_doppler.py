"""Moving targets on a range-Doppler map."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import block_size
from wavesim.experiments.measure.fading import off_bin_loss_db
from wavesim.experiments.measure.map_filters import map_filters
from wavesim.kernels.parallel import blas_threads, map_blocks
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.design import Design
from wavesim.model.detector import Detector
from wavesim.model.limits import check_memory
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.targets import MovingTarget, bin_ranges, blind_speed, folded_speed, row_speeds
from wavesim.model.units import SPEED_OF_LIGHT, db
from wavesim.receive.association import associate
from wavesim.receive.cfar import DOPPLER_GUARD, MapCfar, line_detector, map_references
from wavesim.receive.map_search import MOST_DETECTIONS, MapSearch
from wavesim.receive.radar import RadarReceiver, doppler_map
from wavesim.receive.spectra import hann
from wavesim.results.detection import MapSettings, Place
from wavesim.theory.detection import DetectionTheory, clutter_spectrum

ALARMS_PER_MAP = 0.01
_USUAL_REFERENCES = 64
_FEWEST_REFERENCES = 8
_MOST_REFERENCES = 1024
_BYTES_PER_MAP_CELL = 80.0


@dataclass(frozen=True, eq=False)
class RangeDopplerMap:
    """Power over the disturbance's, (J, speeds, ranges), with the targets and the detections."""

    power: Real
    speeds: Real
    ranges: Real
    targets: list[Place]
    detections: list[Place]
    warnings: list[str]


class MapRadar:
    """A design's receiver and detector for every range bin and beam, over P = `pulses` PRTs.

    It knows the design and the disturbance's predicted power, but nothing of the targets. `cfar`
    and `references` are as in `detect`, and `clutter_memory` is in PRTs.

    Attributes:
        settings: those that the detector uses.
    """

    def __init__(
        self,
        design: Design,
        pulse: ChipPulse,
        pulses: int,
        cfar: str | None = None,
        references: int | None = None,
        clutter_memory: float = 0.0,
    ) -> None:
        scene = design.scene
        self._scene = scene
        self._pulses = pulses
        check_memory(
            f"a map of {pulses:,} --doppler-pulses",
            _BYTES_PER_MAP_CELL * pulses * scene.beams * scene.bins,
        )
        self._filters = made = map_filters(design, pulse.shape)
        self.receiver = RadarReceiver(made.bank, pulse, scene.bins)
        test, self.settings, self._notes = _map_cfar(scene, pulses, cfar, references)
        # Correlated clutter moves its share of each bin's disturbance towards zero Doppler.
        spectrum = clutter_spectrum(hann(pulses), clutter_memory)[:, None]
        self._searches = [
            MapSearch(test, response, np.maximum(1 + share * (spectrum - 1), 1e-12))
            for response, share in zip(made.responses, made.clutter_shares, strict=True)
        ]

    @property
    def filters(self) -> Complex:
        """(J, N, N), by beam and range bin. The disturbance has a power of 1 after each."""
        return self._filters.bank.dense().reshape(self._scene.beams, self._scene.bins, -1)

    def profiles(
        self, source: Simulation, targets: Sequence[MovingTarget], threads: int | None = None
    ) -> Complex:
        """Add the targets' echoes to the samples, and compress every range bin: (J, P, N)."""
        scene = self._scene

        def work(first: int, count: int) -> Complex:
            echoes = source.moving_echoes(targets, first, count)
            return self.receiver(source.radar_rx(first, count) + echoes)

        blocks = map_blocks(work, self._pulses, block_size(scene, source.pulse), threads)
        return np.concatenate(list(blocks)).reshape(-1, scene.beams, scene.bins).swapaxes(0, 1)

    def detect(self, profiles: Complex) -> Index:
        """The beam, Doppler row and range bin of each detection in the `profiles`: (D, 3)."""
        with blas_threads():
            found = [search(own) for search, own in zip(self._searches, profiles, strict=True)]
        return np.concatenate([np.insert(cells, 0, j, axis=1) for j, cells in enumerate(found)])

    def add_straddle_losses(
        self, places: Sequence[Place], targets: Sequence[MovingTarget], source: Simulation
    ) -> None:
        """On the physical channel, note at each target's place what it loses off its bin."""
        if not isinstance(source, PhysicalSimulation):
            return
        for place, target in zip(places, targets, strict=True):
            w = self._filters.one(target.beam, target.range_bin)
            loss = off_bin_loss_db(source, w, np.array([target.range_bin]), target.offset)
            place["straddle_loss_db"] = float(loss[0])

    def score(self, profiles: Complex, targets: Sequence[MovingTarget]) -> RangeDopplerMap:
        """Detect, and only then compare the detections with the true `targets`."""
        scene = self._scene
        pulses = self._pulses
        cells = self.detect(profiles)
        power = doppler_map(profiles)
        speeds = row_speeds(scene, pulses)
        ranges = bin_ranges(scene)
        bin_size = SPEED_OF_LIGHT / (2 * scene.chip_rate)
        folded = [folded_speed(scene, target.speed) for target in targets]
        rows = pulses // 2 - np.array(folded) * pulses / blind_speed(scene)
        places = [target.range_bin + target.offset for target in targets]
        truth = np.transpose([[target.beam for target in targets], rows, places])
        owners = associate(truth, cells, (pulses, scene.bins), scene.main_lobe).tolist()

        def place(beam: int, row: int, range_bin: int, speed: float) -> Place:
            level_db = float(db(power[beam, row % pulses, range_bin]))
            distance = float(ranges[range_bin])
            return {"beam": beam, "range": distance, "speed": speed, "level_db": level_db}

        given = [
            place(target.beam, round(rows[index]), target.range_bin, target.speed)
            | {"range": float(ranges[target.range_bin] + target.offset * bin_size)}
            | {"folded_speed": folded[index], "found": index in owners}
            for index, target in enumerate(targets)
        ]
        detections = [
            place(beam, row, range_bin, float(speeds[row]))
            | {"target": None if owner < 0 else owner, "false_alarm": owner < 0}
            for (beam, row, range_bin), owner in zip(cells.tolist(), owners, strict=True)
        ]
        notes = list(self._notes)
        if folded != [target.speed for target in targets]:
            fastest = blind_speed(scene) / 2
            notes.append(
                f"a target is faster than ±{fastest:.0f} m/s, so it shows at a folded speed"
            )
        if np.bincount(cells[:, 0], minlength=1).max() >= MOST_DETECTIONS:
            notes.append(f"the search of a beam stopped at {MOST_DETECTIONS} detections")
        return RangeDopplerMap(power, speeds, ranges, given, detections, notes)


def _map_cfar(
    scene: Scene, pulses: int, method: str | None, references: int | None
) -> tuple[MapCfar, MapSettings, list[str]]:
    """The map's CFAR, its settings, and a note if they are not those that were asked for.

    The reference cells lie on a grid whose points have almost independent disturbance: outside the
    Hann window's main lobe in Doppler, and a code's length apart in range.
    """
    wanted = references or _USUAL_REFERENCES
    length = len(scene.code)
    guard = DOPPLER_GUARD, max(length - 1, scene.main_lobe)
    most = min(max(wanted, _FEWEST_REFERENCES), _MOST_REFERENCES)
    offsets = map_references((pulses, scene.bins), guard, (DOPPLER_GUARD + 1, length), most)
    count = len(offsets)
    detector = Detector(1, (method or "os") if count >= _FEWEST_REFERENCES else None, count)
    notes = []
    if detector.cfar is None:
        notes.append(
            f"the map has no room for {_FEWEST_REFERENCES} reference cells, so its threshold comes "
            "from the known disturbance power; give more --doppler-pulses for a CFAR"
        )
    elif references not in (None, count):
        limit = "the fewest that it allows" if count > wanted else "the most that it can"
        notes.append(f"the map's CFAR uses {count} reference cells, {limit}, and not {wanted}")
    pfa = ALARMS_PER_MAP / (scene.beams * pulses * scene.bins)
    test = MapCfar(
        detector=detector,
        offsets=offsets,
        pfa=pfa,
        factor=DetectionTheory(detector).factor(pfa),
        row_factor=DetectionTheory(line_detector(scene.bins)).factor(pfa),
        column_factor=DetectionTheory(line_detector(pulses)).factor(pfa),
    )
    return test, MapSettings(detector, guard, pfa, ALARMS_PER_MAP), notes
