"""Find a recording's pulse train, from its single pulses or by folding, and compress it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hw.sigmf.recording import Recording
from wavesim.experiments.measure.inspection import read_excerpt
from wavesim.experiments.resampling import resample_vector
from wavesim.model.arrays import Complex
from wavesim.receive.pulse_intervals import Timing
from wavesim.receive.pulse_list import PulseList
from wavesim.receive.pulse_pattern import TrainDescription, describe_train
from wavesim.receive.pulse_train import PulseTrain, find_pulses
from wavesim.receive.ranging import RangeTime, range_time

_CLEAR_DB = 12
"""Under this SNR, the mean of many periods gives a better width than single pulses do."""


def find_train(
    recording: Recording,
    pulses: PulseList,
    excerpt: Callable[[], tuple[int, Complex]],
    period: float | None,
) -> TrainDescription | None:
    """The train of the listed `pulses`, or of a known `period` in samples, or None.

    Weak pulses are sought by folding the `excerpt`, which gives its first sample and its samples.
    """
    listed = describe_train(pulses, recording.runs)
    if listed and period:
        agrees = abs(listed.timing.period / period - 1) < 0.01
        if agrees and (listed.bursts or listed.timing.pattern != "even"):
            return replace(listed, timing=replace(listed.timing, period=period), found_by="given")
        listed = listed if agrees else None
    elif listed and (listed.snr or 0) >= _CLEAR_DB:
        return listed
    origin, samples = excerpt()
    folded = find_pulses(samples, period)
    if folded is None:
        return None if period else listed
    times = origin + np.arange(folded.start, len(samples), folded.period)
    timing = Timing("even", folded.period, (folded.period,), times)
    found_by = "given" if period else "folding"
    if listed is None:
        return TrainDescription(timing, folded.width, found_by)
    if listed.timing.pattern in ("staggered", "groups"):
        return listed
    return replace(
        listed, timing=timing, width=folded.width, found_by=found_by, missing=0, bursts=()
    )


def compress_train(
    recording: Recording,
    channel: int,
    dc: complex,
    train: TrainDescription,
    code: Complex,
    chip_rate: float,
) -> RangeTime:
    """Compress the first pulses of the train, or of its longest burst."""
    times = train.timing.times
    if train.bursts:
        first, count = max(train.bursts, key=lambda burst: burst[1])
        times = times[times > first - 1][:count]
    period = min(train.timing.intervals)
    run = next(run for run in recording.runs if run.stop > times[len(times) // 2])
    origin = max(int(times[0] - period), run.start)
    stop = min(int(times[-1] + 2 * period), run.stop)
    samples = read_excerpt(recording, channel, range(origin, stop), dc)
    shape = PulseTrain(period, train.width, times[0] - origin)
    rate = recording.sample_rate or 1
    return range_time(
        samples, origin, rate, shape, code, chip_rate, resample_vector, times - origin
    )
