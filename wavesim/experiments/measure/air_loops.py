"""The loops that the two systems send over the air."""

import numpy as np

from hw.radio.settings import BUFFER_BYTES
from wavesim.coding.frames import RandomFrames
from wavesim.coding.modem import Modem
from wavesim.engine.randomness import Draw, sequence
from wavesim.engine.transmitters import add_pulses, by_antenna
from wavesim.experiments.measure.feedback import load_modes
from wavesim.experiments.recordings.air import LoopCoding
from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Complex, adjoint, squared
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.frame import PERIOD, PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.model.target_cycle import TargetCycle
from wavesim.receive.joint_scoring import independent_symbols
from wavesim.theory.drift import DriftingLink
from wavesim.theory.physical import spread_times

_LOOP_CODEWORDS = 1200
_SHORTEST_LOOP = 4096
BYTES_PER_SAMPLE = 4
_SHIFTS = 96
_PARTS = 24
"""A frame drifts through only a few chips, so the bits must suit each of so many parts of a PRT."""
_LAYERED_SHARE = 0.95
"""Layers are worth a few bits less: one layer fails sooner if the echoes differ from the scene."""
_FLOOR = 1e-3
"""The share of each received chip's power that real radios and training leave as noise."""
_MARGIN_DB = 3.0
"""The bits are loaded for SINRs this much lower, because the room is not exactly the scene."""


def radar_loop(design: Design, pulse: ChipPulse) -> Complex:
    """The radar's pulses with their test targets, (1, samples), in √W."""
    scene = design.scene
    chips = np.sqrt(design.radar_power) * TargetCycle.of(scene).chips(scene).reshape(1, -1)
    samples = chips.size * pulse.samples_per_chip
    if samples * BYTES_PER_SAMPLE > BUFFER_BYTES:
        raise InputError(
            f"the test targets of {len(scene.cells):,} cells do not fit in a board's buffer; "
            "protect fewer cells, or use fewer samples per chip"
        )
    return seamless(np.tile(chips, -(-_SHORTEST_LOOP // samples)), pulse)


def link_loop(
    design: Design, pulse: ChipPulse, seed: int, margin_db: float = _MARGIN_DB
) -> tuple[Complex, LoopCoding]:
    """One coded frame with its pilots, (M, samples), in √W. It has the design's covariance."""
    scene = design.scene
    size = scene.tx_antennas * scene.bins * pulse.samples_per_chip * BYTES_PER_SAMPLE
    count = min(_LOOP_CODEWORDS, BUFFER_BYTES // size // PERIOD * PERIOD)
    if not count:
        raise InputError(
            "the link's loop does not fit in a board's buffer; use fewer samples per chip"
        )
    with blas_threads(scene.tx_antennas * scene.bins):
        coding = _coding(design, pulse, seed, margin_db)
    modes = coding.precoder.shape[1]
    symbols = sequence(seed, Draw.SYMBOLS).rows(0, count, modes)
    frame = PilotFrame(count, 0)
    modems = loop_modems(coding, count)
    if modems:
        data = RandomFrames(modems, np.eye(modes - coding.fillers, dtype=complex), seed)
        symbols[~frame.is_pilot(np.arange(count)), coding.fillers :] = data.read(
            0, frame.data_count
        )
    return seamless(by_antenna(symbols @ coding.precoder.T, scene.tx_antennas), pulse), coding


def loop_modems(coding: LoopCoding, codewords: int) -> list[Modem]:
    """Each layer's modem, for a loop of so many `codewords`. It is empty if no block fits."""
    modems = [Modem(layer, PilotFrame(codewords, 0).data_count) for layer in coding.layers]
    return modems if all(modem.blocks for modem in modems) else []


def _coding(design: Design, pulse: ChipPulse, seed: int, margin_db: float) -> LoopCoding:
    """Load the bits for radar echoes that may arrive at any place in the codewords."""
    base, _ = independent_symbols(design.codebook.dense_factor())
    if not base.size:
        raise InputError("the design's link sends nothing, so there is nothing to measure")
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


def seamless(chips: Complex, pulse: ChipPulse) -> Complex:
    """The waveform of `chips`, (streams, count), if they repeat without end."""
    out = np.zeros((len(chips), chips.shape[1] * pulse.samples_per_chip), np.complex64)
    add_pulses(out, np.pad(chips, ((0, 0), (pulse.reach,) * 2), "wrap"), pulse, pulse.reach)
    return out
