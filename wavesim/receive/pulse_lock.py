"""Lock a radar's receiver on the direct pulse of its own transmitter."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.delays import chip_taps
from wavesim.model.errors import InputError
from wavesim.model.frame import LONG_CODEWORD
from wavesim.model.pulses import ChipPulse
from wavesim.receive.carrier import carrier_error
from wavesim.receive.link_sync import LinkClock, Reader

_SEARCH_PULSES = 16
_LONG_SEARCH_CHIPS = 8000
"""A long PRT is searched over only so many chips, in which the pulse drifts by under two."""
_LEAST_CONTRAST = 8.0
"""How far the compressed direct pulse must stand over the median range bin."""
_LEAST_AMPLITUDE = 0.5
_MOST_MISSING = 0.01
_STEP = 1e-3


@dataclass(frozen=True, eq=False)
class LockedWindows:
    """Receive windows, (PRTs, N), scaled and turned so that the direct pulse has the gain 1."""

    windows: Complex
    clock: LinkClock
    gain: float


def lock_on_pulse(
    read: Reader, chips: int, direct: Complex, pulse: ChipPulse, most_carrier: float
) -> LockedWindows:
    """Find the direct pulse, fit its clock and its carrier, and cut the samples into windows.

    Args:
        read: one stream of samples.
        chips: its length in chips.
        direct: (N,), the direct pulse as it lies in a receive window.
        pulse: the chip pulse.
        most_carrier: the largest carrier offset to search, in cycles per chip.
    """
    bins = len(direct)
    clock = _search(read, direct, pulse, most_carrier)
    total = int((chips - clock.delay) / (1 + 1e-3) // bins) - 1
    fit = _PulseFit(direct, pulse)
    first = _search_pulses(bins)
    spans = [first] * 3 + [4**k * first for k in range(1, 12)]
    for count in [*(span for span in spans if span < total), total]:
        clock = fit.corrected(clock, clock.chips(read, pulse, bins, 0, count)[:, 0])
    windows = clock.chips(read, pulse, bins, 0, total)[:, 0]
    gains = fit.terms(windows)[:, 0]
    level = float(np.median(np.abs(gains[:_SEARCH_PULSES])))
    missing = np.abs(gains) < _LEAST_AMPLITUDE * level
    if missing.mean() > _MOST_MISSING:
        raise InputError(
            f"the radar's pulse is lost near PRT {np.argmax(missing):,}. Samples were dropped, or "
            "the transmitter stopped; capture again, at a lower sample rate if need be"
        )
    level = float(np.abs(gains).mean())
    turned = windows * (np.exp(-1j * np.angle(gains)) / level).astype(np.complex64)[:, None]
    return LockedWindows(turned, clock, level)


def _search_pulses(bins: int) -> int:
    return max(_LONG_SEARCH_CHIPS // bins, 2) if bins > LONG_CODEWORD else _SEARCH_PULSES


def _search(read: Reader, direct: Complex, pulse: ChipPulse, most_carrier: float) -> LinkClock:
    """The delay, to one sample, and the rough carrier of the strongest pulse of each PRT."""
    bins = len(direct)
    s = pulse.samples_per_chip
    period = bins * s
    # A long PRT drifts fast, so just those pulses are searched that the first windows will hold.
    start = 2 * period if bins > LONG_CODEWORD else period
    spectrum = fft.fft(read(start, _search_pulses(bins) * period)[0])
    pattern = np.zeros(period, complex)
    taps = pulse.taps().ravel()
    for chip in np.flatnonzero(direct):
        np.add.at(
            pattern, (chip * s - pulse.margin + np.arange(len(taps))) % period, direct[chip] * taps
        )
    length = int(np.count_nonzero(direct))
    # Centre the pulse, so that its tails do not wrap round when it is padded.
    centring = (length * s - period) // 2
    matched = fft.fft(np.roll(pattern, centring), len(spectrum)).conj()
    per_cycle = _search_pulses(bins) * bins
    shifts = np.arange(0, most_carrier * per_cycle + 1, max(per_cycle // (16 * length), 1)).astype(
        int
    )
    shifts = np.concatenate([-shifts[:0:-1], shifts])
    profiles = np.array(
        [
            squared(fft.ifft(np.roll(spectrum, -shift) * matched)).reshape(-1, period).sum(axis=0)
            for shift in shifts
        ]
    )
    row, sample = np.unravel_index(np.argmax(profiles), profiles.shape)
    if not profiles[row, sample] > _LEAST_CONTRAST * np.median(profiles[row]):
        raise InputError(
            "it holds no direct pulse of the radar. Check that the radar was on the air, that this "
            "is the capture of the radar's receiver, and that this receiver hears its transmitter"
        )
    return LinkClock(delay=bins + (sample + centring) % period / s, carrier=shifts[row] / per_cycle)


class _PulseFit:
    """Least squares for the direct pulse's gain, and for small errors of its timing and carrier."""

    def __init__(self, direct: Complex, pulse: ChipPulse) -> None:
        self._bins = bins = len(direct)
        paths = chip_taps(pulse.shape, np.array([_STEP, -_STEP]))
        later, earlier = (
            sum(tap * np.roll(direct, lag) for lag, tap in zip(lags, taps, strict=True))
            for lags, taps in zip(paths.lags, paths.taps, strict=True)
        )
        self._middle = np.arange(bins) @ squared(direct) / squared(direct).sum()
        ramp = 2j * np.pi * (np.arange(bins) - self._middle) * direct
        self._columns = np.array([direct, (later - earlier) / (2 * _STEP), ramp])
        self._gram = (self._columns.conj() @ self._columns.T).real

    def terms(self, windows: Complex) -> Complex:
        """Each window's correlation with the pulse and its two derivatives, over its energy."""
        terms: Complex = windows @ (self._columns.conj().T / self._gram[0, 0]).astype(np.complex64)
        return terms

    def corrected(self, clock: LinkClock, windows: Complex) -> LinkClock:
        """A better clock, from the `windows` that this one gave."""
        terms = self.terms(windows)
        sizes = np.abs(terms[:, 0])
        numbers = np.flatnonzero(sizes >= _LEAST_AMPLITUDE * np.median(sizes[:_SEARCH_PULSES]))
        if len(numbers) < 2:
            return clock
        terms = terms[numbers]
        relative = (terms / terms[:, :1]).real * self._gram[0, 0]
        errors: Real = relative @ np.linalg.pinv(self._gram)
        # `LinkClock` gives a short PRT the timing of its middle.
        place = self._middle if self._bins > LONG_CODEWORD else self._bins / 2
        drift, delay = np.polyfit(numbers * self._bins + place, errors[:, 1], 1)
        # The phase from pulse to pulse gives the carrier precisely, but only within one PRF.
        fine = carrier_error(numbers, terms[:, 0])
        carrier = (fine + round(errors[:, 2].mean() * self._bins - fine)) / self._bins
        return replace(
            clock,
            delay=clock.delay + delay,
            drift=clock.drift + drift,
            carrier=clock.carrier + carrier,
        )
