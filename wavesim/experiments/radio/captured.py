"""A simulation whose received streams have been through radios. They are kept on disk."""

import shutil
import tempfile
import weakref
from pathlib import Path

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.radio.loopback import Loopback
from wavesim.model.arrays import Complex
from wavesim.model.streams import Block


class CapturedSource:
    """A `Source` whose every received sample came out of an ADC."""

    def __init__(self, simulation: Simulation, loop: Loopback, advance: Advance) -> None:
        self._simulation = simulation
        self.scene = simulation.scene
        self.pulse = simulation.pulse
        self.pulses = simulation.pulses
        self.plan = simulation.plan
        self._folder = Path(tempfile.mkdtemp(prefix="wavesim-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        segments = {
            "disturbance": (lambda *span: simulation.block(*span).received(), self.pulses),
            "echoes": (simulation.echoes, self.plan.pulses),
        }
        for name, (make, pulses) in segments.items():
            with (self._folder / name).open("wb") as stream:
                for count, received in loop.play(make, pulses, self.scene.bins, self.pulse):
                    stream.write(received.T.tobytes())
                    advance(count)

    def block(self, first: int, count: int) -> Block:
        beams = self.scene.beams
        received = self._read("disturbance", beams + self.scene.rx_antennas, first, count)
        codewords = self._simulation.channel.codewords.read(first, count)
        return Block(received[:beams], received[beams:], codewords)

    def echoes(self, first: int, count: int) -> Complex:
        return self._read("echoes", self.scene.beams, first, count)

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        return self._simulation.transmitted(first, count)

    def residue(self, first: int, count: int) -> Block:
        """What the radios added: the samples received minus the samples sent."""
        received = self.block(first, count)
        sent = self._simulation.block(first, count)
        return Block(
            radar_rx=received.radar_rx - sent.radar_rx,
            link_rx=received.link_rx - sent.link_rx,
            codewords=np.zeros_like(received.codewords),
        )

    def _read(self, name: str, rows: int, first: int, count: int) -> Complex:
        period = self.scene.bins * self.pulse.samples_per_chip
        length = count * period + 2 * self.pulse.margin
        offset = np.dtype(np.complex64).itemsize * rows * first * period
        flat = np.fromfile(self._folder / name, np.complex64, rows * length, offset=offset)
        return np.ascontiguousarray(flat.reshape(length, rows).T)
