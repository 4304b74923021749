"""The covariance of the radar's pulse train after it has travelled along many paths."""

import numpy as np

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.codes import unit_power_code
from wavesim.model.delays import AnyPulse, chip_taps
from wavesim.model.paths import Paths
from wavesim.model.pulses import RRC_REACH
from wavesim.model.scene import Scene
from wavesim.theory.detuning import NO_DETUNING, Detuning


def echoes_at(
    scene: Scene, delays: Real, pulse: AnyPulse, carrier: float = 0.0, stretch: float = 0.0
) -> Complex:
    """The echo q(d) in one receive window, (P, N), for each of the real `delays` d, (P,).

        q(d)[t] = exp(2πj·f·t) · Σ_k Σ_l g(l − d_k) · q[t − l],   d_k = (d + kN)(1 + stretch)

    The first sum is over the radar's pulses k. q is its code, g is the response of `chip_taps`, and
    f is the `carrier` offset in cycles per chip. The radar's chips are longer than the receiver's
    by the fraction `stretch`. For a whole d and one clock, this is the paper's q_d.
    """
    rows, times, values = _echo_chips(scene, delays, pulse, carrier, stretch)
    echoes = np.zeros((len(delays), scene.bins), complex)
    np.add.at(echoes, (rows, times), values)
    shifted: Complex = echoes * np.exp(2j * np.pi * carrier * np.arange(scene.bins))
    return shifted


def local_echoes(
    scene: Scene, delays: Real, pulse: AnyPulse, carrier: float = 0.0, stretch: float = 0.0
) -> tuple[Index, Complex]:
    """`echoes_at` without its zeros, and without the factor exp(2πj·f·t).

    Returns:
        The chip at which each echo starts, (P,), and its chips from there on, (P, width). They may
        wrap round the window.
    """
    bins = scene.bins
    rows, times, values = _echo_chips(scene, delays, pulse, carrier, stretch)
    before = (bins - len(scene.code)) // 2
    origins = np.floor(delays).astype(int) - before
    places = (times - origins[rows]) % bins
    first = places.min(initial=before)
    shapes = np.zeros((len(delays), places.max(initial=before) - first + 1), complex)
    np.add.at(shapes, (rows, places - first), values)
    return (origins + first) % bins, shapes


def _echo_chips(
    scene: Scene, delays: Real, pulse: AnyPulse, carrier: float, stretch: float
) -> tuple[Index, Index, Complex]:
    """Each chip that a pulse leaves in the window: its path, its time and its value."""
    bins = scene.bins
    code = unit_power_code(scene)
    reach = 2 * RRC_REACH + 2
    pulses = np.arange(-1 - (reach + len(code)) // bins, 2 + reach // bins)
    starts = delays[:, None] % bins + bins * pulses
    rows, near = np.nonzero((starts > -reach - len(code)) & (starts < bins + reach))
    starts = starts[rows, near]
    paths = chip_taps(pulse, starts + stretch * (starts + len(code) / 2), carrier)
    shapes = np.zeros((len(rows), paths.taps.shape[1] + len(code) - 1), complex)
    for chip, value in enumerate(code):
        shapes[:, chip : chip + paths.taps.shape[1]] += value * paths.taps
    times = paths.lags[:, :1] + np.arange(shapes.shape[1])
    inside = (times >= 0) & (times < bins)
    return rows[np.nonzero(inside)[0]], times[inside], shapes[inside]


def echo_covariance(
    scene: Scene, paths: Paths, pulse: AnyPulse, detuning: Detuning = NO_DETUNING
) -> Complex:
    """The covariance Σ_p Σ_p ⊗ q(d_p) q(d_p)ᴴ of the echoes, for a radar power of 1.

    Path p has the delay d_p and the antenna covariance Σ_p. This sum is the clutter term of the
    paper's SDR definition (Section II-B), and the interference term of its mutual information
    (Section II-A). It is averaged over the frequency shifts of `detuning`.

    Returns:
        (G, AN, AN), for G groups of A antennas. Multiplied by P_r in W, it is a covariance in W.
    """
    groups, _, antennas, _ = paths.covariances.shape
    bins = scene.bins
    covariance = np.zeros((groups, antennas, bins, antennas, bins), complex)
    for frequency, weight in zip(*detuning.tones(bins), strict=True):
        echoes = echoes_at(scene, paths.delays, pulse, frequency, detuning.stretch)
        for group, a, b in np.argwhere(paths.covariances.any(axis=1)):
            gains = weight * paths.covariances[group, :, a, b]
            covariance[group, a, :, b, :] += (echoes.T * gains) @ echoes.conj()
    return covariance.reshape(groups, antennas * bins, antennas * bins)
