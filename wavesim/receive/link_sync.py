"""The clock of the link's own signal: sampling by it, and correcting it from the pilots."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from wavesim.kernels.fir import decimate
from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.delays import TABLE_STEPS, interpolation_for, kernel_table
from wavesim.model.frame import LONG_CODEWORD
from wavesim.model.pulses import ChipPulse, autocorrelation
from wavesim.receive.carrier import carrier_error, track_phase
from wavesim.receive.link_channel import ChannelEstimate, estimate_channel, pilot_gains
from wavesim.receive.pilots import Pilots
from wavesim.receive.whitening import Whitener

Reader = Callable[[int, int], Complex]
"""`read(start, count)` gives the samples of all antennas, (K, count), and zeros outside them."""

_DELAY_STEPS = 128
_ROW_CHIPS = 256
_TIMING_LAGS = np.arange(-2, 3)
_PIECES = 4
_PIECE_PILOTS = 16
_LEAST_DELAY = 0.03
"""A smaller timing error, in chips, is left to the channel's taps."""
_PULL = 0.3
"""The most that an echo moves the timing, in chips."""
_LEAST_ECHO = 0.02
"""The share of energy beside the strongest tap from which there may be such an echo."""
LEAST_CARRIER = 0.005
"""A smaller carrier error, in cycles per PRT, is left to the tracking of the phase."""


