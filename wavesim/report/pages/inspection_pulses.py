"""What the page of a recording says about its pulses."""

import numpy as np

from wavesim.model.units import engineering
from wavesim.report.page import Item, Verdict, counted, facts
from wavesim.results.inspection import Inspection

_FEW_PULSES = 5
_PATTERNS = {
    "even": "",
    "staggered": " The intervals are staggered, and the PRF is their mean rate.",
    "jittered": " The intervals are jittered, and the PRF is their mean rate.",
    "varying": " The intervals drift or switch, and the PRF is their mean rate.",
    "groups": " The PRF is that of the groups.",
}
_METHODS = {
    "list": "the times of single pulses",
    "folding": "the mean of many periods, as the pulses are weak",
    "given": "the PRF that was given",
}


def pulse_verdicts(result: Inspection) -> list[Verdict]:
    """The train, or what was found in its place. Then a note if the list of pulses is full."""
    verdicts = [_train(result)]
    if result.pulses.cut_at is not None:
        detail = (
            f"the list is full at {len(result.pulses):,} pulses, so the search for pulses ended "
            f"at {result.pulses.cut_at / result.recording.samples:.1%} of the recording."
        )
        verdicts.append(Verdict(None, "Note:", detail))
    return verdicts


def train_facts(result: Inspection) -> list[Item]:
    """The table that describes the train, if there is one."""
    train = result.details.train
    if train is None:
        return []
    rate = result.recording.sample_rate
    timing = train.timing
    times = ", ".join(_time(interval, rate) for interval in timing.intervals)
    found = {"Pattern": timing.pattern, "Intervals" if timing.intervals[1:] else "Interval": times}
    if timing.jitter:
        found["Spread"] = f"{_time(timing.jitter, rate)} rms, {timing.jitter / timing.period:.1%}"
    if train.pulses:
        missing = f"; {train.missing:,} missing" if train.missing else ""
        found["Pulses"] = f"{train.pulses:,} of the {len(result.pulses):,} detected{missing}"
    if train.bursts:
        starts, sizes = np.array(train.bursts).T
        size = f"{sizes.min():,}" + (f" to {sizes.max():,}" if np.ptp(sizes) else "")
        found["Bursts"] = f"{len(sizes):,} of {size} pulses, from {_time(starts[0], rate)}"
        if len(starts) > 1:
            found["Bursts"] += f", about {_time(float(np.median(np.diff(starts))), rate)} apart"
    if train.level is not None:
        found["Median level"] = f"{train.level:z.1f} dBFS, {train.snr:z.1f} dB over the noise"
    if train.modulation:
        found["Modulation"] = train.modulation
    if rate and train.chirp_rate:
        sweep = engineering(abs(train.chirp_rate) * train.width * rate, "Hz")
        found["Modulation"] = f"chirp, {'up' if train.chirp_rate > 0 else 'down'} by {sweep}"
    if rate and train.frequency is not None:
        # Digits finer than a thousandth of the pulse's bandwidth would only show noise.
        offset = round(train.frequency * rate, 2 - int(np.floor(np.log10(rate / train.width))))
        found["Frequency"] = f"{engineering(offset + 0.0, 'Hz')} from the centre"
    found["Found from"] = _METHODS[train.found_by]
    return [facts(found)]


def _train(result: Inspection) -> Verdict:
    train = result.details.train
    if train is None:
        return Verdict(None, "No PRF:", _instead(result))
    timing = train.timing
    group = len(timing.intervals) if timing.pattern == "groups" else 1
    if result.prf is None or result.pulse_width is None:
        what = "one" if group == 1 else f"a group of {group}"
        detail = f"{what} every {timing.period:.3f} samples. For the PRF, give --sample-rate."
        return Verdict(None, "Pulses:", detail)
    what = "PRF" if group == 1 else f"groups of {group} at"
    detail = (
        f"{what} {result.prf:,.6g} Hz, width {engineering(result.pulse_width, 's')}, "
        f"duty {group * train.width / timing.period:.1%}.{_PATTERNS[timing.pattern]}"
    )
    if train.scanning:
        detail += " The level rises and falls, as when a beam sweeps past."
    elif train.bursts:
        count = len(train.bursts)
        detail += f" They come in {'one burst' if count == 1 else f'{count:,} bursts'}."
    if result.range_time is not None:
        detail += (
            f" They are {result.range_time.frequency_offset:+z,.0f} Hz off centre, and the first "
            f"starts at {engineering(result.range_time.first_pulse, 's')}."
        )
    return Verdict(True, "Pulses:", detail)


def _instead(result: Inspection) -> str:
    """What was found where there is no train, and what to try."""
    pulses = result.pulses
    details = result.details
    if len(pulses):
        rate = result.recording.sample_rate
        widths = sorted({int(pulses.count.min()), int(pulses.count.max())})
        found = (
            f"found {counted(len(pulses), 'pulse')}, "
            f"{' to '.join(_time(width, rate) for width in widths)} long and up to "
            f"{pulses.snr.max():.0f} dB over the noise, "
        )
        if len(pulses) < _FEW_PULSES:
            found += f"but a train needs {_FEW_PULSES}. Record for longer, or give --prf."
        else:
            found += (
                "but their times follow no pattern. They may be data, or several radars. "
                "See pulses.csv, which -o writes, or give --prf."
            )
    else:
        found = (
            "no pulse stands out from the noise or the steady signal. For weak ones, give --prf."
        )
    if details.dc_dbfs[details.channel] > result.power_dbfs[details.channel] - 6 > -200:
        found += " Much of the power is at DC, so try --remove-dc."
    if result.recording.channels > 1:
        found += f" This is channel {details.channel}; --channel chooses another."
    return found


def _time(samples: float, rate: float | None) -> str:
    if rate:
        return engineering(samples / rate, "s")
    return f"{samples:,.7g} sample{'s' * int(samples != 1)}"
