"""The paper's equations, written out literally with dense matrices. Slow, and plainly right."""

import math

import numpy as np
from scipy import integrate, linalg


def q(scene, i):
    code = scene.code * np.sqrt(scene.bins) / np.linalg.norm(scene.code)
    return np.roll(np.concatenate([code, np.zeros(scene.bins - len(code))]), i)


def selectors(scene, m, i):
    """A_{m,i} and B_{m,i}, for a whole timing offset."""
    n = scene.bins
    ell = (int(scene.timing_offset) + i) % n
    a, b = np.zeros((2, n, scene.tx_antennas * n))
    a[ell:, m * n : (m + 1) * n - ell] = np.eye(n - ell)
    b[:ell, (m + 1) * n - ell : (m + 1) * n] = np.eye(ell)
    return a, b


def paths(scene, j):
    for i, m, k in np.argwhere(scene.link_to_radar[j]):
        yield i, m, k, scene.link_to_radar[j, i, m, k]


def interference(scene, covariance, j, pulse="rect"):
    if scene.timing_offset % 1:
        return fractional_interference(scene, covariance, j, pulse)
    total = np.zeros((scene.bins, scene.bins), complex)
    for i, m, k, gain in paths(scene, j):
        (a, b), (a2, b2) = selectors(scene, m, i), selectors(scene, k, i)
        total += gain * (a @ covariance @ a2.T + b @ covariance @ b2.T)
    return total


def raised_cosine(lag, roll_off=0.35):
    """The root-raised-cosine pulse's autocorrelation, by integrating its spectrum."""
    low, high = (1 - roll_off) / 2, (1 + roll_off) / 2

    def spectrum(f):
        return 1 if f < low else math.cos(math.pi * (f - low) / (2 * roll_off)) ** 2

    return 2 * integrate.quad(spectrum, 0, high, weight="cos", wvar=2 * math.pi * lag)[0]


def fractional_interference(scene, covariance, j, pulse):
    """Each symbol of each codeword reaches each chip through the pulse's autocorrelation."""
    n, (whole, fraction) = scene.bins, divmod(scene.timing_offset, 1)
    lags = np.arange(-40, 41)
    shape = raised_cosine if pulse == "rrc" else lambda lag: max(1 - abs(lag), 0)
    taps = np.array([0, *(shape(lag - fraction) for lag in lags), 0])
    steps = np.arange(n)[:, None] - np.arange(n)
    total = np.zeros((n, n), complex)
    for i, m, k, gain in paths(scene, j):
        block = covariance[m * n : (m + 1) * n, k * n : (k + 1) * n]
        for codeword in range(-4 - 40 // n, 3 + 40 // n):
            heard = taps.take(steps - codeword * n - (int(whole) + i) % n + 41, mode="clip")
            total += gain * heard @ block @ heard.T
    return total


def disturbance(scene, covariance, power, j, pulse="rect"):
    clutter = sum(
        scene.clutter[j, i] * np.outer(q(scene, i), q(scene, i).conj()) for i in range(scene.bins)
    )
    noise = scene.radar_noise * np.eye(scene.bins)
    return power * clutter + interference(scene, covariance, j, pulse) + noise


def sdr(design, pulse="rect"):
    scene, power = design.scene, design.radar_power
    d = {j: disturbance(scene, design.covariance, power, j, pulse) for j in set(scene.cells[:, 1])}
    return np.array(
        [
            power * target * abs(w.conj() @ q(scene, n)) ** 2 / (w.conj() @ d[j] @ w).real
            for (n, j), target, w in zip(scene.cells, scene.target, design.filters, strict=True)
        ]
    )


def link_disturbance(scene, power):
    radar = sum(
        np.kron(scene.radar_to_link[i], np.outer(q(scene, i), q(scene, i).conj()))
        for i in range(scene.bins)
    )
    return power * radar + scene.link_noise * np.eye(len(radar))


def rate(design):
    scene = design.scene
    h = np.kron(scene.channel, np.eye(scene.bins))
    heard = h @ design.covariance @ h.conj().T
    ratio = heard @ linalg.inv(link_disturbance(scene, design.radar_power))
    return np.linalg.slogdet(np.eye(len(h)) + ratio)[1] / np.log(2) / scene.bins


def constraint(scene, cell, w, power):
    """E_ℓ and a_ℓ."""
    n, j = scene.cells[cell]
    outer = np.outer(w, w.conj())
    e = np.zeros((scene.tx_antennas * scene.bins,) * 2, complex)
    for i, m, k, gain in paths(scene, j):
        (a, b), (a2, b2) = selectors(scene, m, i), selectors(scene, k, i)
        e += gain * (a2.T @ outer @ a + b2.T @ outer @ b)
    gains = np.array([abs(w.conj() @ q(scene, i)) ** 2 for i in range(scene.bins)])
    allowed = power * scene.target[cell] / scene.min_sdr[cell] * gains[n]
    return e, allowed - power * scene.clutter[j] @ gains - scene.radar_noise * (w.conj() @ w).real


def sidelobes(design):
    """Each cell's largest |wᴴq_i|² / |wᴴq_n|² outside its main lobe."""
    scene, peaks = design.scene, []
    for (n, _), w in zip(scene.cells, design.filters, strict=True):
        main = {(n + k) % scene.bins for k in range(-scene.main_lobe, scene.main_lobe + 1)}
        others = [abs(w.conj() @ q(scene, i)) ** 2 for i in set(range(scene.bins)) - main]
        peaks.append(max(others, default=0) / abs(w.conj() @ q(scene, n)) ** 2)
    return np.array(peaks)


def inr(design, pulse="rect"):
    """Each cell's interference over noise after the matched filter."""
    scene = design.scene
    z = {j: interference(scene, design.covariance, j, pulse) for j in set(scene.cells[:, 1])}
    powers = [(q(scene, n).conj() @ z[j] @ q(scene, n)).real for n, j in scene.cells]
    return np.array(powers) / (scene.radar_noise * scene.bins)


def assert_feasible(design, pulse="rect"):
    scene = design.scene
    assert sidelobes(design).max() <= (scene.max_sidelobe or np.inf) * (1 + 1e-7)
    assert (sdr(design, pulse) >= scene.min_sdr * (1 - 1e-6)).all()
    assert scene.max_inr is None or inr(design, pulse).max() <= scene.max_inr * (1 + 1e-6)
    assert design.radar_power <= scene.radar_max_power * (1 + 1e-12)
    assert np.trace(design.covariance).real / scene.bins <= scene.link_max_power * (1 + 1e-9)
    assert np.linalg.eigvalsh(design.covariance)[0] >= -1e-12 * scene.link_max_power
