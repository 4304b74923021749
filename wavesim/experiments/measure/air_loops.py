"""The loops that the two systems send over the air."""

import numpy as np
from scipy import sparse

from hw.radio.settings import BUFFER_BYTES, SAMPLE_BYTES
from wavesim.coding.frames import RandomFrames
from wavesim.coding.modem import Modem
from wavesim.engine.randomness import Draw, sequence
from wavesim.engine.transmitters import add_pulses, by_antenna
from wavesim.experiments.measure.block_feedback import known_blocks, load_blocks
from wavesim.experiments.measure.feedback import load_modes
from wavesim.experiments.recordings.air import LoopCoding
from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Complex, adjoint, squared
from wavesim.model.banded_design import BandedDesign
from wavesim.model.block_precoder import SplitPrecoder
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.frame import PERIOD, PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.model.target_cycle import TargetCycle
from wavesim.receive.block_equaliser import BlockChannel, BlockEqualiser, known_whitening
from wavesim.receive.joint_scoring import independent_symbols
from wavesim.theory.banded.link import BandedLink
from wavesim.theory.drift import DriftingLink
from wavesim.theory.physical import spread_times

_LOOP_CODEWORDS = 1200
_SHORTEST_LOOP = 4096
_SHIFTS = 96
_PARTS = 24
"""A frame drifts through only a few chips, so the bits must suit each of so many parts of a PRT."""
_BLOCK_STATES = 12, 4
"""The parts, and the shifts in each, for a banded codebook. All its blocks are loaded apart."""
_LAYERED_SHARE = 0.95
"""Layers are worth a few bits less: one layer fails sooner if the echoes differ from the scene."""
_FLOOR = 1e-3
"""The share of each received chip's power that real radios and training leave as noise."""
_SILENT = "the design's link sends nothing, so there is nothing to measure"
_MARGIN_DB = 3.0
"""The bits are loaded for SINRs this much lower, because the room is not exactly the scene."""


def buffer_pulses(channels: int, bins: int, pulse: ChipPulse) -> int:
    """The most PRTs that one buffer of a board holds."""
    return BUFFER_BYTES // (channels * bins * pulse.samples_per_chip * SAMPLE_BYTES)


