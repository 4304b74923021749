"""A simulation whose received streams have been through radios. They are kept on disk."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.radio.loopback import Loopback
from wavesim.model.arrays import Complex
from wavesim.model.streams import Block

_CALIBRATION_PULSES = 1000


def played_pulses(simulation: Simulation) -> int:
    """The number of PRTs that a `CapturedSource` sends through the radios."""
    calibration = min(simulation.pulses, _CALIBRATION_PULSES)
    return calibration + simulation.pulses + 2 * simulation.plan.pulses


class CapturedSource:
    """A `Source` whose every received sample came out of an ADC.

    The targets are sent at their true level, among the disturbance d. The echo segment e is sent
    twice, as d + e and as d − e. Half the difference of the two captures is the echo, with the
    radio's floor on it but without d.

    A calibration segment shows the radio's floor. Its samples are used for nothing else.
    """

    def __init__(self, simulation: Simulation, loop: Loopback, advance: Advance) -> None:
        self._simulation = simulation
        self.scene = simulation.scene
        self.pulse = simulation.pulse
        self.pulses = simulation.pulses
        self.plan = simulation.plan
        self.calibration_pulses = min(self.pulses, _CALIBRATION_PULSES)
        self._folder = Path(tempfile.mkdtemp(prefix="wavesim-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        segments: dict[str, tuple[Callable[[int, int], Complex], int]] = {
            "calibration": (self._calibration, self.calibration_pulses),
            "disturbance": (lambda *span: simulation.block(*span).received(), self.pulses),
            "echoes+1": (partial(self._among_disturbance, 1), self.plan.pulses),
            "echoes-1": (partial(self._among_disturbance, -1), self.plan.pulses),
        }
        for name, (make, pulses) in segments.items():
            with (self._folder / name).open("wb") as stream:
                for count, received in loop.play(make, pulses, self.scene.bins, self.pulse):
                    stream.write(received.T.tobytes())
                    advance(count)

    def block(self, first: int, count: int) -> Block:
        beams = self.scene.beams
        received = self._read("disturbance", beams + self.scene.rx_antennas, first, count)
        return Block(received[:beams], received[beams:], self.codewords(first, count))

    def radar_rx(self, first: int, count: int) -> Complex:
        return self.block(first, count).radar_rx

    def link_rx(self, first: int, count: int) -> Complex:
        return self.block(first, count).link_rx

    def codewords(self, first: int, count: int) -> Complex:
        return self._simulation.codewords(first, count)

    def echoes(self, first: int, count: int) -> Complex:
        return (self.signed_echoes(1, first, count) - self.signed_echoes(-1, first, count)) / 2

    def signed_echoes(self, sign: int, first: int, count: int) -> Complex:
        """The capture of the disturbance plus `sign` times the echoes."""
        return self._read(f"echoes{sign:+d}", self.scene.beams, first, count)

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        return self._simulation.transmitted(first, count)

    def residue(self, first: int, count: int) -> Block:
        """What the radios added to the calibration segment: received minus sent."""
        scene = self.scene
        sent = self._calibration(first, count)
        added = self._read("calibration", len(sent), first, count) - sent
        codewords = np.zeros((count, scene.tx_antennas * scene.bins), np.complex64)
        return Block(added[: scene.beams], added[scene.beams :], codewords)

    def _among_disturbance(self, sign: int, first: int, count: int) -> Complex:
        """The radar's streams in the PRTs after the disturbance segment, with the targets."""
        disturbance = self._simulation.radar_rx(self.pulses + first, count)
        return disturbance + sign * self._simulation.echoes(first, count)

    def _calibration(self, first: int, count: int) -> Complex:
        """All received streams, in PRTs that no other segment uses."""
        return self._simulation.block(self.pulses + self.plan.pulses + first, count).received()

    def _read(self, name: str, rows: int, first: int, count: int) -> Complex:
        period = self.scene.bins * self.pulse.samples_per_chip
        length = count * period + 2 * self.pulse.margin
        offset = np.dtype(np.complex64).itemsize * rows * first * period
        flat = np.fromfile(self._folder / name, np.complex64, rows * length, offset=offset)
        return np.ascontiguousarray(flat.reshape(length, rows).T)
