"""The last fraction of a ppm in the link's clock, from the whole channel along a segment.

An echo at a fractional delay biases the timing of a single path. So each pilot is compared with the
whole estimated channel instead, and only the change of its timing along the segment is used.
"""

from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.pulses import ChipPulse
from wavesim.receive.link_channel import estimate_channel
from wavesim.receive.link_sync import LinkClock, Reader
from wavesim.receive.pilots import Pilots
from wavesim.receive.whitening import Whitener

_REACH = 4
_REFERENCE_PILOTS = 32
_STEP = 0.125
"""The samples are taken so many chips early and late, to find their slope."""
_GROUP_PILOTS = 8
_CHUNK_CHIPS = 200_000
_FEWEST_GROUPS = 6
_LEAST_SLIP = 0.01
"""A slip of fewer chips over the segment leaves an error that is 45 dB under the signal."""
_LEAST_DEVIATIONS = 5


def refine_drift(
    clock: LinkClock,
    read: Reader,
    pulse: ChipPulse,
    pilots: Pilots,
    phases: Real,
    whitener: Whitener,
) -> LinkClock:
    """A clock with a better drift; or `clock` itself, if the pilots show no clear slip.

    The `pilots` were sampled by `clock`, and the carrier has these `phases` in them. The slip over
    all of them must be well under a chip.
    """
    groups = len(pilots) // _GROUP_PILOTS
    if groups < _FEWEST_GROUPS:
        return clock
    bins = pilots.sent.shape[2]
    first = pilots[:_REFERENCE_PILOTS]
    reach = min(_REACH, max(bins // 4, 1))
    lags = np.arange(-reach, reach + 1)
    phasors = np.exp(1j * phases).astype(np.complex64)[:, None, None]
    expected, slopes = (
        estimate_channel(known, phases[: len(known)], whitener, lags).signal(pilots) * phasors
        for known in (first, replace(first, received=_slopes(clock, read, pulse, first)))
    )
    parts = []
    size = _GROUP_PILOTS * max(_CHUNK_CHIPS // (_GROUP_PILOTS * bins), 1)
    for start in range(0, groups * _GROUP_PILOTS, size):
        own = slice(start, min(start + size, groups * _GROUP_PILOTS))
        three = np.stack([expected[own], slopes[own], pilots.received[own]], axis=1)
        white = whitener(pilots.numbers[own], three).astype(complex)
        parts.append(_delays(white, len(white) // _GROUP_PILOTS))
    delays, weights = np.concatenate(parts, axis=1)
    times = (pilots.numbers[: groups * _GROUP_PILOTS].reshape(groups, -1).mean(axis=1) + 0.5) * bins
    middle = np.average(times, weights=weights)
    drift, deviation = _gradient(times - middle, delays, weights)
    if not abs(drift) > max(_LEAST_SLIP / np.ptp(times), _LEAST_DEVIATIONS * deviation):
        return clock
    return replace(clock, delay=float(clock.delay - drift * middle), drift=clock.drift + drift)


def _slopes(clock: LinkClock, read: Reader, pulse: ChipPulse, pilots: Pilots) -> Complex:
    """How the received pilots, (P, K, N), change for each chip by which they arrive later.

    The taps cannot give this, because one sample in a chip does not hold the pulse's whole band.
    """
    bins = pilots.sent.shape[2]
    bursts = np.split(pilots.numbers, np.flatnonzero(~pilots.follows)[1:])
    early, late = (
        np.concatenate([moved.chips(read, pulse, bins, int(own[0]), len(own)) for own in bursts])
        for moved in (replace(clock, delay=clock.delay + step) for step in (-_STEP, _STEP))
    )
    slopes: Complex = (early - late) * np.complex64(0.5 / _STEP)
    return slopes


def _delays(white: Complex, groups: int) -> tuple[Real, Real]:
    """The delay in chips of each group of pilots, and its weight.

    `white`, (P, 3, KN), has each pilot's expected signal, its slope, and what was received. Each
    group has a free complex gain, so that an error of the phase does not pass for a delay.
    """
    expected, slopes, received = white.swapaxes(0, 1).reshape(3, groups, -1)
    energies = squared(expected).sum(axis=1) + 1e-60
    across: Complex = slopes - expected * (np.vecdot(expected, slopes) / energies)[:, None]
    weights: Real = squared(across).sum(axis=1) + 1e-60
    return np.vecdot(across, received).real / weights, weights


def _gradient(times: Real, delays: Real, weights: Real) -> tuple[float, float]:
    """The gradient of the best line, and its deviation. The weighted mean of `times` is zero."""
    shares = weights * times / (weights @ times**2)
    gradient = shares @ delays
    errors = delays - np.average(delays, weights=weights) - gradient * times
    return float(gradient), float(np.linalg.norm(shares * errors))