def radar_loop(design: Design, pulse: ChipPulse) -> Complex:
    """The radar's pulses with their test targets, (1, samples), in √W."""
    scene = design.scene
    targets = TargetCycle.of(design)
    samples = len(targets) * scene.bins * pulse.samples_per_chip
    if samples * SAMPLE_BYTES > BUFFER_BYTES:
        raise InputError(
            f"the test targets of {len(scene.cells):,} cells do not fit in a board's buffer: they "
            f"need {len(targets):,} PRTs, or {samples * SAMPLE_BYTES / 2**20:,.0f} MiB of its "
            f"{BUFFER_BYTES >> 20}; protect fewer cells, or use fewer samples per chip"
        )
    chips = np.sqrt(design.radar_power) * targets.chips(scene).reshape(1, -1)
    return seamless(np.tile(chips, -(-_SHORTEST_LOOP // samples)), pulse)


def link_loop(
    design: Design, pulse: ChipPulse, seed: int, margin_db: float = _MARGIN_DB
) -> tuple[Complex, LoopCoding]:
    """One coded frame with its pilots, (M, samples), in √W. It has the design's covariance."""
    scene = design.scene
    most = buffer_pulses(scene.tx_antennas, scene.bins, pulse)
    count = min(_LOOP_CODEWORDS, most // PERIOD * PERIOD)
    if not count:
        raise InputError(
            "the link's loop does not fit in a board's buffer; use fewer samples per chip, or a "
            "scene with fewer antennas or a shorter PRT"
        )
    frame = PilotFrame(count, 0)
    if isinstance(design, BandedDesign):
        with blas_threads():
            coding = _block_coding(design, pulse, seed, margin_db, frame.data_count)
    else:
        with blas_threads(scene.tx_antennas * scene.bins):
            coding = _coding(design, pulse, seed, margin_db)
    symbols = known_symbols(coding, seed, count)
    modems = loop_modems(coding, count)
    if modems:
        data = loop_data(coding, modems).symbols(0, frame.data_count)
        symbols[~frame.is_pilot(np.arange(count)), coding.fillers :] = data
    return seamless(by_antenna(coding.precode(symbols), scene.tx_antennas), pulse), coding


def known_symbols(coding: LoopCoding, seed: int, count: int) -> Complex:
    """Noise for every mode of `count` codewords. It stays in the pilots and the unused modes."""
    return sequence(seed, Draw.SYMBOLS).rows(0, count, coding.precoder.shape[1])


def loop_data(coding: LoopCoding, modems: list[Modem]) -> RandomFrames:
    """The random bits of the link's loop, which are those of frame 0."""
    precoder = coding.precoder
    data = precoder.data if isinstance(precoder, SplitPrecoder) else precoder[:, coding.fillers :]
    return RandomFrames(modems, data, coding.seed)


def loop_modems(coding: LoopCoding, codewords: int) -> list[Modem]:
    """Each layer's modem, for a loop of so many `codewords`. It is empty if no block fits."""
    modems = [Modem(layer, PilotFrame(codewords, 0).data_count) for layer in coding.layers]
    return modems if all(modem.blocks for modem in modems) else []


def _coding(design: Design, pulse: ChipPulse, seed: int, margin_db: float) -> LoopCoding:
    """Load the bits for radar echoes that may arrive at any place in the codewords."""
    base, _ = independent_symbols(design.codebook.dense_factor())
    if not base.size:
        raise InputError(_SILENT)
    link = DriftingLink(design, pulse.shape)
    channel = link.channel @ base

    def gram(shift: float) -> Complex:
        disturbance = link.disturbance(shift)
        floor = _FLOOR * (disturbance.diagonal().real + squared(channel).sum(axis=1))
        whitened = np.linalg.solve(disturbance + np.diag(floor), channel)
        total: Complex = adjoint(channel) @ whitened
        total += np.eye(len(total))
        return total

    grams = np.array([gram(shift) for shift in spread_times(design.scene.bins, _SHIFTS)])
    states = np.arange(_SHIFTS).reshape(_PARTS, -1)
    feedback = load_modes(
        base, grams, states, margin_db, layered=True, fill=True, worthwhile=_LAYERED_SHARE
    )
    layers = feedback.layers if feedback.information else []
    used = sum(len(layer.bits) for layer in layers)
    return LoopCoding(feedback.precoder, feedback.precoder.shape[1] - used, layers, seed)


def _block_coding(
    design: BandedDesign, pulse: ChipPulse, seed: int, margin_db: float, pulses: int
) -> LoopCoding:
    """`_coding` for a banded codebook, and for a frame of so many `pulses`."""
    if not design.link_power:
        raise InputError(_SILENT)
    scene = design.scene
    link = BandedLink(design, pulse.shape)
    channel = BlockChannel(known_blocks(design, link), link.channel)
    signal = link.gains.multiply(link.gains.conj()).sum(axis=1).real

    def equaliser(shift: float) -> BlockEqualiser:
        disturbance = link.disturbance(shift)
        floor = sparse.diags_array(_FLOOR * (disturbance.diagonal().real + signal))
        return BlockEqualiser(channel, known_whitening(disturbance + floor, scene.rx_antennas))

    states = np.arange(np.prod(_BLOCK_STATES)).reshape(_BLOCK_STATES)
    equalisers = [equaliser(shift) for shift in spread_times(scene.bins, states.size)]
    feedback = load_blocks(
        equalisers, states, margin_db, pulses, layered=True, worthwhile=_LAYERED_SHARE
    )
    precoder = SplitPrecoder.around(feedback.precoder)
    return LoopCoding(precoder, precoder.fillers.shape[1], feedback.layers, seed)


def seamless(chips: Complex, pulse: ChipPulse) -> Complex:
    """The waveform of `chips`, (streams, count), if they repeat without end."""
    out = np.zeros((len(chips), chips.shape[1] * pulse.samples_per_chip), np.complex64)
    add_pulses(out, np.pad(chips, ((0, 0), (pulse.reach,) * 2), "wrap"), pulse, pulse.reach)
    return out
