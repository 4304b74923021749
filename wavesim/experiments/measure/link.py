"""Receive and decode the frames of a coded link, and count their errors."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from wavesim.coding.frames import RandomFrames
from wavesim.coding.ldpc import BLOCK
from wavesim.coding.loading import Loading, least_sinr_db
from wavesim.coding.modem import Modem
from wavesim.experiments.measure.chain import Advance, block_size
from wavesim.kernels.parallel import map_items
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.errors import InputError
from wavesim.model.modes import Modes
from wavesim.model.streams import MIN_PULSES, Source
from wavesim.model.units import db
from wavesim.receive.link import ModeReceiver
from wavesim.results.link import Modulation

SoftFrame = Callable[[], tuple[int, Complex, Real]]
"""Gives a frame's number, its symbols at unit gain, (PRTs, Δ), and their SINRs."""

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


def ideal_frames(source: Source, modes: Modes, length: int) -> Iterator[SoftFrame]:
    """Each frame of `length` codewords, as the receiver that knows the scene gives it."""
    receiver = ModeReceiver(modes.combiner, source.pulse, source.scene.bins)
    size = block_size(source.scene, source.pulse)

    def receive(number: int) -> tuple[int, Complex, Real]:
        stop = (number + 1) * length
        starts = range(stop - length, stop, size)
        outputs = [receiver(source.link_rx(at, min(size, stop - at))) for at in starts]
        return number, np.concatenate(outputs) / np.sqrt(modes.sinr).astype(np.float32), modes.sinr

    return (partial(receive, number) for number in range(source.pulses // length))


def decode_frames(
    frames: Iterable[SoftFrame],
    modem: Modem,
    sinr: Real,
    sent: RandomFrames,
    threads: int | None,
    advance: Advance,
) -> Decoded:
    """Decode the `frames`, and compare them with what was `sent`.

    `sinr`, (states, Δ), is the one that the bits were loaded for.
    """

    def work(frame: SoftFrame) -> tuple[Index, Complex]:
        number, symbols, levels = frame()
        llr = modem.demodulate(symbols, levels)
        return sent.frame(number).errors(llr, modem.decode(llr)), symbols

    errors = np.zeros(2 + len(modem.groups), int)
    first_symbols = np.zeros((0, sinr.shape[1]), complex)
    count = 0
    for counts, symbols in map_items(work, frames if modem.blocks else [], threads):
        errors += counts
        count += 1
        first_symbols = first_symbols if first_symbols.size else symbols
        advance(modem.pulses)
    modulations = []
    for (qam, own), wrong in zip(modem.groups.items(), errors[2:], strict=True):
        levels = np.sort(sinr[:, own], axis=None)
        levels = levels[len(sinr) // 2 :: len(sinr)]
        expected = np.mean([sum(part.bit_errors(level) for part in qam.parts) for level in levels])
        modulations.append(
            Modulation(
                name=qam.name,
                sinr_db=db(sinr[:, own]).mean(axis=0),
                predicted_errors=float(expected) / qam.bits,
                measured_errors=float(wrong / (max(count, 1) * modem.pulses * qam.bits * len(own))),
                symbols=first_symbols[:, own],
            )
        )
    return Decoded(
        count * modem.blocks, int(errors[0]), int(errors[1]), modulations if count else []
    )


def why_nothing_is_sent(sinr: Real, margin_db: float) -> str:
    """The reason that no mode can carry a bit."""
    if not sinr.size:
        return "nothing that the link sends reaches its receiver"
    return (
        f"the best eigenmode has an SINR of {db(sinr.max()):.1f} dB, and the lowest modulation, "
        f"BPSK at rate 1/2, needs {least_sinr_db() + margin_db:.1f} dB"
    )
