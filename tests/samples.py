"""Scenes and designs for the tests."""

import json
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import wavesim
from wavesim.model.banded_design import BandedDesign
from wavesim.model.design import at_offset as at_offset
from wavesim.theory.radar import RadarModel

ROOT = Path(__file__).parents[1]
SCENES = ROOT / "tests" / "scenes"
EXPECTED = json.loads((SCENES / "expected.json").read_text())
NAMES = [name for name in EXPECTED if name != "correlated-design"]
DESIGN_FILE = SCENES / "correlated-design.npz"


def scene(name):
    return wavesim.load_scene(SCENES / f"{name}.npz")


@cache
def designed(name, method, max_sidelobe=None):
    """A design, made once for all the processes of a test run."""
    path = Path(os.environ["WAVESIM_TEST_DESIGNS"], f"{name}-{method}-{max_sidelobe}.npz")
    if not path.exists():
        wavesim.design(scene(name), path, method=method, max_sidelobe=max_sidelobe, force=True)
    return wavesim.load_design(path)


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def covariances(rng, size, *shape):
    roots = gaussian(rng, *shape, size, size)
    return roots @ roots.conj().swapaxes(-1, -2) / size


def random_scene(seed, n=12, m=2, k=3, j=2, cells=4, length=3, share=0.5, **changes):
    """A small scene with full complex covariances, which asks for `share` of the best SDR."""
    rng = np.random.default_rng(seed)
    to_link, to_radar = 10 ** rng.uniform(-1.5, 1, 2)
    fields = {
        "chip_rate": 1e6,
        "carrier": 2.4e9,
        "code": gaussian(rng, length),
        "channel": 4 * gaussian(rng, k, m),
        "radar_to_link": to_link * covariances(rng, k, n) * (rng.random((n, 1, 1)) < 0.4),
        "link_to_radar": to_radar * covariances(rng, m, j, n) * (rng.random((j, n, 1, 1)) < 0.4),
        "clutter": rng.random((j, n)) / n,
        "cells": np.stack([rng.integers(n - length + 1, size=cells), np.arange(cells) % j], 1),
        "target": rng.uniform(1, 3, cells),
        "min_sdr": np.ones(cells),
        "timing_offset": int(rng.integers(-2 * n, 2 * n)),
        "radar_noise": 1.3,
        "link_noise": 0.7,
        "radar_max_power": 2.0,
        "link_max_power": 1.5,
    }
    made = wavesim.Scene(**fields | changes)
    return replace(made, min_sdr=share * RadarModel(made, "rect").best_sdr(made.radar_max_power))


def random_design(seed, **options):
    """Any covariance and any filters, so that nothing cancels by symmetry."""
    made, rng = random_scene(seed, **options), np.random.default_rng(seed + 1)
    return wavesim.Design(
        scene=made,
        covariance=covariances(rng, made.tx_antennas * made.bins),
        filters=gaussian(rng, len(made.cells), made.bins),
        radar_power=1.1,
    )


def random_banded_design(seed, taps=4, width=9, **options):
    """Any taps, and filters of which the first two wrap round the window."""
    made, rng = random_scene(seed, **{"n": 60} | options), np.random.default_rng(seed + 1)
    n, m, cells = made.bins, made.tx_antennas, made.cells.copy()
    cells[:2, 0] = 0, n - len(made.code)
    inside = np.add.outer(np.arange(n), np.arange(taps)) < n
    return BandedDesign(
        scene=replace(made, cells=cells),
        precoder_taps=gaussian(rng, n, taps, m, m) * inside[..., None, None] / (m * taps**0.5),
        filter_taps=gaussian(rng, len(cells), width),
        filter_starts=cells[:, 0] - (width - len(made.code)) // 2,
        radar_power=1.1,
    )


def densified(design):
    return replace(design, covariance=design.covariance)


def repeated(small, times):
    """A scene whose PRT is that of `small` so many times over, and which has about its rate."""
    shifts = np.arange(times).repeat(len(small.cells))[:, None] * [small.bins, 0]
    return replace(
        small,
        radar_to_link=np.tile(small.radar_to_link, (times, 1, 1)),
        link_to_radar=np.tile(small.link_to_radar, (1, times, 1, 1)) / times,
        clutter=np.tile(small.clutter, times),
        cells=np.tile(small.cells, (times, 1)) + shifts,
        target=np.tile(small.target, times),
        min_sdr=np.tile(small.min_sdr, times),
        radar_max_power=small.radar_max_power / times,
    )


def z_limit(comparisons):
    """The z-score that chance exceeds, in any of so many comparisons, once in 10,000 runs."""
    return stats.norm.isf(1e-4 / 2 / comparisons)


def write_sigmf(stem, data, fields=None, datatype="cf32_le", rate=1e6, **sections):
    """Write a pair by hand, and return its metadata's path. A field that is None is left out."""
    own = {"core:datatype": datatype, "core:sample_rate": rate, "core:version": "1.2.0"}
    kept = {key: value for key, value in (own | (fields or {})).items() if value is not None}
    document = {"global": kept, "captures": [{"core:sample_start": 0}], "annotations": []}
    if data is not None:
        raw = data if isinstance(data, bytes) else np.asarray(data, np.complex64).tobytes()
        Path(f"{stem}.sigmf-data").write_bytes(raw)
    meta = Path(f"{stem}.sigmf-meta")
    meta.write_text(json.dumps({k: v for k, v in (document | sections).items() if v is not None}))
    return meta


def shared(*parts):
    """Other people's files, which lie beside the checkout. CI must have them."""
    path = ROOT.parent.joinpath("shared", *parts)
    if not path.exists():
        absent = pytest.fail if os.environ.get("CI") else pytest.skip
        absent(f"the reference recordings are not at {path}")
    return path


def train(count, period, width, code=(1,), frequency=0.137, start=31.7, snr_db=10, seed=0):
    """A pulse train in noise. Lengths are in samples."""
    times = np.arange(count)
    chips = np.floor((times + 0.5 - start) % period / width * len(code)).astype(int)
    pulses = np.append(code, 0)[np.minimum(chips, len(code))] * np.exp(
        2j * np.pi * frequency * times
    )
    return pulses + gaussian(np.random.default_rng(seed), count) * 10 ** (-snr_db / 20)
