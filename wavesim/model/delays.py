"""Delays that are not whole numbers of samples or chips, as FIR filters."""

from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np
from scipy import sparse, special

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.pulses import ROLL_OFF, RRC_REACH, ChipPulse, autocorrelation

AnyPulse = str | ChipPulse
"""A chip pulse in continuous time, by the name of its shape; or one with its samples."""

Interpolation = Literal["linear", "sinc", "raised cosine"]

TABLE_STEPS = 2048
"""The values for each sample in a table of an interpolation kernel."""
_HALF_WIDTHS = {"linear": 1, "sinc": 12, "raised cosine": 2 * RRC_REACH + 1}
_KAISER_BETA = 8.0
_SPECTRUM_POINTS = 801
_MOST_DENSE_PATHS = 1024


def interpolation_for(pulse: ChipPulse) -> Interpolation:
    """How the waveform of `pulse` is delayed by a fraction of a sample.

    A sample of a rectangular waveform is a mean over the sample's interval, and for such samples
    linear interpolation is exact. At one sample per chip, the root-raised-cosine samples are those
    after the matched filter. All others are band-limited.
    """
    if pulse.shape == "rect":
        return "linear"
    return "raised cosine" if pulse.samples_per_chip == 1 else "sinc"


@cache
def kernel_table(interpolation: Interpolation) -> Real:
    """The weights for a delay of i / `TABLE_STEPS` samples in row i: (`TABLE_STEPS` + 1, 2R).

    Column r is for the lag r + 1 − R. The sinc has a Kaiser window, and its error is under −75 dB
    for a signal that occupies at most 78% of the sample rate.
    """
    half = _HALF_WIDTHS[interpolation]
    lags = np.arange(1 - half, half + 1) - np.linspace(0, 1, TABLE_STEPS + 1)[:, None]
    if interpolation != "sinc":
        return autocorrelation("rect" if interpolation == "linear" else "rrc", lags)
    window = special.i0(_KAISER_BETA * np.sqrt((1 - (lags / half) ** 2).clip(min=0)))
    table: Real = np.sinc(lags) * window / special.i0(_KAISER_BETA)
    return table


@dataclass(frozen=True, eq=False)
class ChipTaps:
    """What P paths do to a stream of chips c, from the pulse shaping to the matched filter.

        y_p(t) = Σ_w taps[p, w] · c(t − lags[p, w])

    Attributes:
        lags: (P, W), consecutive whole numbers of chips.
        taps: (P, W).
    """

    lags: Index
    taps: Complex

    def summed(self, gains: Complex) -> tuple[Index, Complex]:
        """The one filter of all paths with the fixed `gains`, (P, ...): lags, (L,), and taps."""
        lags, weights = self.matrix()
        if len(gains) <= _MOST_DENSE_PATHS:
            return lags, np.tensordot(weights.toarray(), gains, 1)
        return lags, (weights @ gains.reshape(len(gains), -1)).reshape(-1, *gains.shape[1:])

    def matrix(self) -> tuple[Index, sparse.csr_array]:
        """The lags that any path has, (L,), and each path's taps at those lags, (L, P)."""
        count, width = self.lags.shape
        lags, places = np.unique(self.lags, return_inverse=True)
        entries = self.taps.ravel(), (places.ravel(), np.arange(count).repeat(width))
        return lags, sparse.csr_array(entries, (len(lags), count), dtype=complex)


def chip_taps(pulse: AnyPulse, delays: Real, carrier: float = 0.0) -> ChipTaps:
    """The taps of paths with the `delays` d, (P,), in chips.

    The tap at the lag l is g(l − d), where g is the autocorrelation of the chip pulse. With a
    `carrier` offset f, in cycles per chip, g is the pulse's ambiguity function at f. The output of
    the taps must then be multiplied by exp(2πj·f·t).

    >>> paths = chip_taps("rect", np.array([2.25]))
    >>> paths.lags, paths.taps.real
    (array([[2, 3]]), array([[0.75, 0.25]]))
    """
    shape = pulse if isinstance(pulse, str) else pulse.shape
    whole = np.floor(delays).astype(int)[:, None]
    if not carrier and (delays == whole[:, 0]).all():
        return ChipTaps(whole, np.ones(whole.shape, complex))
    reach = 2 * RRC_REACH if shape == "rrc" else 0
    lags = whole + np.arange(-reach, reach + 2)
    if isinstance(pulse, ChipPulse):
        return ChipTaps(lags, _sampled_response(pulse, lags - delays[:, None], carrier))
    return ChipTaps(lags, _ideal_response(shape, lags - delays[:, None], carrier))


