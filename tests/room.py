"""A plain model of a room with real radios. It shares no code with wavesim's channels."""

import numpy as np
from scipy import ndimage, signal

import hw
import samples

FINE = 8


class Loop:
    """A stored loop as a function of time in chips."""

    def __init__(self, path, chip_rate):
        recording = hw.open_recording(path)
        wave = recording.read()[0].astype(complex) * recording.fields["wavesim:scale"]
        self._per_chip = FINE * recording.sample_rate / chip_rate
        self._fine = signal.resample(wave, FINE * len(wave))

    def through(self, paths):
        """The loop after (delay in chips, gain) pairs."""
        frequencies = np.fft.fftfreq(len(self._fine)) * self._per_chip
        response = sum(gain * np.exp(-2j * np.pi * frequencies * delay) for delay, gain in paths)
        fine = np.fft.ifft(np.fft.fft(self._fine) * response)
        return lambda times: ndimage.map_coordinates(
            fine, [times * self._per_chip], order=3, mode="grid-wrap"
        )


def received(scene, arrivals, noise, rng, ppm, rate, seconds):
    """Samples in √W. Each arrival is (waveform, its clock's ppm, its start in chips)."""
    own = np.arange(int(seconds * rate)) / rate
    true = own / (1 + ppm * 1e-6)
    total = samples.gaussian(rng, len(own)) * np.sqrt(noise * rate / scene.chip_rate)
    for wave, other_ppm, start in arrivals:
        other = true * (1 + other_ppm * 1e-6)
        turn = np.exp(2j * np.pi * scene.carrier * (other - own))
        total += wave(other * scene.chip_rate + start) * turn
    return total


def store(path, wave, rate, datatype="cf32_le", fill=0.5):
    """Write a capture with only core fields, at an arbitrary gain and with a DC offset."""
    wave = wave * np.exp(1j) * fill / abs(wave).max() + 0.02 - 0.03j
    parts = np.stack([wave.real, wave.imag], axis=1).clip(-1, 32767 / 32768)
    data = (parts * 32768).round().astype("<i2") if datatype == "ci16_le" else parts.astype("<f4")
    samples.write_sigmf(path, data.tobytes(), datatype=datatype, rate=rate)
