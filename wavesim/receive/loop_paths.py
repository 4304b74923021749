"""The fixed paths that a known sounding loop took, and the carrier offset that it arrived with.

The loop repeats one PRT under changing antenna weights, so its spectrum is a comb. A carrier offset
of one tooth, the PRF, looks much like a change of the channel. For a Zadoff-Chu sequence it looks
like a delay of one chip. So paths are fitted at several teeth, and the simplest good fit wins.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.errors import InputError
from wavesim.receive.loop_clock import SteadyLoops
from wavesim.receive.path_fit import PathFit, fit_paths

_ROUGH_STEPS = 50
_SEARCH_PATHS = 8
_SEARCH_FLOOR = 1e-4
_MOST_PATHS = 16
_FLOOR = 2e-5
"""A path under this share of the energy is not told from a radio's own distortion."""
_LEAST_EXPLAINED = 0.5
_MOST_OFF_PATTERN = 0.1
_FEWEST_BINS_FOR_NOTCHES = 6
_OTHER_SIGNAL = (
    "it holds a signal, but not the one of this phase. Check that the right loop was sent, that "
    "the other transmitter was off, and that the captures were not swapped"
)


@dataclass(frozen=True, eq=False)
class KnownLoop:
    """What a transmitter repeats.

    Attributes:
        samples: (M, PRTs, samples of a PRT), in √W.
        weights: (PRTs, M). Away from their changes, each PRT is one waveform times its weights.
        settled: (PRTs,), whether a PRT is far enough from the changes.
        bins: N, the chips of a PRT.
        code_length: L for a radar's pulse, or 0 for the link's sequence.
    """

    samples: Complex
    weights: Complex
    settled: NDArray[np.bool_]
    bins: int
    code_length: int = 0

    @cached_property
    def solver(self) -> Complex:
        """(M, PRTs): from the received PRTs to the PRT that each antenna alone would give."""
        return np.linalg.pinv(self.weights * self.settled[:, None]).astype(np.complex64)

    @cached_property
    def lines(self) -> Complex:
        """The Fourier series of the waveform."""
        lines: Complex = fft.fft(self.solver[0] @ self.samples[0], norm="forward")
        return lines

    @cached_property
    def spectrum(self) -> Complex:
        """The Fourier series of the whole loop, (M, samples)."""
        spectrum: Complex = fft.fft(self.samples.reshape(len(self.samples), -1), norm="forward")
        return spectrum

    def through(self, delays: Real, gains: Complex) -> Complex:
        """The `spectrum` after paths with `delays`, (P,), and `gains`, (P, K, M): (K, samples)."""
        frequencies = harmonics(self.spectrum.shape[1]) / (len(self.weights) * self.bins)
        total = np.zeros((gains.shape[1], len(frequencies)), complex)
        for delay, gain in zip(delays, gains, strict=True):
            total += gain @ self.spectrum * np.exp(-2j * np.pi * frequencies * delay)
        return total


@dataclass(frozen=True)
class Passband:
    """The band that a receiver passes undistorted, in cycles per chip.

    Its DC offset was removed at the `centre`.
    """

    centre: float
    width: float


@dataclass(frozen=True, eq=False)
class LoopPaths:
    """Fixed paths, with the strongest first.

    Attributes:
        delays: (P,), in chips after the strongest path.
        gains: (P, K, M).
        start: the chip of the received loops at which the strongest path's loop begins.
        lock_error: how many chips later than that a receiver locks if it assumes only one path.
        cycles: the carrier offset that the received loops still have, in cycles per loop.
    """

    delays: Real
    gains: Complex
    start: float
    lock_error: float
    cycles: int


