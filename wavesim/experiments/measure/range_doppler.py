"""Moving targets on a range-Doppler map."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavesim.engine.physical_simulation import PhysicalSimulation
from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import block_size
from wavesim.experiments.measure.fading import off_bin_loss_db
from wavesim.kernels.parallel import blas_threads, map_blocks
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.design import Design
from wavesim.model.detector import Detector
from wavesim.model.errors import InputError
from wavesim.model.filters import DenseFilterBank
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.targets import MovingTarget, bin_ranges, blind_speed, folded_speed, row_speeds
from wavesim.model.units import SPEED_OF_LIGHT, db
from wavesim.optimize.filters import FilterStep
from wavesim.receive.association import associate
from wavesim.receive.cfar import DOPPLER_GUARD, MapCfar, line_detector, map_references
from wavesim.receive.map_search import MOST_DETECTIONS, MapSearch
from wavesim.receive.radar import RadarReceiver, doppler_map
from wavesim.receive.spectra import hann
from wavesim.results.detection import MapSettings, Place
from wavesim.theory.detection import DetectionTheory, clutter_spectrum
from wavesim.theory.radar import RadarModel, design_disturbance
from wavesim.theory.sidelobes import range_responses

ALARMS_PER_MAP = 0.01
_USUAL_REFERENCES = 64
_FEWEST_REFERENCES = 8
_MOST_REFERENCES = 1024
_FILTER_TOLERANCE = 1e-3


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
        filters: (J, N, N), by beam and range bin. The disturbance has a power of 1 after each.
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
        radar, disturbance = design_disturbance(design, pulse.shape)
        with blas_threads(scene.bins):
            filters = _filters_for_all_bins(design, pulse.shape, disturbance)
        self.filters = filters / np.sqrt(_output_power(filters, disturbance))[..., None]
        beams = np.arange(scene.beams).repeat(scene.bins)
        bank = DenseFilterBank(self.filters.reshape(-1, scene.bins), beams)
        self.receiver = RadarReceiver(bank, pulse, scene.bins)
        test, self.settings, self._notes = _map_cfar(scene, pulses, cfar, references)
        # Correlated clutter moves its share of each bin's disturbance towards zero Doppler.
        shares = _output_power(self.filters, design.radar_power * radar.clutter)
        spectrum = clutter_spectrum(hann(pulses), clutter_memory)[:, None]
        self._searches = [
            MapSearch(test, _response(scene, own), np.maximum(1 + share * (spectrum - 1), 1e-12))
            for own, share in zip(self.filters, shares, strict=True)
        ]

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
            w = self.filters[target.beam, target.range_bin]
            loss = off_bin_loss_db(source, w[None], np.array([target.range_bin]), target.offset)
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


def _filters_for_all_bins(design: Design, pulse: str, disturbance: Complex) -> Complex:
    """(J, N, N): the design's filter in a protected cell, and the best allowed one in any other.

    A scene takes cells in bins 0 to N − L only. The model is circular, so the later bins are
    solved as earlier ones, with the `disturbance`, (J, N, N), rotated by the same number of chips.
    """
    scene = design.scene
    filters = np.zeros(disturbance.shape, complex)
    filters[scene.cells[:, 1], scene.cells[:, 0]] = design.filters
    span = scene.bins - len(scene.code) + 1
    for first in range(0, scene.bins, span):
        beams, bins = np.nonzero(~filters[:, first : first + span].any(axis=2))
        if not len(bins):
            continue
        ones = np.ones(len(bins))
        part = replace(scene, cells=np.stack([bins, beams], axis=1), target=ones, min_sdr=ones)
        step = FilterStep(RadarModel(part, pulse))
        if not step.possible:
            raise InputError(
                "max_sidelobe: no filter for this code meets the limit of the design's scene; "
                "make the design again with a higher limit"
            )
        rotated = np.roll(disturbance, -first, axis=(1, 2)) / scene.radar_noise
        filters[beams, first + bins] = np.roll(step(rotated, _FILTER_TOLERANCE), first, axis=1)
    return filters


def _output_power(filters: Complex, covariances: Complex) -> Real:
    """wᴴ A_j w, (J, N), for `filters` w, (J, N, N), and each beam's covariance A_j, (J, N, N)."""
    power: Real = np.vecdot(filters, filters @ covariances.swapaxes(1, 2)).real
    return power


def _response(scene: Scene, filters: Complex) -> Complex:
    """G[n, i] = w_nᴴ q_i / w_iᴴ q_i, (N, N), for one beam's `filters` w_n, (N, N)."""
    outputs = range_responses(scene, filters).conj()
    # A design from a file may have a filter that does not respond to its own bin at all.
    own = outputs.diagonal()
    least = 1e-6 * np.abs(outputs).max()
    response: Complex = outputs / np.where(np.abs(own) > least, own, least)
    np.fill_diagonal(response, 1)
    return response
