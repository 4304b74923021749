"""A user's file on the link: the loop that carries it, and the receiver that decodes it.

The loop of a round is a preamble and some coded frames. The receiver knows the preamble, the pilots
and the coding. Unlike in a measurement, it has no copy of what was sent.
"""

import numpy as np

from hw.resample import tone
from wavesim.coding.frames import encode_frame
from wavesim.coding.packets import Packetiser, Reassembly, payload_bytes
from wavesim.engine.transmitters import by_antenna
from wavesim.experiments.measure.air_link import coded_frames
from wavesim.experiments.measure.air_loops import (
    buffer_pulses,
    known_symbols,
    loop_modems,
    seamless,
)
from wavesim.experiments.measure.decoding import decode_layers
from wavesim.experiments.recordings.air import AirExperiment
from wavesim.experiments.recordings.air_capture import Capture
from wavesim.experiments.recordings.transfer import TransferRound
from wavesim.kernels.parallel import blas_threads, map_items
from wavesim.model.arrays import Complex, Index
from wavesim.model.frame import PERIOD, PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.receive.link_sync import LinkClock, Reader
from wavesim.receive.loop_search import locate_in_loop
from wavesim.receive.trained import TrainedReceiver

LARGEST_FILE = 4_000_000
"""In bytes. The captures of a transfer are some hundred times as large as its file."""
_LARGEST_HEADER = 4096
_PREAMBLE = 400
_SEARCH_PULSES = 128
_SPARE_PULSES = 2 * _SEARCH_PULSES
_CARRIER_DRIFT = 1e-5
"""How far the carrier may have moved since it was found, as a share of its frequency."""


class TransferLink:
    """Both ends of a transfer, with the design and the coding of the experiment `air`.

    Attributes:
        frame_bytes: the bytes of the message that one frame carries.
        received: the packets of all rounds so far.
    """

    def __init__(self, air: AirExperiment, threads: int | None) -> None:
        self._air = air
        self._scene = air.design.scene
        self._coding = air.coding
        self._threads = threads
        self._length = len(air.codewords)
        self._modems = loop_modems(air.coding, self._length)
        self.frame_bytes = sum(
            modem.blocks * payload_bytes(modem.code.information) for modem in self._modems
        )
        self.received = Reassembly(LARGEST_FILE + _LARGEST_HEADER)

    @property
    def most_frames(self) -> int:
        """The most frames in a round whose capture still fits in one buffer of a board."""
        scene = self._scene
        antennas = max(scene.tx_antennas, scene.rx_antennas)
        most = buffer_pulses(antennas, scene.bins, self._air.pulse)
        loop = (most - _SPARE_PULSES) // 2 - _PREAMBLE - PERIOD
        return max(loop // self._length, 1)

    def capture_chips(self, turn: TransferRound) -> int:
        """The length of a capture that holds the whole loop, wherever it starts."""
        return (2 * self._frame(turn).pulses + _SPARE_PULSES) * self._scene.bins

    def loop(self, turn: TransferRound, packets: Packetiser) -> Complex:
        """The samples to send, (M, samples), in √W."""
        frame = self._frame(turn)
        symbols = self._known_symbols(turn)
        rows = np.flatnonzero(~frame.is_pilot(np.arange(frame.pulses)))
        length = self._modems[0].pulses
        for number in range(turn.frames):
            layers = []
            for index, modem in enumerate(self._modems):
                key = turn.number, number, index
                bits = packets.blocks(modem.blocks, modem.code.information, key)
                layers.append(encode_frame(modem, number, bits).symbols)
            symbols[rows[number * length :][:length], self._coding.fillers :] = np.hstack(layers)
        chips = by_antenna(self._coding.precode(symbols), self._scene.tx_antennas)
        return seamless(chips, self._air.pulse)

    def receive(self, turn: TransferRound, capture: Capture) -> None:
        """Decode the frames of a round into `received`. Without lock, nothing arrives."""
        scene = self._scene
        pulse = ChipPulse(self._air.pulse.shape, capture.samples_per_chip)
        cycles = turn.carrier_offset / (scene.chip_rate * pulse.samples_per_chip)
        frame = self._frame(turn)
        noise = self._known_symbols(turn)
        known = self._coding.precode(noise).astype(np.complex64)

        def read(start: int, count: int) -> Complex:
            return capture.read(start, count) * tone(-cycles, start, count)

        def pilots(numbers: Index) -> Complex:
            return known[numbers]

        with blas_threads():
            chip = self._find_preamble(read, pulse, known[:_PREAMBLE], frame.pulses)
        if chip is None:
            return
        first = chip * pulse.samples_per_chip
        receiver = TrainedReceiver(
            lambda start, count: read(first + start, count),
            capture.chips * pulse.samples_per_chip - first,
            pilots,
            frame,
            pulse,
            scene.bins,
            self._threads,
        )
        length = self._modems[0].pulses
        frames = list(
            coded_frames(
                receiver.segments(), frame.data_before, self._coding, noise, length, self._threads
            )
        )
        decoded = map_items(lambda item: decode_layers(item, self._modems), frames, self._threads)
        for item, layers in zip(frames, decoded, strict=True):
            for index, layer in enumerate(layers):
                self.received.add(layer.information, (turn.number, item.number, index))

    def _frame(self, turn: TransferRound) -> PilotFrame:
        """One more period of pilots ends the loop, so that the last frame lies between pilots."""
        return PilotFrame(_PREAMBLE + turn.frames * self._length + PERIOD, _PREAMBLE)

    def _known_symbols(self, turn: TransferRound) -> Complex:
        seed = (self._coding.seed + turn.number) % 2**64
        return known_symbols(self._coding, seed, self._frame(turn).pulses)

    def _find_preamble(
        self, read: Reader, pulse: ChipPulse, preamble: Complex, loop_pulses: int
    ) -> int | None:
        """The chip of the capture at which a preamble starts, or None."""
        scene = self._scene
        chips = by_antenna(preamble, scene.tx_antennas)
        pattern = np.pad(chips, ((0, 0), (0, _SEARCH_PULSES * scene.bins)))
        most_carrier = _CARRIER_DRIFT * scene.carrier / scene.chip_rate
        for delay in (0.0, 0.5):
            for start in range(_PREAMBLE // 2, loop_pulses + _PREAMBLE, _PREAMBLE // 2):
                clock = LinkClock(delay)
                windows = clock.chips(read, pulse, scene.bins, start, _SEARCH_PULSES)
                place = locate_in_loop(windows, pattern, most_carrier)
                if place is not None and place < min(chips.shape[1], start * scene.bins):
                    return start * scene.bins - place
        return None
