"""Recover the clock of a transmitter that repeats a loop, without knowing the loop's content.

Each repetition is compared with the others. Their delays give the error of the sample clock, and
their phases give the carrier offset, but only within one cycle per loop. Neither is derived from
the other, and multipath changes neither.
"""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.errors import InputError
from wavesim.model.frame import CLOCK_RANGE
from wavesim.receive.frontend import Resampler

EDGE = 32
"""The samples at each end of a capture that only feed the resampler."""
_DELAY_STEP = 0.25
_LEAST_COHERENCE = 20.0
"""Noise alone exceeds this value of |Σc|² / Σ|c|² with the probability exp(−20)."""
_REFINEMENTS = 2
_JUMP_SHARE = 0.1
_JUMP_DEVIATIONS = 12


@dataclass(frozen=True, eq=False)
class SteadyLoops:
    """R repetitions of a loop, sampled by its transmitter's clock, and turned to one phase.

    Attributes:
        samples: (antennas, R, PRTs of a loop, samples of a PRT).
        drift: one sample of the transmitter lasts 1 + `drift` samples of the receiver.
        turns: the part of the carrier offset that was removed, in cycles per loop.
    """

    samples: Complex
    drift: float
    turns: float


def cut_loops(samples: Complex, pulses: int, period: int) -> Complex:
    """The whole loops of `pulses` PRTs in (antennas, samples): (antennas, R, pulses, period)."""
    whole = samples.shape[1] // (pulses * period) * pulses * period
    return samples[:, :whole].reshape(len(samples), -1, pulses, period)


def steady_loops(
    samples: Complex, pulses: int, period: int, resample: Resampler
) -> SteadyLoops | None:
    """Lock on a loop of `pulses` PRTs of `period` samples. None means that nothing repeats.

    `samples` is (antennas, samples). A jump in the signal is an `InputError`.
    """
    length = pulses * period
    drift = _rough_drift(cut_loops(samples, pulses, period))
    if drift is None:
        return None

    def retimed(drift: float) -> Complex:
        count = int((samples.shape[1] - 2 * EDGE) / (1 + drift))
        rows = np.array([resample(row, EDGE, 1 + drift, count, 1.0) for row in samples])
        return cut_loops(rows, pulses, period)

    loops = retimed(drift)
    _check_no_jump(loops)
    for _ in range(_REFINEMENTS):
        delays = _loop_delays(loops * _phasors(-_loop_phases(loops))[:, None, None])
        drift += np.polyfit(np.arange(len(delays)), delays, 1)[0] / length
        loops = retimed(drift)
    phases = _loop_phases(loops)
    numbers = np.arange(len(phases)) - (len(phases) - 1) / 2
    slope, mean = np.polyfit(numbers, phases, 1)
    times = (np.arange(len(phases) * length) + 0.5) / length - len(phases) / 2
    track = slope * times + np.interp(times, numbers, phases - mean - slope * numbers)
    loops *= _phasors(-track).reshape(loops.shape[1:])
    return SteadyLoops(loops, float(drift), float(slope / (2 * np.pi)))


def _phasors(phases: Real) -> Complex:
    turned: Complex = np.exp(1j * phases).astype(np.complex64)
    return turned


def _rough_drift(loops: Complex) -> float | None:
    """The drift from the delay between one loop and the next, if they are alike at all."""
    pulses, period = loops.shape[2:]
    spectra = fft.fft(loops)
    cross = (spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=0).reshape(-1, period)
    reach = min(CLOCK_RANGE * pulses, 0.5) * period
    delay = _peak_delays(cross.sum(axis=0, dtype=complex)[None], reach)[0]
    products = cross @ np.exp(2j * np.pi * fft.fftfreq(period) * delay)
    if not abs(products.sum()) ** 2 > _LEAST_COHERENCE * squared(products).sum():
        return None
    return float(delay / (pulses * period))


def _peak_delays(cross: Complex, reach: float) -> Real:
    """For each row of cross-spectra, the delay of its peak within ±`reach` samples."""
    steps = int(reach / _DELAY_STEP) + 2
    lags = np.arange(-steps, steps + 1)
    period = cross.shape[1]
    fine = fft.ifft(fft.fftshift(cross, axes=1), round(period / _DELAY_STEP))
    sizes = np.abs(fine.take(lags, axis=1, mode="wrap"))
    best = 1 + sizes[:, 1:-1].argmax(axis=1)
    before, peak, after = (sizes[np.arange(len(sizes)), best + step] for step in (-1, 0, 1))
    shift = (after - before) / np.maximum(2 * (2 * peak - before - after), 1e-300)
    delays: Real = (lags[best] + shift.clip(-1, 1)) * _DELAY_STEP
    return delays


def _loop_delays(loops: Complex) -> Real:
    """Each loop's delay in samples against all others. The loops must have one phase."""
    spectra = fft.fft(loops)
    others = spectra.sum(axis=1, keepdims=True) - spectra
    count = loops.shape[1]
    cross = (spectra * others.conj()).sum(axis=(0, 2), dtype=complex)
    delays: Real = _peak_delays(cross, min(4, loops.shape[3] / 4)) * (count - 1) / count
    return delays


def _loop_phases(loops: Complex) -> Real:
    """Each loop's phase, unwrapped: first from its neighbour, and then against all others."""
    rows = loops.swapaxes(0, 1).reshape(loops.shape[1], -1)
    steps = np.vecdot(rows[:-1], rows[1:]).astype(complex)
    usual = steps.sum()
    phases = np.append(0, np.cumsum(np.angle(usual) + np.angle(steps * usual.conj())))
    turned = rows * _phasors(-phases)[:, None]
    errors = np.unwrap(np.angle(np.vecdot(turned.sum(axis=0) - turned, turned)))
    refined: Real = phases + errors * (len(rows) - 1) / len(rows)
    return refined


def _check_no_jump(loops: Complex) -> None:
    """Refuse loops of which one differs from the next far more than is usual among them."""
    rows = loops.swapaxes(0, 1).reshape(loops.shape[1], -1)
    energies = squared(rows).sum(axis=1, dtype=float)
    common = np.abs(np.vecdot(rows[:-1], rows[1:]))
    changes = energies[:-1] + energies[1:] - 2 * common
    excess = changes - np.median(changes)
    # A median of few values can be small by chance, so the scatter of noise is a lower limit.
    deviation = max(np.median(np.abs(excess)), np.median(changes) / np.sqrt(rows.shape[1]))
    if excess.max() > max(_JUMP_SHARE * common.max(), _JUMP_DEVIATIONS * deviation):
        raise InputError(
            f"the signal jumps near PRT {(excess.argmax() + 1) * loops.shape[2]:,}. Samples were "
            "lost, or the transmitter or a gain changed; capture again, at a lower sample rate "
            "if need be"
        )
