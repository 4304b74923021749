"""From information bits to the symbols of the link's modes, and back."""

import numpy as np

from wavesim.coding.ldpc import BLOCK, Bits, LdpcCode
from wavesim.coding.loading import Loading
from wavesim.coding.qam import Qam
from wavesim.model.arrays import Complex, Real


class Modem:
    """Carries whole code blocks in frames of `pulses` PRTs, interleaved over modes and time.

    Attributes:
        blocks: in a frame.
        groups: each constellation in use, with its modes.
    """

    def __init__(self, loading: Loading, pulses: int) -> None:
        self.code = LdpcCode(loading.rate)
        self.pulses = pulses
        self._modes = len(loading.bits)
        sizes = np.unique(loading.bits[loading.bits > 0])
        self.groups = {Qam(int(bits)): np.flatnonzero(loading.bits == bits) for bits in sizes}
        self._order = np.random.default_rng(0).permutation(pulses * int(loading.bits.sum()))
        self._cuts = np.cumsum(
            [pulses * qam.bits * len(modes) for qam, modes in self.groups.items()]
        )
        self.blocks = len(self._order) // BLOCK

    def frame_bits(self, information: Bits, rng: np.random.Generator) -> list[Bits]:
        """Encode (blocks, information bits), and deal the bits out: (PRTs, modes, bits) a group.

        Random bits fill what is left, so that the symbols stay white.
        """
        coded = self.code.encode(information).ravel()
        dealt = np.empty(len(self._order), np.uint8)
        dealt[self._order] = np.append(
            coded, rng.integers(2, size=len(dealt) - len(coded), dtype=np.uint8)
        )
        parts = zip(np.split(dealt, self._cuts[:-1]), self.groups, strict=True)
        return [part.reshape(self.pulses, -1, qam.bits) for part, qam in parts]

    def modulate(self, bits: list[Bits]) -> Complex:
        """The symbols, (PRTs, Δ), for the bits of `frame_bits`."""
        symbols = np.zeros((self.pulses, self._modes), np.complex64)
        for (qam, modes), part in zip(self.groups.items(), bits, strict=True):
            symbols[:, modes] = qam.modulate(part)
        return symbols

    def demodulate(self, received: Complex, sinr: Real) -> list[Real]:
        """LLRs shaped like `frame_bits`, for symbols of unit gain, (PRTs, Δ)."""
        return [
            qam.demodulate(received[:, modes], sinr[modes]) for qam, modes in self.groups.items()
        ]

    def decode(self, llr: list[Real]) -> Bits:
        """The information bits, (blocks, information bits)."""
        dealt = np.concatenate([part.ravel() for part in llr])
        return self.code.decode(dealt[self._order[: self.blocks * BLOCK]].reshape(-1, BLOCK))


def modem_warm_up() -> None:
    """Compile or load the demapper and the decoder, before a timer starts."""
    modem = Modem(Loading(np.array([2]), "1/2"), BLOCK)
    modem.decode(modem.demodulate(np.ones((BLOCK, 1), np.complex64), np.ones(1)))
