"""Recover a frame from a radio's capture, knowing only its preamble and pilots."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.frame import CLOCK_RANGE
from wavesim.model.units import db
from wavesim.receive.ambiguity import strongest_frequency
from wavesim.receive.framing import PILOT, PILOT_CORE, SLOT, FrameFormat
from wavesim.receive.frontend import Resampler, shift_frequency
from wavesim.receive.spectra import peak_position

_REACH = 16
"""The equaliser's taps on each side."""
_WORST_PILOT_ERROR = 0.05
_LOST = "the pilots jump, so samples were lost in mid-capture (an overflow); lower the sample rate"


class SyncError(Exception):
    """The capture does not hold the frame. The message says what to check."""


@dataclass(frozen=True, eq=False)
class RadioPath:
    """The path from the DAC to the ADC, as the pilots show it.

    Attributes:
        delay: the place of the frame's first sample in the capture.
        frequency: the carrier's offset, in cycles per sample.
        drift: how much faster the receiver's sample clock runs, as a ratio less 1.
        response: (channels, 64): from each DAC to its ADC, over frequency, with DC in the middle.
        pilot_error: the power of the noise and distortion on the pilots, over the pilots' own.
    """

    delay: float
    frequency: float
    drift: float
    response: Complex
    pilot_error: float