@dataclass(frozen=True)
class LinkClock:
    """Chip t of the link arrives at `delay` + (1 + `drift`)·t, in chips of the receiver's clock.

    Its `carrier` offset is in cycles per chip. The link's own echoes make a fit of one path to the
    pilots later than the best timing, by `bias` chips.
    """

    delay: float = 0.0
    drift: float = 0.0
    carrier: float = 0.0
    bias: float = 0.0

    def chips(self, read: Reader, pulse: ChipPulse, bins: int, first: int, count: int) -> Complex:
        """The matched filter's output for codewords `first` onward, (count, K, N)."""
        if bins <= LONG_CODEWORD or not self.drift:
            return self._rows(read, pulse, bins, first, count)
        # The timing changes too much within a long codeword, so shorter rows are sampled.
        row, skipped = divmod(first * bins, _ROW_CHIPS)
        rows = self._rows(read, pulse, _ROW_CHIPS, row, -(-(skipped + count * bins) // _ROW_CHIPS))
        streams = rows.swapaxes(0, 1).reshape(rows.shape[1], -1)[:, skipped:][:, : count * bins]
        return np.ascontiguousarray(streams.reshape(-1, count, bins).swapaxes(0, 1))

    def _rows(self, read: Reader, pulse: ChipPulse, bins: int, first: int, count: int) -> Complex:
        """`chips`, with one timing for each row of `bins` chips."""
        s = pulse.samples_per_chip
        middles = (np.arange(first, first + count) + 0.5) * bins
        steps = np.round((self.delay + self.drift * middles) * s * _DELAY_STEPS).astype(int)
        table = kernel_table(interpolation_for(pulse))
        reach = pulse.margin + table.shape[1] + s
        start = first * bins * s + steps.min() // _DELAY_STEPS - reach
        samples = read(start, count * bins * s + int(np.ptp(steps)) // _DELAY_STEPS + 2 * reach)
        if self.carrier:
            turns = self.carrier / s * np.arange(start, start + samples.shape[1]) % 1
            samples = samples * np.exp(-2j * np.pi * turns.astype(np.float32))
        chips = np.empty((count, len(samples), bins), np.complex64)
        edges = np.flatnonzero(np.diff(steps, prepend=steps[0] - 1, append=steps[-1] + 1))
        for low, high in itertools.pairwise(edges):
            whole, step = divmod(steps[low], _DELAY_STEPS)
            taps = pulse.taps().ravel() / s
            if step:
                taps = np.convolve(taps, table[step * TABLE_STEPS // _DELAY_STEPS])
                taps = np.pad(taps, (0, -len(taps) % s))
                whole += 1 - table.shape[1] // 2
            begin = (first + low) * bins * s + whole - pulse.margin - start
            own = samples[:, begin : begin + ((high - low) * bins - 1) * s + len(taps)]
            outputs = decimate(own, taps.reshape(-1, s))
            chips[low:high] = outputs.reshape(len(samples), -1, bins).swapaxes(0, 1)
        return chips

    def corrected(self, pilots: Pilots, whitener: Whitener, pulse: ChipPulse) -> Self:
        """A better clock, from `pilots` that were sampled by this one; or this one, if it holds."""
        bins = pilots.sent.shape[2]
        reference = first_channel(pilots, whitener)
        correlations, _ = pilot_gains(pilots, reference.signal(pilots), whitener)
        span = range(pilots.numbers[0], pilots.numbers[-1] + 1)
        phases = track_phase(pilots.numbers, correlations, span)[pilots.numbers - span.start]
        size = min(len(pilots) // _PIECES, _PIECE_PILOTS)
        middles = np.linspace(span.start, span.stop, _PIECES)
        starts = (np.searchsorted(pilots.numbers, middles) - size // 2).clip(0, len(pilots) - size)
        pieces = [slice(start, start + size) for start in starts]
        times = np.array([(pilots.numbers[piece].mean() + 0.5) * bins for piece in pieces])
        fits = [estimate_channel(pilots[at], phases[at], whitener, _TIMING_LAGS) for at in pieces]
        errors, deviations = np.transpose([_timing_error(fit, pulse) for fit in fits])
        clock = self._retimed(times, errors - self.bias, deviations, pulse.samples_per_chip)
        carrier = self.carrier * bins + carrier_error(pilots.numbers, correlations)
        if abs(carrier - self.carrier * bins) > LEAST_CARRIER:
            clock = replace(clock, carrier=carrier / bins if abs(carrier) > LEAST_CARRIER else 0.0)
        return clock

    def on_strongest_path(
        self,
        pilots: Pilots,
        channel: ChannelEstimate,
        estimate: Callable[[Self], ChannelEstimate],
        pulse: ChipPulse,
    ) -> Self:
        """Move to a sample nearby, if the signal of the `pilots` is clearly stronger there.

        An echo within a chip of the direct path pulls the fit of one path towards it. `channel` is
        the `first_channel` by this clock, and `estimate` gives it by any other.
        """
        by_lag = squared(channel.taps).sum(axis=(1, 2))
        if by_lag.sum() <= (1 + _LEAST_ECHO) * by_lag.max():
            return self
        deviation = math.sqrt(2 / max(channel.energy, 1))
        best, to_beat = self, (1 + 2 * deviation) * squared(channel.signal(pilots)).sum(dtype=float)
        s = pulse.samples_per_chip
        for place in range(*(math.ceil(s * (self.delay + side * _PULL)) for side in (-1, 1))):
            moved = replace(self, delay=place / s)
            other = channel if moved == self else estimate(moved)
            energy = squared(other.signal(pilots)).sum(dtype=float)
            if energy > to_beat:
                best, to_beat = replace(moved, bias=_timing_error(other, pulse)[0]), energy
        return best

    def _retimed(self, times: Real, errors: Real, deviations: Real, samples_per_chip: int) -> Self:
        """Fit a line to the measured delays, and keep it as simple as their `deviations` allow.

        Echoes that are 60 dB over the noise can be cancelled only if they keep their place among
        the sampling instants. So a drift or a fraction of a sample is used only on clear evidence.
        """
        tolerances = np.maximum(_LEAST_DELAY, 4 * deviations)
        delays = self.delay + self.drift * times + errors
        mean = float(np.average(delays, weights=deviations**-2))
        for delay in (self.delay, round(mean * samples_per_chip) / samples_per_chip, mean):
            if (np.abs(delays - delay) <= tolerances).all():
                return replace(self, delay=delay, drift=0.0)
        if (np.abs(errors) <= tolerances).all():
            return self
        drift, delay = np.polyfit(times, delays, 1, w=1 / deviations)
        return replace(self, delay=float(delay), drift=float(drift))


def first_channel(
    pilots: Pilots, whitener: Whitener, lags: Index = _TIMING_LAGS
) -> ChannelEstimate:
    """The channel from so few pilots that the carrier's phase stays the same."""
    first = pilots[: _PIECE_PILOTS // 2]
    return estimate_channel(first, np.zeros(len(first)), whitener, lags)


def _timing_error(channel: ChannelEstimate, pulse: ChipPulse) -> tuple[float, float]:
    """The delay in chips of the single path that best explains the taps, and its deviation."""
    delays = np.linspace(-1.5, 1.5, 301)
    shapes = autocorrelation(pulse.shape, _TIMING_LAGS - delays[:, None])
    variances = channel.variances.mean(axis=0).ravel()
    fits = squared(shapes @ channel.taps.reshape(len(_TIMING_LAGS), -1)) @ (1 / variances)
    fits /= (shapes**2).sum(axis=1)
    return float(delays[np.argmax(fits)]), float((fits.max() + 1e-9) ** -0.5)
