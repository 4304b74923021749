"""Decode the frames of a coded link, and count their errors."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from wavesim.coding.frames import RandomFrames, encode_frame
from wavesim.coding.ldpc import BLOCK, Bits
from wavesim.coding.loading import Loading, least_sinr_db
from wavesim.coding.modem import Modem
from wavesim.coding.qam import MOST_BITS, Qam
from wavesim.experiments.measure.chain import Advance
from wavesim.kernels.parallel import map_items
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.errors import InputError
from wavesim.model.streams import MIN_PULSES
from wavesim.model.units import db
from wavesim.results.link import Modulation

_FRAME_BLOCKS = 100
"""Code blocks in a frame. With so many, the bits left over cost under 1% of the rate."""
_LAYER_BLOCKS = 50


class ReceivedFrame(Protocol):
    """One frame at the link's receiver."""

    @property
    def number(self) -> int:
        """Its place in the stream of frames."""

    def layer(self, modes: slice, decided: Complex) -> tuple[Complex, Real]:
        """The symbols of these `modes` at unit gain, (PRTs, modes), and their SINRs.

        `decided`, (PRTs, Δ), holds the decoded symbols of all later modes.
        """


@dataclass(frozen=True, eq=False)
class DecodedLayer:
    """One layer of a frame: its symbols at unit gain, their LLRs, and the decoded bits."""

    symbols: Complex
    llr: list[Real]
    information: Bits


@dataclass(frozen=True, eq=False)
class Decoded:
    """Counts over all layers of the `frames` that were received.

    Attributes:
        bits: the information bits that were sent.
        delivered_bits: those of the correct blocks.
    """

    frames: int = 0
    blocks: int = 0
    wrong_blocks: int = 0
    bits: int = 0
    wrong_bits: int = 0
    delivered_bits: int = 0
    modulations: Sequence[Modulation] = ()


def plan_frames(layers: Sequence[Loading], pulses: int) -> tuple[int, list[Modem]]:
    """The number of frames in at most `pulses` PRTs, and each layer's modem for one frame."""
    bits = min(int(layer.bits.sum()) for layer in layers)
    if not bits:
        return pulses // MIN_PULSES, [Modem(layer, MIN_PULSES) for layer in layers]
    if pulses * bits < BLOCK:
        raise InputError(
            f"pulses: one code block needs {-(-BLOCK // bits):,} on this link; give more"
        )
    blocks = _FRAME_BLOCKS if len(layers) == 1 else _LAYER_BLOCKS
    frames = min(max(pulses * bits // (blocks * BLOCK), 1), pulses // MIN_PULSES)
    return frames, [Modem(layer, pulses // frames) for layer in layers]


def decode_layers(frame: ReceivedFrame, modems: Sequence[Modem]) -> list[DecodedLayer]:
    """Decode one frame, the last layer first.

    Each layer is coded again from its decoded bits, right or wrong, and cancelled from the others.
    """
    edges = np.cumsum([0, *(modem.modes for modem in modems)])
    decided = np.zeros((modems[0].pulses, edges[-1]), np.complex64)
    layers: list[DecodedLayer] = []
    for index, modem in reversed(list(enumerate(modems))):
        own = slice(edges[index], edges[index + 1])
        estimates, levels = frame.layer(own, decided)
        symbols = estimates.astype(np.complex64)
        llr = modem.demodulate(symbols, levels)
        information = modem.decode(llr)
        if index:
            decided[:, own] = encode_frame(modem, frame.number, information).symbols
        layers.insert(0, DecodedLayer(symbols, llr, information))
    return layers


def decode_frames(
    frames: Iterable[ReceivedFrame],
    modems: Sequence[Modem],
    sinr: Real,
    sent: RandomFrames,
    threads: int | None,
    advance: Advance,
) -> Decoded:
    """Decode the `frames`, and compare them with what was `sent`.

    `sinr`, (states, Δ), is the one that the bits were loaded for.
    """
    edges = np.cumsum([0, *(modem.modes for modem in modems)])
    shape = modems[0].pulses, edges[-1]

    def work(frame: ReceivedFrame) -> tuple[list[Index], Complex]:
        layers = decode_layers(frame, modems)
        pairs = zip(sent.frame(frame.number), layers, strict=True)
        errors = [truth.errors(layer.llr, layer.information) for truth, layer in pairs]
        return errors, np.hstack([layer.symbols for layer in layers])

    if not all(modem.blocks for modem in modems):
        return Decoded()
    totals = [np.zeros(2 + len(modem.groups), int) for modem in modems]
    first_symbols = None
    count = 0
    for errors, symbols in map_items(work, frames, threads):
        totals = [total + more for total, more in zip(totals, errors, strict=True)]
        count += 1
        first_symbols = symbols if first_symbols is None else first_symbols
        advance(shape[0])
    if first_symbols is None:
        return Decoded()
    blocks = count * np.array([modem.blocks for modem in modems])
    sizes = np.array([modem.code.information for modem in modems])
    wrong_blocks, wrong_bits = np.transpose([total[:2] for total in totals])
    orders = np.zeros(edges[-1], int)
    wrong_coded = [0.0] * (MOST_BITS + 1)
    for modem, start, total in zip(modems, edges, totals, strict=False):
        for (qam, modes), wrong in zip(modem.groups.items(), total[2:], strict=True):
            orders[start + modes] = qam.bits
            wrong_coded[qam.bits] += wrong / (count * shape[0])
    return Decoded(
        frames=count,
        blocks=int(blocks.sum()),
        wrong_blocks=int(wrong_blocks.sum()),
        bits=int(blocks @ sizes),
        wrong_bits=int(wrong_bits.sum()),
        delivered_bits=int((blocks - wrong_blocks) @ sizes),
        modulations=[
            _modulation(
                Qam(int(bits)),
                sinr[:, orders == bits],
                first_symbols[:, orders == bits],
                wrong_coded[bits],
            )
            for bits in np.unique(orders[orders > 0])
        ],
    )


def _modulation(qam: Qam, sinr: Real, symbols: Complex, wrong_per_codeword: float) -> Modulation:
    """The modes of one constellation. Evenly spaced quantiles stand for all states of `sinr`."""
    states, modes = sinr.shape
    levels = np.sort(sinr, axis=None)[states // 2 :: states]
    expected = np.mean([sum(part.bit_errors(level) for part in qam.parts) for level in levels])
    return Modulation(
        name=qam.name,
        sinr_db=db(sinr).mean(axis=0),
        predicted_errors=float(expected) / qam.bits,
        measured_errors=float(wrong_per_codeword) / (qam.bits * modes),
        symbols=symbols,
    )


def why_nothing_is_sent(sinr: Real, margin_db: float) -> str:
    """The reason that no mode can carry a bit."""
    if not sinr.size:
        return "nothing that the link sends reaches its receiver"
    return (
        f"the best eigenmode has an SINR of {db(sinr.max()):.1f} dB, and the lowest modulation, "
        f"BPSK at rate 1/2, needs {least_sinr_db() + margin_db:.1f} dB"
    )
