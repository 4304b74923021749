"""The radar's captures from the air, sorted into the two segments of an experiment."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from wavesim.engine.transmitters import by_antenna
from wavesim.experiments.recordings.air import AirExperiment
from wavesim.experiments.recordings.air_capture import Capture
from wavesim.kernels.parallel import map_items
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.banded_design import BandedDesign
from wavesim.model.codes import signatures, unit_power_code
from wavesim.model.design import Design
from wavesim.model.errors import InputError, blame
from wavesim.model.frame import CLOCK_RANGE
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import Scene
from wavesim.model.streams import Block, EchoPlan
from wavesim.model.target_cycle import TargetCycle
from wavesim.receive.pulse_lock import LockedWindows, lock_on_pulse

MOST_CHIPS = 2_000_000
"""Only so much of a capture is measured, because it is held in memory."""
_FEWEST_CYCLES = 8
_FEWEST_PULSES = 400


def carrier_range(capture: Capture, chip_rate: float) -> float:
    """The largest carrier offset to search, in cycles per chip."""
    return min(0.6 * CLOCK_RANGE * capture.carrier / chip_rate, 0.5)


def most_chips(design: Design, pulses: int) -> int:
    """How much of a capture is measured. A banded design gets at least so many `pulses`."""
    needed = pulses * design.scene.bins if isinstance(design, BandedDesign) else 0
    return max(MOST_CHIPS, needed)


def fewest_radar_pulses(targets: TargetCycle) -> int:
    """The shortest capture of the radar that can be measured, in PRTs."""
    return max((_FEWEST_CYCLES + 2) * len(targets), _FEWEST_PULSES)


@dataclass(frozen=True)
class _SentPlan(EchoPlan):
    """An `EchoPlan` whose turns are those in which the radar `sent` its test targets."""

    sent: Index = field(kw_only=True)

    @cached_property
    def turns(self) -> Index:
        """The turn of each cell: the rank of its test target among those of its beam."""
        beams = self.cells[:, 1]
        turns = np.empty_like(beams)
        for beam in np.unique(beams):
            turns[beams == beam] = np.unique(self.sent[beams == beam], return_inverse=True)[1]
        return turns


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
        self.plan = _SentPlan(scene.cells, 2 * cycles, sent=air.targets.turns)
        self.scales = np.zeros(scene.beams)
        self._disturbance = np.zeros((scene.beams, self.pulses, scene.bins), np.complex64)
        self._echoes = np.zeros((scene.beams, self.plan.pulses, scene.bins), np.complex64)
        numbers = np.arange(cycles * len(air.targets))
        signs = air.targets.signs(numbers)
        shares = air.targets.amplitudes / air.targets.copies(scene)[1]
        for beam, lock in zip(beams, locks, strict=True):
            cells = np.flatnonzero(scene.cells[:, 1] == beam)
            direct = scene.target[cells[0]] / air.targets.amplitudes[cells[0]] ** 2
            level = np.sqrt(air.design.radar_power * direct)
            self.scales[beam] = level / lock.gain
            windows = np.float32(level) * lock.windows[self._first_of_cycle(lock, cells) + numbers]
            self._disturbance[beam] = windows[signs == 0]
            changes = (windows - self._disturbance[beam].mean(axis=0)) * signs[:, None]
            turns = self._echoes[beam].reshape(-1, self.plan.repeats, scene.bins)
            for turn, sent in enumerate(np.unique(air.targets.turns[cells])):
                own = (air.targets.turn_of(numbers) == sent) & (signs != 0)
                present = cells[air.targets.turns[cells] == sent]
                gains = _by_nearest_echo(scene, present, shares[present])
                turns[turn] = changes[own] * self.plan.phases[:, None] * gains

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
        windows = air.radar_windows
        plain = windows[air.targets.signs(np.arange(len(windows))) == 0]
        radar = plain.take(np.arange(first, first + count), axis=0, mode="wrap").reshape(1, -1)
        return radar, by_antenna(self.codewords(first, count), self.scene.tx_antennas)

    def _lock(self, capture: Capture) -> LockedWindows:
        scene = self.scene
        pulses = fewest_radar_pulses(self._air.targets)
        needed = pulses * scene.bins
        chips = min(capture.chips, most_chips(self._air.design, 2 * pulses))
        with blame(capture.name):
            if chips < needed:
                raise InputError(
                    f"it is too short; capture {needed / scene.chip_rate:.3g} s or more"
                )
            return lock_on_pulse(
                capture.read,
                chips,
                signatures(scene, np.array([scene.bins - len(scene.code)]))[0],
                ChipPulse(self._air.pulse.shape, capture.samples_per_chip),
                carrier_range(capture, scene.chip_rate),
            )

    def _first_of_cycle(self, lock: LockedWindows, cells: Index) -> int:
        """The first window that starts a cycle of the test targets: that which finds them best."""
        targets = self._air.targets
        length = len(targets)
        scene = self.scene
        bank = self._air.design.filter_bank
        code = unit_power_code(scene)
        gains = np.vecdot(code, bank.chips_from(scene.cells[:, 0], len(code))) / bank.norms**2
        whole = len(lock.windows) // length * length
        mean = lock.windows[:whole].reshape(-1, length, scene.bins).mean(axis=0)
        outputs = (bank.apply(np.tile(mean, (scene.beams, 1, 1)))[:, cells] * gains[cells]).real
        numbers = np.arange(length)
        by_turn = np.zeros((targets.turns.max() + 1, length))
        np.add.at(by_turn, targets.turns[cells], outputs.T)
        turns = targets.turn_of(numbers)
        signs = targets.signs(numbers)
        return int(np.argmax([by_turn[turns, (numbers + at) % length] @ signs for at in numbers]))


def _by_nearest_echo(scene: Scene, cells: Index, values: Real) -> Real:
    """For each chip of a window, (N,), the value of that one of the `cells` whose echo is nearest.

    Beams share a copy that is as strong as any of them needs. This scales it to each one's target.
    """
    middles = scene.cells[cells, 0] + (len(scene.code) - 1) / 2
    order = np.argsort(middles)
    around = np.concatenate([middles[order] + shift * scene.bins for shift in (-1, 0, 1)])
    nearest = np.searchsorted((around[:-1] + around[1:]) / 2, np.arange(scene.bins))
    return values[order[nearest % len(cells)]]
