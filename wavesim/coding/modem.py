"""Convert information bits to the symbols of the link's modes, and received symbols to bits."""

import numpy as np

from wavesim.coding.ldpc import BLOCK, Bits, LdpcCode
from wavesim.coding.loading import Loading
from wavesim.coding.qam import Qam
from wavesim.model.arrays import Complex, Real


class Modem:
    """Sends whole code blocks in frames of `pulses` PRTs, interleaved over modes and time.

    Attributes:
        modes: the number of modes, with those that carry no bits.
        blocks: the number of code blocks in a frame.
        groups: for each constellation in use, the indices of the modes that use it.
    """

    def __init__(self, loading: Loading, pulses: int) -> None:
        self.code = LdpcCode(loading.rate)
        self.pulses = pulses
        self.modes = len(loading.bits)
        sizes = np.unique(loading.bits[loading.bits > 0])
        self.groups = {Qam(int(bits)): np.flatnonzero(loading.bits == bits) for bits in sizes}
        self._interleaver = np.random.default_rng(0).permutation(pulses * int(loading.bits.sum()))
        self._inverse = np.empty_like(self._interleaver)
        self._inverse[self._interleaver] = np.arange(len(self._interleaver))
        self._group_ends = np.cumsum(
            [pulses * qam.bits * len(modes) for qam, modes in self.groups.items()]
        )
        self.blocks = len(self._interleaver) // BLOCK

    def frame_bits(self, information: Bits, rng: np.random.Generator) -> list[Bits]:
        """Encode and interleave the information bits of a frame, (blocks, information bits).

        Random bits fill the rest of the frame, so that the symbols stay white.

        Returns:
            One array of shape (PRTs, modes, bits per symbol) for each entry of `groups`.
        """
        coded = self.code.encode(information).ravel()
        padding = rng.integers(2, size=len(self._inverse) - len(coded), dtype=np.uint8)
        interleaved = np.append(coded, padding).take(self._inverse)
        parts = zip(np.split(interleaved, self._group_ends[:-1]), self.groups, strict=True)
        return [part.reshape(self.pulses, -1, qam.bits) for part, qam in parts]

    def modulate(self, bits: list[Bits]) -> Complex:
        """Map the result of `frame_bits` to symbols, (PRTs, Δ)."""
        symbols = np.zeros((self.pulses, self.modes), np.complex64)
        for (qam, modes), part in zip(self.groups.items(), bits, strict=True):
            symbols[:, modes] = qam.modulate(part)
        return symbols

    def demodulate(self, received: Complex, sinr: Real) -> list[Real]:
        """Compute log-likelihood ratios, in the same shapes as the result of `frame_bits`.

        `received` is (PRTs, Δ), equalised to unit gain. `sinr` is linear, and is (Δ,) or has the
        same shape.
        """
        return [
            qam.demodulate(received[:, own], sinr[..., own]) for qam, own in self.groups.items()
        ]

    def decode(self, llr: list[Real]) -> Bits:
        """Decode the result of `demodulate` into information bits, (blocks, information bits)."""
        interleaved = np.concatenate([part.ravel() for part in llr])
        coded = interleaved.take(self._interleaver[: self.blocks * BLOCK])
        return self.code.decode(coded.reshape(-1, BLOCK))


def modem_warm_up() -> None:
    """Compile or load the mapper, the demapper and the decoder, before a timer starts."""
    modem = Modem(Loading(np.array([2]), "1/2"), BLOCK)
    symbols = modem.modulate([np.zeros((BLOCK, 1, 2), np.uint8)])
    modem.decode(modem.demodulate(symbols, np.ones(1)))