def harmonics(length: int) -> Index:
    """The signed number of each bin of an FFT."""
    return (np.arange(length) + length // 2) % length - length // 2


def find_paths(steady: SteadyLoops, known: KnownLoop, passband: Passband) -> LoopPaths:
    """Find the loop's start, its carrier and its paths. Another signal is an `InputError`."""
    antennas, repeats, pulses, period = steady.samples.shape
    mean = steady.samples.mean(axis=1)
    first, cycles = _find_pattern(mean, known)
    ramp = np.exp(-2j * np.pi * cycles * np.arange(pulses * period) / (pulses * period))
    loops = np.roll(steady.samples * ramp.reshape(pulses, -1).astype(np.complex64), -first, axis=2)
    _check_pattern(loops, known)
    lines = fft.fft(known.solver @ loops, norm="forward").swapaxes(0, 1)
    lines = lines.reshape(repeats, -1, period)
    spectrum = fft.fft(loops.mean(axis=1).reshape(antennas, -1), norm="forward")
    dc_line = passband.centre * known.bins - (steady.turns + cycles) / pulses
    band = harmonics(len(known.lines))
    band = band[np.abs(band) < known.bins]

    notched = known.bins >= _FEWEST_BINS_FOR_NOTCHES

    def passed(line: Real | Index) -> NDArray[np.bool_]:
        """Whether these received lines are in the passband, and not the one nearest to DC."""
        distances = np.abs(line - dc_line)
        inside: NDArray[np.bool_] = distances < passband.width * known.bins / 2
        return inside & (distances > 0.5) if notched else inside

    def fit(tooth: int, most: int, floor: float) -> PathFit:
        # The transmitter's carrier leaks into line 0.
        numbers = np.setdiff1d(band[passed(band + tooth)], [0] if notched else [])
        if not known.lines[numbers].any():
            raise InputError(_OTHER_SIGNAL)
        own = lines.take(numbers + tooth, axis=-1, mode="wrap")
        return fit_paths(own, known.lines[numbers], numbers, known.bins, most, floor)

    def match(tooth: int, paths: PathFit) -> tuple[float, int]:
        """The energy that the paths explain in the whole loop, at their best delay in PRTs."""
        model = known.through(paths.delays, paths.gains.reshape(len(paths.delays), antennas, -1))
        numbers = harmonics(model.shape[1])
        model *= passed(numbers / pulses + tooth)
        cross = np.vecdot(model.T, spectrum.take(numbers + tooth * pulses, 1, mode="wrap").T)
        shifts = np.arange(-1, 3)
        sums = (np.exp(2j * np.pi * np.outer(shifts, numbers) / pulses) @ cross).real
        return float(2 * sums.max() - squared(model).sum()), int(shifts[sums.argmax()])

    @cache
    def merit(tooth: int) -> float:
        paths = fit(tooth, _SEARCH_PATHS, _SEARCH_FLOOR)
        return match(tooth, paths)[0] - len(paths.delays) * paths.least_energy * duty

    duty = float(squared(known.weights).mean())
    # A pulse of L chips no longer matches its code at a carrier offset of N / L teeth.
    step = max(known.bins // max(_ROUGH_STEPS, 2 * known.code_length), 1)
    tooth = _rough_tooth(lines.mean(axis=0), known.lines[band], band, step)
    while step:
        best = max((tooth + step * move for move in (0, -1, 1, -2, 2)), key=merit)
        step = step // 2 if best == tooth else step
        tooth = best
        if abs(tooth) > period // 2:
            raise InputError(_OTHER_SIGNAL)
    paths = fit(tooth, _MOST_PATHS, _FLOOR)
    if paths.explained < _LEAST_EXPLAINED:
        raise InputError(_OTHER_SIGNAL)
    strongest = float(paths.delays[0])
    return LoopPaths(
        delays=paths.delays - strongest,
        gains=paths.gains.reshape(len(paths.delays), antennas, -1),
        start=(first + match(tooth, paths)[1]) * known.bins + strongest,
        lock_error=paths.single_delay - strongest,
        cycles=cycles + tooth * pulses,
    )


def _find_pattern(loop: Complex, known: KnownLoop) -> tuple[int, int]:
    """A PRT just before the weights' pattern begins, and the carrier within one PRF.

    `loop` is (antennas, PRTs, samples), and the carrier is in cycles per loop.
    """
    pulses = loop.shape[1]
    spectra = fft.fft(loop.swapaxes(1, 2).reshape(-1, pulses))
    patterns = fft.fft(np.linalg.qr(known.weights)[0].T).conj().astype(np.complex64)
    reach = known.weights.shape[1] ** 2 + 1
    carriers = squared(spectra).sum(axis=0).argmax() + np.arange(-reach, reach + 1)
    energies = np.array(
        [
            squared(fft.ifft(np.roll(spectra, -carrier, axis=1) * patterns[:, None])).sum((0, 1))
            for carrier in carriers
        ]
    )
    row, start = np.unravel_index(energies.argmax(), energies.shape)
    return int(start) - 1, int(carriers[row])


def _check_pattern(loops: Complex, known: KnownLoop) -> None:
    """Refuse loops, (antennas, R, PRTs, samples), whose mean does not follow the weights."""
    repeats = loops.shape[1]
    mean = loops.mean(axis=1)
    rest = (mean - known.weights @ (known.solver @ mean))[:, known.settled]
    energy = squared(mean[:, known.settled]).sum()
    noise = squared(loops - mean[:, None])[:, :, known.settled].sum() / (repeats * (repeats - 1))
    if squared(rest).sum() - noise > _MOST_OFF_PATTERN * max(energy - noise, noise):
        raise InputError(_OTHER_SIGNAL)


def _rough_tooth(lines: Complex, sent: Complex, band: Index, step: int) -> int:
    """The carrier offset in PRFs at which a single path explains most of the `lines`."""
    period = lines.shape[1]
    reach = period // 3 // step * step

    def peak(tooth: int) -> float:
        matched = np.zeros((len(lines), 4 * period), np.complex64)
        matched[:, band] = lines.take(band + tooth, axis=1, mode="wrap") * sent.conj()
        return float(squared(fft.ifft(matched)).sum(axis=0).max())

    return max(range(-reach, reach + 1, step), key=peak)
