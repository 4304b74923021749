"""List the pulses of a whole recording, in bounded memory."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from hw.sigmf.recording import Recording
from wavesim.experiments.measure.chain import Advance
from wavesim.experiments.measure.inspection import read_channel
from wavesim.kernels.parallel import cores, map_items
from wavesim.receive.pulse_detection import detect_pulses
from wavesim.receive.pulse_list import PulseList, joined
from wavesim.results.pulses import pulse_rows

MOST_PULSES = 100_000
_BLOCK = 1 << 19
_BEFORE = 1 << 10
_AFTER = 1 << 13, 1 << 19
"""The samples read past a block. The second is used if a pulse runs through the first."""
_FALSE_PULSES = 0.003
"""The expected number of false alarms in a recording, for each length of window."""
_EXAMINED = 1 << 25
"""About this many samples of pulses are examined for their modulation, spread over the blocks."""
_MOST_THREADS = 4


def list_pulses(
    recording: Recording,
    channel: int = 0,
    dc: complex = 0,
    advance: Advance | None = None,
    most: int = MOST_PULSES,
) -> PulseList:
    """Detect the pulses of a `channel`, after subtracting `dc`. No pulse runs across a break.

    The search ends after `most` pulses, and the list's `cut_at` then says where. `advance` is
    called with the number of samples in each block.
    """
    blocks = [
        (run, run[at : at + _BLOCK]) for run in recording.runs for at in range(0, len(run), _BLOCK)
    ]
    false_alarms = min(_FALSE_PULSES / recording.samples, 1e-7)
    step = max(1 - recording.clip_level, 0)
    examined = max(_EXAMINED * _BLOCK // recording.samples, 1 << 13)

    def search(item: tuple[range, range]) -> PulseList:
        run, block = item
        for after in _AFTER:
            stop = min(block.stop + after, run.stop)
            # A short last block reaches further back, to have enough samples of the noise.
            first = max(min(block.start - _BEFORE, stop - _BLOCK), run.start)
            samples = read_channel(recording, channel, range(first, stop), dc)
            found = detect_pulses(samples, false_alarms, step, examined)
            found = replace(found, start=found.start + first)
            # Two blocks may place an edge differently, so both keep a pulse near their border.
            earliest = block.start - _BEFORE // 2
            found = found.take((found.start >= earliest) & (found.start < block.stop))
            if stop == run.stop or not np.any(found.start + found.count > stop - _BEFORE):
                break
        return found

    parts = []
    total = 0
    end = 0
    results = map_items(search, blocks, min(cores(), _MOST_THREADS))
    for (_, block), found in zip(blocks, results, strict=True):
        if len(fresh := found.take(found.start >= end)):
            parts.append(fresh)
            total += len(fresh)
            end = fresh.start[-1] + fresh.count[-1]
        if advance:
            advance(recording.samples - block.start if total > most else len(block))
        if total > most:
            pulses = joined(parts)
            return replace(pulses.take(slice(most)), cut_at=int(pulses.start[most]))
    return joined(parts)


def annotations_of(
    pulses: PulseList, recording: Recording
) -> Iterator[tuple[int, int, str, dict[str, Any]]]:
    """The first sample, the number of samples, a label and the measured values of each pulse.

    The values are `level_dbfs`, `snr_db`, and where they are known, `modulation`,
    `frequency_offset` in Hz and `chirp_rate` in Hz/s.
    """
    for row in pulse_rows(pulses, recording.sample_rate):
        keys = "level_dbfs", "snr_db", "modulation", "frequency_offset", "chirp_rate"
        values = {key: row[key] for key in keys if row[key] is not None}
        kind = row["modulation"]
        label = "pulse" if kind in (None, "plain", "other") else f"{kind} pulse"
        yield row["start"], row["count"], label, values
