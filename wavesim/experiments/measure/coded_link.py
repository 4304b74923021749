"""Load the link's modes with bits, send them through a channel, and decode them."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from wavesim.coding.frames import RandomFrames
from wavesim.coding.loading import Loading, load
from wavesim.coding.modem import Modem
from wavesim.engine.simulation import Simulation
from wavesim.engine.transmitters import (
    CodewordStream,
    GaussianCodewords,
    PilotedCodewords,
    RepeatedCodewords,
)
from wavesim.experiments.measure.block_feedback import choose_block_modes, known_blocks, load_blocks
from wavesim.experiments.measure.block_frames import (
    frame_length,
    ideal_block_frame,
    trained_block_frames,
)
from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.decoding import (
    Decoded,
    ReceivedFrame,
    decode_frames,
    plan_frames,
    why_nothing_is_sent,
)
from wavesim.experiments.measure.feedback import Feedback, choose_modes
from wavesim.experiments.measure.interference import Interferer, add_interference
from wavesim.experiments.measure.received_frames import IdealFrame, trained_frames
from wavesim.experiments.measure.trained_link import LockRecord, trained_receiver
from wavesim.kernels.parallel import blas_threads
from wavesim.model.banded_design import BandedDesign
from wavesim.model.block_precoder import BlockPrecoder, Precoder
from wavesim.model.design import Design
from wavesim.model.frame import PilotFrame
from wavesim.model.modes import Modes
from wavesim.model.pulses import ChipPulse
from wavesim.receive.block_equaliser import BlockChannel, BlockEqualiser, known_whitening
from wavesim.results.reception import Reception
from wavesim.theory.banded.link import BandedLink

_NO_LOCK = "the receiver had no lock for any whole frame"


@dataclass(frozen=True, eq=False)
class CodedRun:
    """A coded link on the air.

    Attributes:
        source: its samples.
        goodput: in bits per channel use. It is NaN if the receiver had no lock.
        reason: why nothing was received, if that is so.
    """

    source: Simulation
    layers: Sequence[Loading]
    decoded: Decoded
    goodput: float
    reason: str
    warnings: list[str]
    reception: Reception | None = None


@dataclass(frozen=True, eq=False)
class CodedLink:
    """A design's link with coded bits. They are loaded as if each SINR were `margin_db` lower."""

    design: Design
    pulse: ChipPulse
    conditions: Conditions
    margin_db: float
    added: Sequence[Interferer]
    threads: int | None

    def with_ideal_receiver(self, modes: Modes, advance: Advance) -> CodedRun:
        """Use the predicted `modes`, for a whole number of frames."""
        loading = load(modes.sinr, self.margin_db)
        frames, modems = plan_frames([loading], self.conditions.pulses)
        length = modems[0].pulses
        sent = RandomFrames(modems, modes.precoder, self.conditions.seed)
        source, warnings = self._on_air(sent, frames * length)
        received = (IdealFrame(number, length, source, modes) for number in range(frames))
        decoded = decode_frames(received, modems, modes.sinr[None], sent, self.threads, advance)
        share = decoded.delivered_bits / max(decoded.bits, 1)
        goodput = share * loading.information / self.design.scene.bins
        reason = "" if decoded.blocks else why_nothing_is_sent(modes.sinr, self.margin_db)
        return CodedRun(source, [loading], decoded, goodput, reason, warnings)

    def with_ideal_blocks(
        self, design: BandedDesign, link: BandedLink, advance: Advance
    ) -> CodedRun:
        """The ideal receiver for a banded `design`, whose true statistics are those of `link`."""
        scene = design.scene
        length = frame_length(scene.bins, self.conditions.pulses)
        frames = self.conditions.pulses // length
        whitening = known_whitening(link.disturbance(0.0), scene.rx_antennas, keep=True)
        with blas_threads():
            plain = BlockEqualiser(
                BlockChannel(known_blocks(design, link), link.channel), whitening
            )
            states = np.zeros((1, 1), int)
            feedback = load_blocks([plain], states, self.margin_db, length, layered=False)
            equaliser = BlockEqualiser(BlockChannel(feedback.precoder, link.channel), whitening)
        if not feedback.layers:
            silence = RepeatedCodewords(np.zeros((1, feedback.precoder.shape[0]), np.complex64))
            source, warnings = self._on_air(silence, frames * length)
            return CodedRun(source, [], Decoded(), 0.0, self._why_silent(feedback), warnings)
        modems = [Modem(layer, length) for layer in feedback.layers]
        sent = RandomFrames(modems, feedback.precoder, self.conditions.seed)
        source, warnings = self._on_air(sent, frames * length)
        received = (ideal_block_frame(n, length, source, equaliser) for n in range(frames))
        decoded = decode_frames(received, modems, feedback.sinr, sent, self.threads, advance)
        goodput = decoded.delivered_bits / (frames * length * scene.bins)
        return CodedRun(source, feedback.layers, decoded, goodput, "", warnings)

    def with_trained_receiver(self, frame: PilotFrame, advance: Advance) -> CodedRun:
        """Let the receiver choose the modes from the pilots, and then send data between those."""
        design = self.design
        pilots = GaussianCodewords(design, self.conditions.seed)
        probe, warnings = self._on_air(pilots, frame.pulses)
        record = LockRecord(design, frame)
        first = next(trained_receiver(probe, frame, self.threads).segments(), None)
        if first is None or not first.batches:
            return CodedRun(probe, [], Decoded(), math.nan, _NO_LOCK, warnings, record.summary())
        length = frame_length(design.scene.bins, frame.data_count)
        feedback: Feedback[Precoder]
        with blas_threads():
            if isinstance(design, BandedDesign):
                feedback = choose_block_modes(design, first, self.margin_db, length)
            else:
                feedback = choose_modes(design, first, self.margin_db)
        del first
        if not feedback.information:
            reason = self._why_silent(feedback)
            return CodedRun(probe, feedback.layers, Decoded(), 0.0, reason, warnings)
        precoder = feedback.precoder
        if isinstance(precoder, BlockPrecoder):
            modems = [Modem(layer, length) for layer in feedback.layers]
        else:
            _, modems = plan_frames(feedback.layers, frame.data_count)
            length = modems[0].pulses
        sent = RandomFrames(modems, feedback.precoder, self.conditions.seed)
        source, _ = self._on_air(PilotedCodewords(frame, pilots, sent), frame.pulses)
        segments = record.follow(trained_receiver(source, frame, self.threads))
        received: Iterable[ReceivedFrame]
        if isinstance(precoder, BlockPrecoder):
            received = trained_block_frames(segments, frame.data_before, precoder, length)
        else:
            received = trained_frames(segments, frame.data_before, precoder, length, self.threads)
        decoded = decode_frames(received, modems, feedback.sinr, sent, self.threads, advance)
        uses = decoded.frames * length * design.scene.bins * frame.pulses / frame.data_count
        goodput = decoded.delivered_bits / uses if uses else math.nan
        reason = "" if decoded.blocks else _NO_LOCK
        return CodedRun(
            source, feedback.layers, decoded, goodput, reason, warnings, record.summary()
        )

    def _why_silent(self, feedback: Feedback[Precoder]) -> str:
        if not feedback.layers and load(feedback.sinr.min(axis=0), self.margin_db).information:
            return "the link carries too few bits to fill a code block in a frame"
        return why_nothing_is_sent(feedback.sinr, self.margin_db)

    def _on_air(self, codewords: CodewordStream, pulses: int) -> tuple[Simulation, list[str]]:
        conditions = replace(self.conditions, pulses=pulses)
        source = conditions.simulation(self.design, self.design.scene, self.pulse, codewords)
        return add_interference(source, self.added)
