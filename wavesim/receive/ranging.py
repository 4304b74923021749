"""Compress the pulses in a capture of an unknown radar, given its code and chip rate."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.errors import InputError
from wavesim.model.units import SPEED_OF_LIGHT
from wavesim.receive.ambiguity import lock, strongest_frequency
from wavesim.receive.frontend import Resampler, shift_frequency
from wavesim.receive.pulse_train import PulseTrain
from wavesim.receive.radar import matched_profile

_PER_CHIP = 4
_MOST_PULSES = 400
_MOST_VALUES = 1 << 21


@dataclass(frozen=True, eq=False)
class RangeTime:
    """Compressed pulses. Range is measured from the strongest pulse of each period.

    Attributes:
        frequency_offset: of the pulses from the recording's centre, in Hz.
        first_pulse: the time at which the first whole pulse starts, in s.
        ranges: (bins,), in m.
        times: (pulses,), in s.
        power: (pulses, bins).
    """

    frequency_offset: float
    first_pulse: float
    ranges: Real
    times: Real
    power: Real


def range_time(
    samples: Complex,
    origin: int,
    rate: float,
    train: PulseTrain,
    code: Complex,
    chip_rate: float,
    resample: Resampler,
    starts: Real | None = None,
) -> RangeTime:
    """Resample to a whole number of samples for each chip, lock on to the pulses, and compress.

    `samples` begin at sample `origin` of a recording whose sample rate is `rate`, in Hz.
    The `starts` of the pulses in `samples` are needed if they are not evenly spaced.
    """
    step = rate / (chip_rate * _PER_CHIP)
    template = code.repeat(_PER_CHIP)
    width = int(train.period / step)
    lead = len(template) // 2 + _PER_CHIP
    if not 0.9 <= rate / chip_rate <= 4000 or not len(template) < width <= _MOST_VALUES // 4:
        raise InputError(
            f"chip rate: {len(code)} chips at {chip_rate:g} Hz do not fit a sample rate of "
            f"{rate:g} Hz and a period of {train.period:.1f} samples; check the rate and its unit"
        )
    if starts is None:
        starts = np.arange(train.start, len(samples), train.period)
    whole = int(np.searchsorted(starts, len(samples) - train.period, "right"))
    starts = starts[: min(max(whole, 1), _MOST_PULSES, _MOST_VALUES // width)]

    def rows(frequency: float, delay: float, length: int) -> Complex:
        centred = shift_frequency(samples, -frequency)
        band = min(1 / step, 1.0)
        return np.array([resample(centred, at + delay, step, length, band) for at in starts])

    # The phase step within the pulses gives a rough frequency, anywhere in the recorded band.
    within = (starts[:, None] + np.arange(max(round(train.width), 2))).astype(int)
    inside = samples.take(within, mode="clip")
    frequency = float(np.angle(np.vdot(inside[:, :-1], inside[:, 1:]))) / (2 * np.pi)
    delay = 0.0
    for _ in range(2):
        window = rows(frequency, delay - lead * step, len(template) + 2 * lead)
        position, residue, amplitudes = lock(window, template)
        delay += (position - lead) * step
        cycles_per_period = residue / step * train.period
        frequency += residue / step
    # A coherent radar's phase from pulse to pulse is far finer, but only known modulo the PRF.
    turns = (starts - starts[0]) / train.period
    if np.abs(turns - np.rint(turns)).max() < 1e-3:
        filled = np.zeros(round(turns[-1]) + 1, complex)  # Missing pulses stay zero.
        filled[np.rint(turns).astype(int)] = amplitudes
        fine, coherence = strongest_frequency(filled)
        if coherence > 0.5:
            frequency += ((fine - cycles_per_period + 0.5) % 1 - 0.5) / train.period
    early = min(lead, width // 4)
    periods = rows(frequency, delay - early * step, fft.next_fast_len(width + len(template)))
    return RangeTime(
        frequency_offset=((frequency + 0.5) % 1 - 0.5) * rate,
        first_pulse=(origin + starts[0] + delay + (1 - step) / 2) / rate,
        ranges=(np.arange(width) - early) * step / rate * SPEED_OF_LIGHT / 2,
        times=(origin + starts + delay) / rate,
        power=squared(matched_profile(periods, template)[:, :width]),
    )
