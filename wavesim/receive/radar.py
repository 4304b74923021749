"""Pulse compression, and Doppler processing."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.filters import FilterBank
from wavesim.model.pulses import ChipPulse
from wavesim.receive.frontend import receive_windows
from wavesim.receive.spectra import hann


@dataclass(frozen=True)
class RadarReceiver:
    """The chip matched filter, and then a bank of F filters on each window of N = `bins` chips."""

    bank: FilterBank
    pulse: ChipPulse
    bins: int

    def __call__(self, samples: Complex) -> Complex:
        """The outputs wᴴy, (PRTs, F), for the samples of all beams, (J, samples)."""
        return self.bank.apply(receive_windows(samples, self.pulse, self.bins))


def shifted_outputs(bank: FilterBank, windows: Complex, shifts: Index) -> Complex:
    """The outputs, (PRTs, F, S), of each filter when it is delayed by each of `shifts`, (S,).

    The windows, (J, PRTs, N), are moved instead, so that the bank is not copied S times.
    """
    return np.stack([bank.apply(np.roll(windows, -shift, axis=2)) for shift in shifts], axis=2)


def matched_profile(windows: Complex, code: Complex) -> Complex:
    """The matched filter at every range bin n: q_nᴴ y / ‖q‖, along the last axis of `windows`.

    q_n is the `code`, padded with zeros to the length of a window y, and rotated by n. White noise
    keeps its power.

    >>> code = np.array([1, 1, -1])
    >>> int(np.argmax(abs(matched_profile(np.array([0, 0, 1, 1, -1, 0]), code))))
    2
    """
    spectrum = fft.fft(code / np.linalg.norm(code), windows.shape[-1]).conj()
    profile: Complex = fft.ifft(fft.fft(windows) * spectrum.astype(np.complex64))
    return profile


def doppler_spectrum(profiles: Complex) -> Complex:
    """Transform `profiles`, (..., P, N), over their P PRTs, with a Hann window h of unit energy.

        X[d, n] = Σ_p h[p] · x[p, n] · exp(−2πj·p·(d − P // 2) / P)

    Row P // 2 is zero Doppler. Disturbance that is independent between PRTs keeps its power.
    """
    spectrum = fft.fft(profiles * hann(profiles.shape[-2])[:, None], axis=-2)
    centred: Complex = fft.fftshift(spectrum, axes=-2)
    return centred


def doppler_map(profiles: Complex) -> Real:
    """The power of `doppler_spectrum`."""
    return squared(doppler_spectrum(profiles))
