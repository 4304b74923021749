"""Read a whole recording, in bounded memory, for its levels and for excerpts."""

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
"""The number of samples that are folded, or compressed."""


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
    return start, read_excerpt(recording, channel, range(start, start + count), dc)


def read_excerpt(recording: Recording, channel: int, span: range, dc: complex) -> Complex:
    """The first samples of a `span`, as many as an excerpt holds, scaled to a peak of 1."""
    samples = read_channel(recording, channel, span[:_EXCERPT], dc)
    peak = float(np.abs(samples).max())
    return (samples / (peak if peak > 1e-30 else 1)).astype(np.complex64, copy=False)


def read_channel(recording: Recording, channel: int, span: range, dc: complex) -> Complex:
    """One channel's samples without `dc`. Real ones become an analytic signal of equal power."""
    step = 2 * _BLOCK_VALUES // recording.channels
    parts = [
        np.ascontiguousarray(recording.read(at, min(step, span.stop - at))[channel])
        for at in span[::step]
    ]
    samples: Complex = parts[0] if len(parts) == 1 else np.concatenate(parts)
    if dc:
        samples = samples - complex(dc)
    if recording.datatype.startswith("r"):  # Only the analytic signal has a smooth envelope.
        size = scipy.fft.next_fast_len(len(span))
        samples = scipy.signal.hilbert(samples.real, size)[: len(span)] * 0.5**0.5
    return samples
