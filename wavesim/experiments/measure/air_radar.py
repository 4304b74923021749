"""The radar's captures from the air, sorted into the two segments of an experiment."""

import numpy as np

from wavesim.engine.transmitters import by_antenna
from wavesim.experiments.recordings.air import AirExperiment
from wavesim.experiments.recordings.air_capture import Capture
from wavesim.kernels.parallel import map_items
from wavesim.model.arrays import Complex, Index
from wavesim.model.codes import signatures
from wavesim.model.errors import InputError, blame
from wavesim.model.frame import CLOCK_RANGE
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import Block, EchoPlan
from wavesim.model.target_cycle import TargetCycle
from wavesim.receive.frontend import receive_windows
from wavesim.receive.pulse_lock import LockedWindows, lock_on_pulse

MOST_CHIPS = 2_000_000
"""Only so much of a capture is measured, because it is held in memory."""
_FEWEST_CYCLES = 8
_FEWEST_PULSES = 400


def carrier_range(capture: Capture, chip_rate: float) -> float:
    """The largest carrier offset to search, in cycles per chip."""
    return min(0.6 * CLOCK_RANGE * capture.carrier / chip_rate, 0.5)


def fewest_radar_pulses(scene: Scene) -> int:
    """The shortest capture of the radar that can be measured, in PRTs."""
    return max((_FEWEST_CYCLES + 2) * len(TargetCycle.of(scene)), _FEWEST_PULSES)


class AirRadar:
    """A `Source` for the radar alone, at one sample per chip.

    The PRTs with no test target are its disturbance segment. The others, without the clutter that
    they have in common with those, are its echo segment. Each beam is locked on its own, and is
    scaled so that its direct pulse has the scene's level.

    Attributes:
        scales: (J,), the factor from each capture to √W.
    """

    pulse = ChipPulse("rect", 1)

    def __init__(self, air: AirExperiment, threads: int | None) -> None:
        self._air = air
        self.scene = scene = air.design.scene
        beams = np.unique(scene.cells[:, 1])
        locks = list(map_items(self._lock, [air.radar_rx[beam] for beam in beams], threads))
        cycles = min(len(lock.windows) for lock in locks) // len(air.targets) - 1
        self.pulses = cycles * len(air.targets) // 2
        self.plan = EchoPlan(scene.cells, 2 * cycles)
        self.scales = np.zeros(scene.beams)
        self._disturbance = np.zeros((scene.beams, self.pulses, scene.bins), np.complex64)
        self._echoes = np.zeros((scene.beams, self.plan.pulses, scene.bins), np.complex64)
        numbers = np.arange(cycles * len(air.targets))
        signs = air.targets.signs(numbers)
        for beam, lock in zip(beams, locks, strict=True):
            cells = np.flatnonzero(scene.cells[:, 1] == beam)
            direct = scene.target[cells[0]] / air.targets.amplitudes[cells[0]] ** 2
            level = np.sqrt(air.design.radar_power * direct)
            self.scales[beam] = level / lock.gain
            windows = np.float32(level) * lock.windows[self._first_of_cycle(lock, cells) + numbers]
            self._disturbance[beam] = windows[signs == 0]
            changes = (windows - self._disturbance[beam].mean(axis=0)) * signs[:, None]
            turns = self._echoes[beam].reshape(-1, self.plan.repeats, scene.bins)
            for turn, cell in enumerate(cells):
                own = (air.targets.cells(numbers) == cell) & (signs != 0)
                turns[turn] = changes[own] * self.plan.phases[:, None]

    def block(self, first: int, count: int) -> Block:
        return Block(
            self.radar_rx(first, count), self.link_rx(first, count), self.codewords(first, count)
        )

    def radar_rx(self, first: int, count: int) -> Complex:
        return self._disturbance[:, first : first + count].reshape(self.scene.beams, -1)

    def link_rx(self, first: int, count: int) -> Complex:
        """No streams: the link's capture has a clock of its own."""
        return np.zeros((0, count * self.scene.bins), np.complex64)

    def codewords(self, first: int, count: int) -> Complex:
        return self._air.codewords.take(np.arange(first, first + count), axis=0, mode="wrap")

    def echoes(self, first: int, count: int) -> Complex:
        return self._echoes[:, first : first + count].reshape(self.scene.beams, -1)

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        """The chips of the two loops, with no test targets."""
        air = self._air
        wrapped = np.pad(air.radar_loop, ((0, 0), (air.pulse.margin,) * 2), "wrap")
        windows = receive_windows(wrapped, air.pulse, self.scene.bins)[0]
        plain = windows[air.targets.signs(np.arange(len(windows))) == 0]
        radar = plain.take(np.arange(first, first + count), axis=0, mode="wrap").reshape(1, -1)
        return radar, by_antenna(self.codewords(first, count), self.scene.tx_antennas)

    def _lock(self, capture: Capture) -> LockedWindows:
        scene = self.scene
        needed = fewest_radar_pulses(scene) * scene.bins
        with blame(capture.name):
            if min(capture.chips, MOST_CHIPS) < needed:
                raise InputError(
                    f"it is too short; capture {needed / scene.chip_rate:.3g} s or more"
                )
            return lock_on_pulse(
                capture.read,
                min(capture.chips, MOST_CHIPS),
                signatures(scene, np.array([scene.bins - len(scene.code)]))[0],
                ChipPulse(self._air.pulse.shape, capture.samples_per_chip),
                carrier_range(capture, scene.chip_rate),
            )

    def _first_of_cycle(self, lock: LockedWindows, cells: Index) -> int:
        """The first window that starts a cycle of the test targets: that which finds them best."""
        targets = self._air.targets
        length = len(targets)
        filters = self._air.design.filters[cells]
        gains = np.vecdot(signatures(self.scene, self.scene.cells[cells, 0]), filters)
        whole = len(lock.windows) // length * length
        mean = lock.windows[:whole].reshape(-1, length, self.scene.bins).mean(axis=0)
        outputs = (mean @ filters.conj().T * gains / np.linalg.norm(filters, axis=1) ** 2).real
        numbers = np.arange(length)
        pattern = targets.signs(numbers)[:, None] * (targets.cells(numbers)[:, None] == cells)
        return int(
            np.argmax([(np.roll(pattern, start, axis=0) * outputs).sum() for start in numbers])
        )