def _ideal_response(shape: str, lags: Real, carrier: float) -> Complex:
    """g(τ) = ∫ φ(t) φ(t + τ) exp(2πj·f·t) dt at `lags`, (P, W), whose rows step by one chip."""
    if not carrier:
        return autocorrelation(shape, lags).astype(complex)
    turn: Complex = np.exp(-1j * np.pi * carrier * lags)
    if shape == "rect":
        overlap = autocorrelation(shape, lags)
        turn *= overlap * np.sinc(carrier * overlap)
        return turn
    # The same integral over the pulse's spectrum, which is zero outside a band of 1 + roll-off.
    frequencies, step = np.linspace(-1, 1, _SPECTRUM_POINTS, retstep=True)
    excess = np.abs(frequencies + np.array([[-0.5], [0.5]]) * carrier) - (1 - ROLL_OFF) / 2
    product = np.cos(np.pi / 2 * (excess / ROLL_OFF).clip(0, 1)).prod(axis=0) * step
    first = np.exp(2j * np.pi * np.outer(lags[:, 0], frequencies))
    later = np.exp(2j * np.pi * np.outer(frequencies, np.arange(lags.shape[1])))
    turn *= (first * product) @ later
    return turn


def _sampled_response(pulse: ChipPulse, lags: Real, carrier: float) -> Complex:
    """g at `lags`, (P, W), whose rows step by one chip, from the samples of the pulse.

    A truncated pulse differs from the ideal one by about −55 dB. That matters to a receiver which
    must cancel an echo 60 dB over its noise.
    """
    s = pulse.samples_per_chip
    samples = pulse.taps().ravel()
    times = (np.arange(len(samples)) - (len(samples) - 1) / 2) / s
    table = kernel_table(interpolation_for(pulse))
    half = table.shape[1] // 2
    matched = samples * np.exp(2j * np.pi * carrier * times) / s
    correlation = np.pad(np.convolve(samples, matched[::-1]), 1)
    whole, fraction = np.divmod(lags[:, 0] * s, 1)
    row, rest = np.divmod(fraction * TABLE_STEPS, 1)
    row = row.astype(int).clip(max=TABLE_STEPS)
    following = np.minimum(row + 1, TABLE_STEPS)
    weights = table[row] + rest[:, None] * (table[following] - table[row])
    centres = whole.astype(int)[:, None] + s * np.arange(lags.shape[1]) + len(samples)
    near = correlation.take(centres[..., None] + np.arange(1 - half, half + 1), mode="clip")
    response: Complex = np.einsum("pwr,pr->pw", near, weights)
    return response


def codeword_matrices(lags: Index, taps: Complex, bins: int) -> tuple[Complex, list[Complex]]:
    """A MIMO filter with `taps`, (L, K, M), at `lags`, (L,), as matrices that act on codewords.

    A window of N = `bins` chips receives G c from its own codeword c, and G_i c_i from each
    neighbour c_i whose chips reach into it. For the single tap H at lag 0, G is the paper's H ⊗ I.

    Returns:
        G, and the list of the G_i. Each is (KN, MN).
    """
    _, k, m = taps.shape
    blocks = {0: np.zeros((k, bins, m, bins), complex)}
    for lag, tap in zip(lags, taps, strict=True):
        neighbours, chips = np.divmod(np.arange(bins) - lag, bins)
        for neighbour in np.unique(neighbours):
            times = np.flatnonzero(neighbours == neighbour)
            if neighbour not in blocks:
                blocks[neighbour] = np.zeros_like(blocks[0])
            blocks[neighbour][:, times, :, chips[times]] += tap
    own, *others = (block.reshape(k * bins, m * bins) for block in blocks.values())
    return own, others