def recover(capture: Complex, frame: FrameFormat, resample: Resampler) -> tuple[Complex, RadioPath]:
    """The payload, (channels, length), and the path, from `capture`, (channels, samples)."""
    capture = capture - capture.mean(axis=1, keepdims=True)
    start, frequency = _find_preamble(capture, frame)
    capture = shift_frequency(capture, -frequency)
    # The capture starts anywhere in the loop, so slots before the preamble stand for the last ones.
    numbers = -((start - SLOT // 8) // SLOT) + np.arange(frame.slots + 1)
    pilots = frame.pilots[:, numbers % frame.slots]
    step, delay = _fit_clock(capture, pilots, start, numbers)
    centres = np.arange(len(numbers)) * SLOT + _REACH + PILOT / 2
    length = (frame.slots + 1) * SLOT
    phases: Real = np.zeros(0)
    for refinements_left in (2, 1, 0):
        first = delay + step * (numbers[0] * SLOT - _REACH)
        aligned = np.array([resample(row, first, step, length, 1.0) for row in capture])
        if not phases.size:
            phases = _rough_phases(aligned, pilots)
        track = _track(phases, centres, length)
        aligned *= np.exp(-1j * track).astype(np.complex64)
        # The transmitter's carrier leak is now constant, and the receiver's DC offset rotates.
        dc_phase = 2 * np.pi * frequency * step * np.arange(length) + track
        spurs = np.stack([np.ones(length), np.exp(-1j * dc_phase)]).astype(np.complex64)
        weights, equalised = _fit_equaliser(aligned, spurs, pilots)
        if refinements_left:
            rotations, delays = _pilot_errors(equalised, pilots)
            slope, intercept = np.polyfit(numbers * SLOT + PILOT / 2, delays, 1)
            phases = phases + rotations
            step = step + slope
            delay = delay + intercept
    error = _check_pilots(equalised, pilots[..., PILOT_CORE])
    stream = _equalise(aligned, spurs, weights)
    slots = stream[:, : frame.slots * SLOT].reshape(len(capture), -1, SLOT)
    residue = np.polyfit(centres, phases, 1)[0] / (2 * np.pi * step)
    taps = weights[:-2].T.reshape(len(capture), len(capture), -1).diagonal().T
    centred = np.roll(np.pad(taps[:, ::-1], ((0, 0), (0, 31))), -_REACH, 1)
    spectrum = fft.fftshift(fft.fft(centred), 1)
    path = RadioPath(
        float(delay), frequency + residue, float(step - 1), np.exp(1j * phases[0]) / spectrum, error
    )
    return frame.unpack(np.roll(slots, numbers[0], axis=1)), path


def _find_preamble(capture: Complex, frame: FrameFormat) -> tuple[int, float]:
    """The frame's start, and the frequency offset in cycles per sample.

    The search correlates phase steps and not samples, so that it works at any offset.
    """

    def steps(samples: Complex) -> Complex:
        products = samples[..., 2:] * samples[..., :-2].conj()
        unit: Complex = products / np.maximum(np.abs(products), 1e-20)
        unit -= unit.mean(axis=-1, keepdims=True)
        return unit

    preamble = frame.preamble
    match = scipy.signal.correlate(steps(capture), steps(preamble)[None], "valid", "fft")
    at = int(np.argmax(squared(match).sum(axis=0)))
    tones = [strongest_frequency(row[at : at + len(preamble)] * preamble.conj()) for row in capture]
    frequency, share = max(tones, key=lambda found: found[1])
    if share < 0.05:
        raise SyncError(
            "no preamble was found in the capture; check that the cable is plugged in and the "
            "attenuator is 20 to 30 dB, or raise --tx-gain"
        )
    return at - PILOT, frequency


def _fit_clock(
    capture: Complex, pilots: Complex, start: int, numbers: Index
) -> tuple[float, float]:
    """The line through the pilots' arrival times: its slope, and its value at the frame's start."""
    reach = 4 + round(CLOCK_RANGE * SLOT * len(numbers))
    sent = numbers * SLOT
    windows = capture[:, (start + sent - reach)[:, None] + np.arange(PILOT + 2 * reach)]
    match = np.einsum("rslp,tsp->rtsl", sliding_window_view(windows, PILOT, axis=2), pilots.conj())
    heights = np.sqrt(squared(match).sum(axis=(0, 1)))
    delays = np.array([peak_position(row) for row in heights]) - reach
    slope, intercept = np.polyfit(sent + PILOT / 2, delays, 1)
    if np.abs(delays - intercept - slope * sent).max() > 1:
        raise SyncError(f"{_LOST}; or the signal is too weak, and --tx-gain must rise")
    return 1 + float(slope), start + float(intercept)


def _neighbourhoods(aligned: Complex, count: int) -> Complex:
    """The equaliser's input at the core of each pilot: (channels, count, core, taps)."""
    windows = aligned[:, (np.arange(count) * SLOT)[:, None] + np.arange(PILOT + 2 * _REACH)]
    return sliding_window_view(windows, 2 * _REACH + 1, axis=2)[:, :, PILOT_CORE]


def _rough_phases(aligned: Complex, pilots: Complex) -> Real:
    slots = pilots.shape[1]
    received = _neighbourhoods(aligned, slots)[..., _REACH]
    gains = np.einsum("rsp,tsp->srt", received, pilots[..., PILOT_CORE].conj()).reshape(slots, -1)
    phases: Real = np.unwrap(np.angle(gains @ gains[0].conj()))
    return phases


def _track(phases: Real, centres: Real, length: int) -> Real:
    """The phase at every sample. Neighbouring pilots are averaged, to reduce their noise."""
    trend = np.polyfit(centres, phases, 1)
    smooth = ndimage.convolve1d(
        phases - np.polyval(trend, centres), [0.25, 0.5, 0.25], mode="nearest"
    )
    times = np.arange(length)
    track: Real = np.polyval(trend, times) + np.interp(times, centres, smooth)
    return track


def _fit_equaliser(aligned: Complex, spurs: Complex, pilots: Complex) -> tuple[Complex, Complex]:
    """Least-squares taps from every channel, and a weight for each of the two `spurs`.

    Returns the weights, (channels·taps + 2, channels), and the equalised cores of the pilots.
    """
    near = np.moveaxis(_neighbourhoods(aligned, pilots.shape[1]), 0, 2)
    tones = np.moveaxis(_neighbourhoods(spurs, pilots.shape[1])[..., _REACH], 0, 2)
    columns = np.concatenate([near.reshape(*near.shape[:2], -1), tones], axis=2, dtype=complex)
    inputs = columns.reshape(-1, columns.shape[2])
    wanted = pilots[..., PILOT_CORE]
    gram = inputs.conj().T @ inputs
    gram += 1e-9 * np.diag(gram.diagonal() + 1e-20)
    weights = np.linalg.solve(gram, inputs.conj().T @ wanted.reshape(len(pilots), -1).T)
    return weights, (inputs @ weights).T.reshape(wanted.shape)


def _pilot_errors(equalised: Complex, pilots: Complex) -> tuple[Real, Real]:
    """The phase error left in each pilot, in radians, and its delay, in samples."""
    slopes = fft.ifft(2j * np.pi * fft.fftfreq(PILOT) * fft.fft(pilots))[..., PILOT_CORE]
    sent = pilots[..., PILOT_CORE]
    gains = (equalised * sent.conj()).sum(axis=(0, 2)) / squared(sent).sum(axis=(0, 2))
    rest = equalised / gains[:, None] - sent
    delays = -(rest * slopes.conj()).real.sum(axis=(0, 2)) / squared(slopes).sum(axis=(0, 2))
    return np.angle(gains), delays


def _check_pilots(equalised: Complex, sent: Complex) -> float:
    errors = squared(equalised - sent).mean(axis=2) / squared(sent).mean()
    for channel, typical in enumerate(np.median(errors, axis=1)):
        if typical > _WORST_PILOT_ERROR:
            raise SyncError(
                f"the pilots of channel {channel + 1} are only {-db(typical):.0f} "
                "dB over the noise; "
                "check its cable, or raise --tx-gain"
            )
    if errors.max() > 10 * _WORST_PILOT_ERROR:
        raise SyncError(_LOST)
    return float(errors.mean())


def _equalise(aligned: Complex, spurs: Complex, weights: Complex) -> Complex:
    """Sample i of the result belongs to sample i + `_REACH` of `aligned`."""
    channels = len(aligned)
    size = fft.next_fast_len(aligned.shape[1])
    taps = weights[:-2].T.reshape(channels, channels, -1).astype(np.complex64)
    spectra = (fft.fft(taps.conj(), size).conj() * fft.fft(aligned, size)).sum(axis=1)
    equalised: Complex = fft.ifft(spectra)[:, : aligned.shape[1] - _REACH]
    equalised += weights[-2:].T @ spurs[:, _REACH:]
    return equalised
