"""Read a whole recording, in bounded memory, for its levels and its pulses."""

import numpy as np
import scipy

from hw.sigmf.recording import Recording
from wavesim.experiments.measure.chain import Advance
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError
from wavesim.receive.levels import BlockLevels, LevelMeter, Levels, loudest_start

_BLOCK_VALUES = 1 << 19
_EXCERPT = 1 << 21
"""The number of samples that the search for pulses looks at."""


def measure_levels(recording: Recording, channel: int, dc: Complex, advance: Advance) -> Levels:
    """Read every sample, and subtract each channel's `dc`. No spectrum runs across a break."""
    shape = recording.channels, recording.samples
    meter = LevelMeter(shape, max(map(len, recording.runs)), channel, recording.clip_level)
    size = _BLOCK_VALUES // recording.channels
    pieces = [run[at : at + size] for run in recording.runs for at in range(0, len(run), size)]

    def work(number: int, _: int) -> BlockLevels:
        piece = pieces[number]
        return meter.measure(piece.start, recording.read(piece.start, len(piece)), dc)

    for piece, part in zip(pieces, map_blocks(work, len(pieces), 1), strict=True):
        if float(part.peak.max()) > 1e100:
            raise InputError(f"{recording.name}: its magnitudes are absurd; check --datatype")
        meter.add(part)
        advance(len(piece))
    return meter.levels()


def loudest_excerpt(
    recording: Recording, channel: int, levels: Levels, dc: complex
) -> tuple[int, Complex]:
    """The start and the samples of the loudest part of the longest unbroken stretch."""
    run = max(recording.runs, key=len)
    count = min(len(run), _EXCERPT)
    start = loudest_start(levels, recording.samples, run, count)
    step = _EXCERPT // 4 // recording.channels
    parts = [
        recording.read(at, min(step, start + count - at))[channel].copy()
        for at in range(start, start + count, step)
    ]
    samples = (np.concatenate(parts) - dc) / max(levels.peak[channel], 1e-100)
    if recording.datatype.startswith("r"):  # Only the analytic signal has a smooth envelope.
        samples = scipy.signal.hilbert(samples.real)
    return start, samples.astype(np.complex64)
