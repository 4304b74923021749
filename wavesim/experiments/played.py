"""A simulation whose received streams have been through radios, kept on disk meanwhile."""

import shutil
import tempfile
import weakref
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from wavesim.engine.simulation import Simulation
from wavesim.experiments.bench import Bench
from wavesim.model.arrays import Complex
from wavesim.model.streams import Block


class Played:
    """A source whose every received sample came out of an ADC."""

    def __init__(
        self, simulation: Simulation, bench: Bench, advance: Callable[[int], None]
    ) -> None:
        self._simulation = simulation
        self._beams = simulation.plan.scene.beams
        self.pulse = simulation.pulse
        self.pulses = simulation.pulses
        self.plan = simulation.plan
        s = self.pulse.samples_per_chip
        self._period = self.plan.scene.bins * s
        self._overlap = 2 * self.pulse.margin
        scratch = Path(tempfile.mkdtemp(prefix="wavesim-"))
        weakref.finalize(self, shutil.rmtree, scratch, ignore_errors=True)
        self._files = {name: scratch / name for name in ("disturbance", "echoes")}
        self._rows: dict[str, int] = {}
        self._play("disturbance", self._sent, self.pulses, bench, advance)
        self._play("echoes", simulation.echoes, self.plan.pulses, bench, advance)

    def block(self, first: int, count: int) -> Block:
        heard = self._read("disturbance", first, count)
        codewords = self._simulation.air.codebook.codewords(first, count)
        return Block(heard[: self._beams], heard[self._beams :], codewords)

    def echoes(self, first: int, count: int) -> Complex:
        return self._read("echoes", first, count)

    def transmitted(self, first: int, count: int) -> tuple[Complex, Complex]:
        return self._simulation.transmitted(first, count)

    def residue(self, first: int, count: int) -> Block:
        """What the radios added: all that came out less all that went in."""
        heard = self.block(first, count)
        sent = self._simulation.block(first, count)
        return replace(
            heard,
            radar_rx=heard.radar_rx - sent.radar_rx,
            link_rx=heard.link_rx - sent.link_rx,
            codewords=np.zeros_like(heard.codewords),
        )

    def _sent(self, first: int, count: int) -> Complex:
        return self._simulation.block(first, count).received()

    def _play(
        self,
        name: str,
        make: Callable[[int, int], Complex],
        pulses: int,
        bench: Bench,
        advance: Callable[[int], None],
    ) -> None:
        with self._files[name].open("wb") as stream:
            for count, heard in bench.play(make, pulses, self._period, self._overlap):
                stream.write(heard.T.tobytes())
                self._rows[name] = len(heard)
                advance(count)

    def _read(self, name: str, first: int, count: int) -> Complex:
        rows = self._rows[name]
        length = count * self._period + self._overlap
        flat = np.fromfile(
            self._files[name], np.complex64, rows * length, offset=8 * rows * first * self._period
        )
        return np.ascontiguousarray(flat.reshape(length, rows).T)
