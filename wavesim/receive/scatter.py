"""The delay profiles of what fixed paths leave: fading scatterers, and a radio's distortion."""

from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Complex, squared
from wavesim.model.sounding import Round, sequence
from wavesim.receive import sounding as sums
from wavesim.receive.profiles import Deconvolver, Profile, link_profile

_GROUPS = 40
_SPREAD_ERRORS = 6
"""In standard errors. It allows for the error of the noise floor, which all delays share."""


def radar_scatter(windows: Complex, signal: Complex, noise: float) -> Profile:
    """The covariances, (N, K, K), in `windows`, (K, PRTs, N), of a radar that sends `signal`."""
    deconvolver = Deconvolver.for_power(signal, float(squared(windows).mean(dtype=float)), noise)
    groups = np.array_split(windows, _GROUPS, axis=1)
    means = [sums.covariance_sums(group, deconvolver) / group.shape[1] for group in groups]
    profile = deconvolver.profile(np.array(means), noise)
    return _completed(profile, noise / float(squared(signal).sum()) * len(signal))


def link_scatter(windows: Complex, order: Round, power: float, noise: float, pulse: str) -> Profile:
    """The covariances, (N, M, M), in one beam's `windows`, (1, PRTs, N), of whole rounds."""
    deconvolver = Deconvolver(np.sqrt(power) * sequence(windows.shape[2]), 0)
    rounds = np.split(windows, windows.shape[1] // order.pulses, axis=1)
    means = np.array([sums.weighting_sums(part, 0, deconvolver, order) for part in rounds])
    means /= order.pulses
    floor = noise * deconvolver.noise_gain
    beams, _ = link_profile(means[:, 0], means[:, 1], order.weights, floor, pulse)
    profile = Profile(beams.covariances[0], beams.power[0], beams.stderr[0], beams.error)
    return _completed(profile, noise / power)


def _completed(profile: Profile, floor: float) -> Profile:
    """Keep power that is too thinly spread to show at any one delay, and restate the error.

    The error is relative to the scatterers and the noise together, because here the scatterers may
    be far the weaker. `floor` is the total gain that would arrive as strong as the noise.
    """
    empty = np.asarray(~profile.covariances.any(axis=(-2, -1)))
    hidden = max(float(profile.power[empty].sum()), 0)
    doubt = float(np.linalg.norm(profile.stderr[empty]))
    covariances = profile.covariances
    if hidden > _SPREAD_ERRORS * doubt:
        antennas = covariances.shape[-1]
        # The direction is unknown. All of the power may lie in any one, so each gets all of it.
        even = hidden / empty.sum() * antennas * np.eye(antennas)
        covariances = covariances + empty[:, None, None] * even
    else:
        doubt = hidden
    total = profile.power[~empty].sum() + hidden + floor
    error = (profile.stderr[~empty].sum() + doubt) / total
    return replace(profile, covariances=covariances, error=float(error))
