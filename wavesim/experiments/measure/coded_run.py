"""Load the link's modes with bits, send them through a channel, and decode them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from wavesim.coding.frames import RandomFrames
from wavesim.coding.loading import Loading, load
from wavesim.coding.modem import Modem
from wavesim.engine.simulation import Simulation
from wavesim.engine.transmitters import GaussianCodewords, PilotedCodewords
from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.measure.coded_trained import choose_modes, soft_frames
from wavesim.experiments.measure.conditions import Conditions
from wavesim.experiments.measure.interference import Interferer, add_interference
from wavesim.experiments.measure.link import Decoded, decode_frames, ideal_frames, plan_frames
from wavesim.experiments.measure.trained_link import LockRecord, trained_receiver
from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Real
from wavesim.model.design import Design
from wavesim.model.modes import Modes
from wavesim.model.pulses import ChipPulse
from wavesim.results.reception import Reception


@dataclass(frozen=True, eq=False)
class CodedRun:
    """A coded link on the air.

    Attributes:
        source: its samples.
        data_share: the share of the codewords that are not pilots.
        sinr: (states, Δ), that which the bits were loaded for.
    """

    source: Simulation
    loading: Loading
    modem: Modem
    decoded: Decoded
    data_share: float
    sinr: Real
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
        frames, modem = plan_frames(loading, self.conditions.pulses)
        sent = RandomFrames(modem, modes.precoder, self.conditions.seed)
        conditions = replace(self.conditions, pulses=frames * modem.pulses)
        source = conditions.simulation(self.design, self.design.scene, self.pulse, sent)
        source, warnings = add_interference(source, self.added)
        received = ideal_frames(source, modes, modem.pulses)
        decoded = decode_frames(received, modem, modes.sinr[None], sent, self.threads, advance)
        return CodedRun(source, loading, modem, decoded, 1.0, modes.sinr[None], warnings)

    def with_trained_receiver(self, advance: Advance) -> CodedRun:
        """Let the receiver choose the modes from the pilots, and then send data between those."""
        design = self.design
        conditions = self.conditions
        frame = conditions.frame
        assert frame
        probe = conditions.simulation(design, design.scene, self.pulse)
        probe, warnings = add_interference(probe, self.added)
        record = LockRecord(design, frame)
        first = next(trained_receiver(probe, frame, self.threads).segments(), None)
        share = frame.data_count / frame.pulses
        if first is None or not first.batches:
            silent = load(np.zeros(0))
            _, modem = plan_frames(silent, frame.data_count)
            nothing = Decoded(0, 0, 0, [])
            return CodedRun(
                probe, silent, modem, nothing, share, np.zeros((1, 0)), warnings, record.summary()
            )
        with blas_threads():
            feedback = choose_modes(design, first, self.margin_db)
        _, modem = plan_frames(feedback.loading, frame.data_count)
        sent = RandomFrames(modem, feedback.precoder, conditions.seed)
        codewords = PilotedCodewords(frame, GaussianCodewords(design, conditions.seed), sent)
        source = conditions.simulation(design, design.scene, self.pulse, codewords)
        source, _ = add_interference(source, self.added)
        segments = record.follow(trained_receiver(source, frame, self.threads))
        received = soft_frames(segments, frame, feedback, modem.pulses, self.threads)
        ready = (partial(lambda *parts: parts, *item) for item in received)
        decoded = decode_frames(ready, modem, feedback.sinr, sent, self.threads, advance)
        reception = record.summary() if modem.blocks else None
        return CodedRun(
            source, feedback.loading, modem, decoded, share, feedback.sinr, warnings, reception
        )
