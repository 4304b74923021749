"""Receive and decode the frames of a coded link, and count their errors."""

from dataclasses import dataclass

import numpy as np

from wavesim.coding.frames import RandomFrames
from wavesim.coding.ldpc import BLOCK
from wavesim.coding.loading import Loading, least_sinr_db
from wavesim.coding.modem import Modem
from wavesim.experiments.measure.chain import Advance, block_size
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Complex, Index
from wavesim.model.errors import InputError
from wavesim.model.modes import Modes
from wavesim.model.streams import MIN_PULSES, Source
from wavesim.model.units import db
from wavesim.receive.link import ModeReceiver
from wavesim.results.link import Modulation

_FRAME_BLOCKS = 100
"""Code blocks in a frame. With so many, the bits left over cost under 1% of the rate."""


@dataclass(frozen=True, eq=False)
class Decoded:
    """The code blocks sent, the wrong ones, the wrong information bits, and each constellation."""

    blocks: int
    wrong_blocks: int
    wrong_bits: int
    modulations: list[Modulation]


def plan_frames(loading: Loading, pulses: int) -> tuple[int, Modem]:
    """The number of frames in at most `pulses` PRTs, and the modem for one frame."""
    bits = int(loading.bits.sum())
    if not bits:
        return pulses // MIN_PULSES, Modem(loading, MIN_PULSES)
    if pulses * bits < BLOCK:
        raise InputError(
            f"pulses: one code block needs {-(-BLOCK // bits):,} on this link; give more"
        )
    frames = min(max(pulses * bits // (_FRAME_BLOCKS * BLOCK), 1), pulses // MIN_PULSES)
    return frames, Modem(loading, pulses // frames)


def decode_frames(
    source: Source,
    modem: Modem,
    modes: Modes,
    sent: RandomFrames,
    threads: int | None,
    advance: Advance,
) -> Decoded:
    """Decode every frame of `source`, and compare it with what was `sent`."""
    receiver = ModeReceiver(modes.combiner, source.pulse, source.scene.bins)
    size = block_size(source.scene, source.pulse)
    frames = source.pulses // modem.pulses if modem.blocks else 0

    def work(number: int, _: int) -> tuple[Index, Complex]:
        stop = (number + 1) * modem.pulses
        starts = range(stop - modem.pulses, stop, size)
        outputs = [receiver(source.block(at, min(size, stop - at)).link_rx) for at in starts]
        symbols = np.concatenate(outputs) / np.sqrt(modes.sinr).astype(np.float32)
        llr = modem.demodulate(symbols, modes.sinr)
        return sent.frame(number).errors(llr, modem.decode(llr)), symbols

    errors = np.zeros(2 + len(modem.groups), int)
    first_symbols = np.zeros((0, len(modes.sinr)), complex)
    for counts, symbols in map_blocks(work, frames, 1, threads):
        errors += counts
        first_symbols = first_symbols if first_symbols.size else symbols
        advance(modem.pulses)
    modulations = []
    for (qam, own), wrong in zip(modem.groups.items(), errors[2:], strict=True):
        expected = sum(part.bit_errors(sinr) for part in qam.parts for sinr in modes.sinr[own])
        bits = qam.bits * len(own)
        modulations.append(
            Modulation(
                name=qam.name,
                sinr_db=db(modes.sinr[own]),
                predicted_errors=expected / bits,
                measured_errors=float(wrong / (source.pulses * bits)),
                symbols=first_symbols[:, own],
            )
        )
    return Decoded(frames * modem.blocks, int(errors[0]), int(errors[1]), modulations)


def why_nothing_is_sent(modes: Modes, margin_db: float) -> str:
    """The reason that no mode can carry a bit."""
    if not modes.sinr.size:
        return "nothing that the link sends reaches its receiver"
    return (
        f"the best eigenmode has an SINR of {db(modes.sinr[0]):.1f} dB, and the lowest modulation, "
        f"BPSK at rate 1/2, needs {least_sinr_db() + margin_db:.1f} dB"
    )
