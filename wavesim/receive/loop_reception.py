"""Split a capture of a sounding loop into its clock, its fixed paths, and all that is left."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.receive.carrier import track_phase
from wavesim.receive.frontend import Resampler, loop_windows
from wavesim.receive.loop_clock import cut_loops, steady_loops
from wavesim.receive.loop_paths import KnownLoop, Passband, find_paths, harmonics

_LEAST_POWER_SHARE = 0.5


@dataclass(frozen=True, eq=False)
class LoopReception:
    """What one receiver got from one transmitter. With no fixed path, P is 0.

    Attributes:
        delays: (P,), in chips after the strongest path, which is first.
        gains: (P, K, M).
        rest: (K, PRTs, N), the receive windows of whole loops, without the fixed paths. The
            strongest path's loop begins with them.
        lock_error: how many chips after the strongest path a receiver locks, if it assumes that
            there is only one.
        ppm: how much faster the transmitter's sample clock runs than the receiver's, or None.
        carrier: the carrier offset, in cycles per chip. With no fixed path it is only rough.
    """

    delays: Real
    gains: Complex
    rest: Complex
    lock_error: float
    ppm: float | None
    carrier: float


def receive_loop(
    samples: Complex,
    samples_per_chip: int,
    known: KnownLoop,
    pulse: ChipPulse,
    passband: Passband,
    resample: Resampler,
) -> LoopReception:
    """Lock on the loop, fit its fixed paths, and subtract them.

    Args:
        samples: (K, samples), from antennas that were sampled together.
        samples_per_chip: their nominal rate, 4 or more.
        known: the loop that was sent.
        pulse: its chip pulse.
        passband: that of the receiver.
        resample: a band-limited interpolator.
    """
    pulses = len(known.weights)
    bins = known.bins
    period = bins * samples_per_chip
    steady = steady_loops(samples, pulses, period, resample)
    if steady is None:
        return _scattered_only(cut_loops(samples, pulses, period), known, pulse)
    paths = find_paths(steady, known, passband)
    repeats = steady.samples.shape[1]
    spectrum = fft.fft(steady.samples.reshape(len(samples), -1), norm="forward")
    spectrum = np.roll(spectrum, -paths.cycles * repeats, axis=1)
    windows = _windows(spectrum, repeats * pulses, bins, pulse, paths.start)
    loop = _windows(known.through(paths.delays, paths.gains), pulses, bins, pulse)
    expected = np.tile(loop, (1, repeats, 1))
    carrier = (steady.turns + paths.cycles) / (pulses * bins * (1 + steady.drift))
    dc = (passband.centre - carrier) * (1 + steady.drift)
    windows = expected + _without_tone(windows - expected, dc, repeats, paths.start)
    span = range(repeats * pulses)
    phases = track_phase(np.array(span), np.vecdot(expected, windows).sum(axis=0), span)
    rest = windows * np.exp(-1j * phases).astype(np.complex64)[:, None] - expected
    return LoopReception(
        delays=paths.delays,
        gains=paths.gains,
        rest=_without_tone(rest, dc, repeats, paths.start),
        lock_error=paths.lock_error,
        ppm=-1e6 * steady.drift / (1 + steady.drift),
        carrier=carrier,
    )


def plain_windows(samples: Complex, samples_per_chip: int, bins: int, pulse: ChipPulse) -> Complex:
    """The receive windows of (K, samples) by the receiver's own clock: (K, PRTs, N)."""
    pulses = samples.shape[1] // (bins * samples_per_chip)
    spectrum = fft.fft(samples[:, : pulses * bins * samples_per_chip], norm="forward")
    return _windows(spectrum, pulses, bins, pulse)


def _windows(
    spectrum: Complex, pulses: int, bins: int, pulse: ChipPulse, start: float = 0.0
) -> Complex:
    """The windows from chip `start` onward, of a signal that repeats after `pulses` PRTs.

    `spectrum` is its Fourier series, (K, any length).
    """
    length = pulses * bins * pulse.samples_per_chip
    numbers = harmonics(min(length, spectrum.shape[1]))
    kept = np.zeros((len(spectrum), length), np.complex64)
    kept[:, numbers] = spectrum[:, numbers] * np.exp(2j * np.pi * numbers * start / (pulses * bins))
    return loop_windows(fft.ifft(kept, norm="forward"), pulse, bins)


def _without_tone(windows: Complex, frequency: float, repeats: int, start: float) -> Complex:
    """The windows without a tone, in cycles per chip, that is fitted in each loop on its own.

    If a line of the signal lies at the receiver's DC, it was removed with the DC offset. The fixed
    paths have that line, so subtracting them leaves a tone that was never on the air.

    The windows begin at chip `start` of the capture, and wrap round its end.
    """
    chips = np.roll(windows.reshape(len(windows), -1), round(start), axis=1)
    loops = chips.reshape(len(windows), repeats, -1)
    tone = np.exp(2j * np.pi * frequency * np.arange(loops.shape[2])).astype(np.complex64)
    cleaned = loops - (loops @ tone.conj())[..., None] * tone / len(tone)
    restored: Complex = np.roll(cleaned.reshape(chips.shape), -round(start), axis=1)
    return restored.reshape(windows.shape)


def _scattered_only(loops: Complex, known: KnownLoop, pulse: ChipPulse) -> LoopReception:
    """With nothing to lock on, take the carrier from the spectrum, and the start from the gap."""
    antennas, repeats, pulses, period = loops.shape
    powers = squared(loops).mean(axis=(0, 2, 3), dtype=float)
    if powers.min() < _LEAST_POWER_SHARE * powers.max() and _has_step(powers):
        raise InputError(
            "its level changes during the capture. Keep the transmitter on and the gain fixed, "
            "and capture again"
        )
    received = squared(fft.fft(loops)).sum(axis=(0, 1, 2), dtype=float)
    numbers = harmonics(min(len(known.lines), period))
    sent = np.zeros(period)
    sent[numbers] = squared(known.lines[numbers])
    tooth = harmonics(period)[fft.ifft(fft.fft(received) * fft.fft(sent).conj()).real.argmax()]
    spectrum = fft.fft(loops.reshape(antennas, -1), norm="forward")
    spectrum = np.roll(spectrum, -tooth * repeats * pulses, axis=1)
    windows = _windows(spectrum, repeats * pulses, known.bins, pulse)
    gap = int(np.count_nonzero(~known.weights.any(axis=1)))
    if gap:
        # Delays of up to a PRT blur the gap's edge. Starting a PRT early keeps the runs apart.
        start = _gap_end(windows.reshape(antennas, repeats, -1), gap * known.bins) - known.bins
        windows = np.roll(windows.reshape(antennas, -1), -start, axis=1).reshape(windows.shape)
    gains = np.zeros((0, antennas, known.weights.shape[1]), complex)
    return LoopReception(np.zeros(0), gains, windows, 0.0, None, tooth / known.bins)


def _gap_end(loops: Complex, gap: int) -> int:
    """The sample at which the signal returns after a silent `gap` of so many samples.

    `loops` is (receivers, loops, samples). This works where only scattered paths arrive.
    """
    length = loops.shape[2]
    gate = np.arange(length) < length - gap
    energy = squared(loops).sum(axis=(0, 1), dtype=float)
    return int(np.argmax(fft.irfft(fft.rfft(energy) * fft.rfft(gate).conj(), length)))


def _has_step(powers: Real) -> bool:
    """Whether the loops' powers change once by far more than they usually do."""
    steps = np.abs(np.diff(powers))
    return bool(np.ptp(powers) > 12 * np.median(steps))
