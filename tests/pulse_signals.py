"""Random pulse trains with their true values, and signals that hold no train."""

from dataclasses import dataclass

import numpy as np

from samples import gaussian
from wavesim.model.codes import barker

PATTERNS = "even", "staggered", "jittered", "bursts"
MODULATIONS = "plain", "chirp", "barker"


def pulses_at(starts, shape, count, snr_db=15, seed=0, gains=None):
    """Copies of a pulse in noise, each with a random phase."""
    rng = np.random.default_rng(seed)
    signal = gaussian(rng, count) * 10 ** (-snr_db / 20)
    for index, start in enumerate(np.rint(starts).astype(int)):
        gain = np.exp(2j * np.pi * rng.random()) * (1 if gains is None else gains[index])
        signal[start : start + len(shape)] += gain * shape[: count - start]
    return (0.1 * signal).astype(np.complex64)


@dataclass
class RandomTrain:
    samples: np.ndarray
    starts: np.ndarray
    cycle: np.ndarray
    period: float
    width: int
    frequency: float
    chirp_rate: float
    modulation: str


def random_train(seed, pattern, modulation, snr_db=15):
    rng = np.random.default_rng([seed, PATTERNS.index(pattern), MODULATIONS.index(modulation)])
    chips = rng.choice([5, 7, 11, 13])
    shortest = {"plain": 2, "chirp": 16, "barker": 2 * chips}[modulation]
    width = round(np.exp(rng.uniform(np.log(shortest), np.log(400))))
    times = np.arange(width) - (width - 1) / 2
    frequency = rng.uniform(-0.2, 0.2)
    chirp_rate = (modulation == "chirp") * rng.choice([-1, 1]) * rng.uniform(0.3, 0.55) / width
    shape = np.exp(2j * np.pi * (frequency * times + chirp_rate * times**2 / 2))
    if modulation == "barker":
        shape *= barker(chips)[((np.arange(width) + 0.5) * chips / width).astype(int)]
        modulation = f"barker{chips}"
    period = max(width * rng.uniform(4, 20), rng.uniform(150, 1500))
    cycle = np.array([period])
    if pattern == "staggered":
        steps = rng.choice(np.arange(-5, 6), rng.integers(2, 7), replace=False)
        cycle = period * (1 + 0.05 * steps)
    intervals = np.resize(cycle, rng.integers(25, 70))
    period = cycle.mean()
    if pattern == "jittered":
        intervals *= 1 + rng.uniform(0.05, 0.3) * rng.uniform(-1, 1, len(intervals))
        period = intervals.mean()
    if pattern == "bursts":
        size = rng.integers(10, 25)
        intervals[size - 1 :: size] *= rng.uniform(6, 20, len(intervals) // size)
    starts = period * rng.uniform(0.1, 1) + np.append(0, np.cumsum(intervals))
    samples = pulses_at(starts, shape, int(starts[-1] + period), snr_db, rng.integers(1 << 30))
    return RandomTrain(samples, starts, cycle, period, width, frequency, chirp_rate, modulation)


def without_a_train(seed, count=60_000):
    rng = np.random.default_rng(seed)
    times = np.arange(count)
    noise = gaussian(rng, count)
    carrier = np.exp(1j * rng.uniform(-1, 1) * times)
    hold = rng.integers(2, 40)
    symbols = np.repeat(1j ** rng.integers(4, size=count), hold)[:count]
    ofdm = np.fft.ifft(1j ** rng.integers(4, size=(count // 64, 64)) * (np.arange(64) < 48))
    weak = noise * rng.uniform(0.25, 1.5)
    return {
        "white noise": noise,
        "coloured noise": np.convolve(noise, np.hanning(rng.integers(4, 300)), "same"),
        "quantised noise": np.rint(weak.real) + 1j * np.rint(weak.imag),
        "real noise": noise.real,
        "tone": carrier + 0.03 * noise,
        "two tones": carrier + rng.uniform(0.5, 1) + 0.03 * noise,
        "ofdm": np.hstack([ofdm[:, -16:], ofdm]).ravel()[:count] + 0.003 * noise,
        "psk": np.convolve(symbols, np.hanning(hold + 2), "same") * carrier + 0.03 * noise,
        "fm": np.exp(20j * np.sin(times / rng.uniform(50, 500))) + 0.03 * noise,
        "am": (1 + 0.9 * np.sin(times / rng.uniform(5, 500))) * carrier + 0.03 * noise,
        "on-off keying": (symbols.real + symbols.imag > 0) * carrier + 0.03 * noise,
        "keyed pulses": pulses_at(
            50 * np.flatnonzero(rng.random(count // 50) < 0.5), np.ones(20), count, 25, seed
        ),
        "random pulses": pulses_at(
            rng.integers(count, size=rng.integers(5, 300)), np.ones(hold), count, 20, seed
        ),
    }
