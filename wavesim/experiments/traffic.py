"""Random data through a modem: the codewords that it sends, and the errors in what comes back."""

from functools import lru_cache

import numpy as np

from wavesim.coding.ldpc import Bits
from wavesim.coding.modem import Modem
from wavesim.engine.simulation import Simulation
from wavesim.kernels.parallel import block_pulses
from wavesim.model.arrays import Complex, Index
from wavesim.model.modes import Modes
from wavesim.receive.frontend import receive_windows, stacked
from wavesim.receive.link import ModeReceiver


class Traffic:
    """Random data as a codebook: frame n holds bits that depend only on the seed and n."""

    def __init__(self, modem: Modem, modes: Modes, seed: int) -> None:
        self._modem = modem
        self._sinr = modes.sinr
        self._seed = int(seed)
        self._precoder = np.ascontiguousarray(modes.precoder.T, np.complex64)
        self._receiver = ModeReceiver(modes)
        self._frame = lru_cache(maxsize=16)(self._make_frame)

    def codewords(self, first: int, count: int) -> Complex:
        length = self._modem.pulses
        numbers = range(first // length, (first + count - 1) // length + 1)
        pieces = [
            self._frame(n)[2][max(first - n * length, 0) : first + count - n * length]
            for n in numbers
        ]
        return np.concatenate(pieces) @ self._precoder

    def receive(self, source: Simulation, number: int) -> tuple[Index, Complex]:
        """Decode a frame: its wrong blocks, wrong bits and each group's raw errors; its symbols."""
        modem = self._modem
        bins = source.plan.scene.bins
        size = block_pulses(5 * bins * source.pulse.samples_per_chip)
        outputs = []
        for done in range(0, modem.pulses, size):
            block = source.block(number * modem.pulses + done, min(size, modem.pulses - done))
            outputs.append(
                self._receiver.outputs(stacked(receive_windows(block.link_rx, source.pulse, bins)))
            )
        symbols = np.concatenate(outputs) / np.sqrt(self._sinr).astype(np.float32)
        information, dealt, _ = self._frame(number)
        llr = modem.demodulate(symbols, self._sinr)
        wrong = modem.decode(llr) != information
        raw = [np.count_nonzero((soft < 0) != sent) for soft, sent in zip(llr, dealt, strict=True)]
        return np.array([wrong.any(axis=1).sum(), wrong.sum(), *raw]), symbols

    def _make_frame(self, number: int) -> tuple[Bits, list[Bits], Complex]:
        modem = self._modem
        rng = np.random.default_rng([self._seed, number % 2**64])
        information = rng.integers(2, size=(modem.blocks, modem.code.information), dtype=np.uint8)
        dealt = modem.frame_bits(information, rng) if modem.blocks else []
        return information, dealt, modem.modulate(dealt)
