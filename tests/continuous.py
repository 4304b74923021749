"""Paths at real delays, written out with dense matrices and plain loops."""

import math
from dataclasses import replace
from functools import cache

import numpy as np

import dense
import samples

REACH = 20


@cache
def response(pulse, lag, carrier=0.0):
    """∫ φ(u) φ(u + lag) exp(2πj·carrier·u) du: what a chip gives after the matched filter."""
    if pulse == "rect":
        low, high = max(-0.5, -0.5 - lag), min(0.5, 0.5 - lag)
        width = max(high - low, 0)
        return width * np.sinc(carrier * width) * np.exp(1j * np.pi * carrier * (low + high))
    f = np.linspace(-0.7, 0.7, 2801)
    root = [np.cos(np.pi / 0.7 * (abs(x) - 0.325).clip(0, 0.35)) for x in (f, f + carrier)]
    return np.trapezoid(root[0] * root[1] * np.exp(2j * np.pi * f * lag), f)


def selector(n, delay, codeword, pulse, carrier=0.0):
    """The (N, N) matrix from the chips of one codeword of a stream to receive window 0."""
    lags = np.arange(n)[:, None] - np.arange(n) - codeword * n
    taps = {
        lag: response(pulse, lag - delay, carrier) if abs(lag - delay) < REACH else 0
        for lag in np.unique(lags)
    }
    turned = np.exp(2j * np.pi * carrier * np.arange(n))[:, None]
    return turned * np.array([[taps[lag] for lag in row] for row in lags])


def neighbours(n, delay):
    return range(math.floor((-delay - REACH) / n) - 1, math.ceil((REACH - delay) / n) + 2)


def echo(scene, delay, pulse):
    train = sum(selector(scene.bins, delay, k, pulse) for k in neighbours(scene.bins, delay))
    return train @ dense.q(scene, 0)


def listed(scene, kind, beam=None):
    """Each path's delay and gain: those of the profile, and then the listed ones."""
    profile, gains = getattr(scene, kind), getattr(scene, f"{kind}_paths")
    pairs = [*enumerate(profile if beam is None else profile[beam])]
    if gains is not None:
        own = gains if beam is None else gains[beam]
        pairs += zip(getattr(scene, f"{kind}_delays"), own, strict=True)
    return [(delay, gain) for delay, gain in pairs if np.any(gain)]


def sdr(design, pulse, offset=None, carrier=0.0):
    """`carrier` is the link's offset in cycles per chip."""
    scene, n = design.scene, design.scene.bins
    offset = scene.timing_offset if offset is None else offset
    blocks = design.covariance.reshape(scene.tx_antennas, n, scene.tx_antennas, n)
    totals = {}
    for j in set(scene.cells[:, 1]):
        total = scene.radar_noise * np.eye(n, dtype=complex)
        for delay, gain in listed(scene, "clutter", j):
            s = echo(scene, delay, pulse)
            total += design.radar_power * gain * np.outer(s, s.conj())
        for delay, gains in listed(scene, "link_to_radar", j):
            for k in neighbours(n, delay + offset):
                a = selector(n, delay + offset, k, pulse, carrier)
                total += a @ np.einsum("ab,atbu->tu", gains, blocks) @ a.conj().T
        totals[j] = total
    return np.array(
        [
            design.radar_power
            * target
            * abs(w.conj() @ dense.q(scene, i)) ** 2
            / (w.conj() @ totals[j] @ w).real
            for (i, j), target, w in zip(scene.cells, scene.target, design.filters, strict=True)
        ]
    )


def rate(design, pulse, shift=0.0):
    """The echoes of other codewords count as noise. The radar's echoes are `shift` chips late."""
    scene, n = design.scene, design.scene.bins
    noise = scene.link_noise * np.eye(scene.rx_antennas * n, dtype=complex)
    for delay, gains in listed(scene, "radar_to_link"):
        s = echo(scene, delay + shift, pulse)
        noise += design.radar_power * np.kron(gains, np.outer(s, s.conj()))
    own = [(0.0, scene.channel)]
    if scene.channel_paths is not None:
        own += zip(scene.channel_delays, scene.channel_paths, strict=True)
    received = {}
    for k in neighbours(n, 0):
        g = sum(np.kron(gains, selector(n, delay, k, pulse)) for delay, gains in own)
        received[k] = g @ design.covariance @ g.conj().T
    signal = received.pop(0)
    noise += sum(received.values())
    return (np.linalg.slogdet(noise + signal)[1] - np.linalg.slogdet(noise)[1]) / np.log(2) / n


def with_paths(scene, seed, count=2, echoes=True):
    """The scene with a few more paths of each kind, at random real delays."""
    rng, (k, m), j = np.random.default_rng(seed), scene.channel.shape, scene.beams
    fields = {
        f"{kind}_delays": rng.uniform(-1, scene.bins + 1, count)
        for kind in ("radar_to_link", "link_to_radar", "clutter")
    }
    fields |= {
        "radar_to_link_paths": 3 * samples.covariances(rng, k, count),
        "link_to_radar_paths": 3 * samples.covariances(rng, m, j, count),
        "clutter_paths": rng.random((j, count)) / scene.bins,
    }
    if echoes:
        fields |= {"channel_delays": [-0.4, 1.7], "channel_paths": samples.gaussian(rng, 2, k, m)}
    return replace(scene, **fields)


def random_design(seed, **options):
    design = samples.random_design(seed, **options)
    return replace(design, scene=with_paths(design.scene, seed))
