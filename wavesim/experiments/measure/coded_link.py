"""Load the link's modes with bits, send them through a channel, and decode them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from wavesim.coding.frames import RandomFrames
from wavesim.coding.loading import Loading, load
from wavesim.engine.simulation import Simulation
from wavesim.engine.transmitters import CodewordStream, GaussianCodewords, PilotedCodewords
from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.decoding import (
    Decoded,
    decode_frames,
    plan_frames,
    why_nothing_is_sent,
)
from wavesim.experiments.measure.feedback import choose_modes
from wavesim.experiments.measure.interference import Interferer, add_interference
from wavesim.experiments.measure.received_frames import IdealFrame, trained_frames
from wavesim.experiments.measure.trained_link import LockRecord, trained_receiver
from wavesim.kernels.parallel import blas_threads
from wavesim.model.design import Design
from wavesim.model.frame import PilotFrame
from wavesim.model.modes import Modes
from wavesim.model.pulses import ChipPulse
from wavesim.results.reception import Reception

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

    def with_trained_receiver(self, frame: PilotFrame, advance: Advance) -> CodedRun:
        """Let the receiver choose the modes from the pilots, and then send data between those."""
        design = self.design
        pilots = GaussianCodewords(design, self.conditions.seed)
        probe, warnings = self._on_air(pilots, frame.pulses)
        record = LockRecord(design, frame)
        first = next(trained_receiver(probe, frame, self.threads).segments(), None)
        if first is None or not first.batches:
            return CodedRun(probe, [], Decoded(), math.nan, _NO_LOCK, warnings, record.summary())
        with blas_threads():
            feedback = choose_modes(design, first, self.margin_db)
        if not feedback.information:
            reason = why_nothing_is_sent(feedback.sinr, self.margin_db)
            return CodedRun(probe, feedback.layers, Decoded(), 0.0, reason, warnings)
        _, modems = plan_frames(feedback.layers, frame.data_count)
        length = modems[0].pulses
        sent = RandomFrames(modems, feedback.precoder, self.conditions.seed)
        source, _ = self._on_air(PilotedCodewords(frame, pilots, sent), frame.pulses)
        segments = record.follow(trained_receiver(source, frame, self.threads))
        received = trained_frames(
            segments, frame.data_before, feedback.precoder, length, self.threads
        )
        decoded = decode_frames(received, modems, feedback.sinr, sent, self.threads, advance)
        uses = decoded.frames * length * design.scene.bins * frame.pulses / frame.data_count
        goodput = decoded.delivered_bits / uses if uses else math.nan
        reason = "" if decoded.blocks else _NO_LOCK
        return CodedRun(
            source, feedback.layers, decoded, goodput, reason, warnings, record.summary()
        )

    def _on_air(self, codewords: CodewordStream, pulses: int) -> tuple[Simulation, list[str]]:
        conditions = replace(self.conditions, pulses=pulses)
        source = conditions.simulation(self.design, self.design.scene, self.pulse, codewords)
        return add_interference(source, self.added)
