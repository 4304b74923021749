from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import samples
import wavesim
from wavesim.engine.simulation import Simulation, clutter_memory
from wavesim.model.codes import barker
from wavesim.model.pulses import ChipPulse
from wavesim.receive.frontend import receive_windows
from wavesim.theory.detection import DetectionTheory


@cache
def quiet(clutter=1.0):
    """No link interference, so the disturbance is Gaussian; with no clutter, it is even too."""
    options = {
        "n": 30,
        "m": 1,
        "k": 1,
        "cells": 6,
        "code": barker(3),
        "target": np.full(6, 0.2),
        "share": 0.01,
    }
    scene = samples.random_scene(1, link_to_radar=np.zeros((2, 30, 1, 1)), **options)
    return wavesim.design(replace(scene, clutter=scene.clutter * clutter / 3), method="disjoint")


def assert_close(rates, expected, comparisons):
    """Each interval spans 1.96 standard errors a side; this widens it for the many comparisons."""
    measured, low, high = (np.array(rates[key]) for key in ("measured", "low", "high"))
    reach = np.where(expected > measured, high - measured, measured - low)
    assert (abs(measured - expected) <= reach / 1.96 * samples.z_limit(comparisons)).all()


@pytest.mark.parametrize("swerling", [0, 1, 2])
@pytest.mark.parametrize(("pfa", "integrate"), [(1e-4, 1), (1e-2, 1), (1e-3, 3)])
def test_rates_match_the_closed_forms_in_gaussian_disturbance(pfa, integrate, swerling):
    options = {"pulses": 150_000, "samples_per_chip": 1, "seed": swerling}
    found = wavesim.detect(
        quiet(), pfa=pfa, swerling=swerling, integrate=integrate, **options
    ).to_dict()
    assert_close(found["pfa"], pfa, 9)
    assert_close(found["pd"], np.array(found["pd"]["predicted"]), 54)
    assert 0.02 < np.mean(found["pd"]["measured"]) < 0.999


@pytest.mark.parametrize("integrate", [1, 4])
@pytest.mark.parametrize("cfar", ["ca", "os"])
def test_each_cfar_holds_its_rate_in_even_noise(cfar, integrate):
    found = wavesim.detect(
        quiet(0), cfar=cfar, integrate=integrate, pulses=150_000, samples_per_chip=1
    ).to_dict()
    assert_close(found["pfa"], 1e-3, 4)
    assert_close(found["pd"], np.array(found["pd"]["predicted"]), 24)


def test_few_scatterers_raise_false_alarms_and_the_restored_threshold_cures_them(monkeypatch):
    profile = np.zeros((2, 12, 1, 1))
    profile[:, 4] = 100
    design = wavesim.design(samples.random_scene(2, m=1, link_to_radar=profile), method="disjoint")
    found = wavesim.detect(design, pulses=100_000, samples_per_chip=1).to_dict()
    assert found["pfa"]["low"] > 5e-3
    monkeypatch.setattr(
        DetectionTheory, "factor", lambda *_: 10 ** (found["restored"]["threshold_db"] / 10)
    )
    again = wavesim.detect(design, pulses=100_000, samples_per_chip=1, seed=1).to_dict()["pfa"]
    assert (
        abs(again["measured"] - 1e-3)
        < samples.z_limit(1) * np.sqrt(2) * (again["high"] - again["low"]) / 3.92
    )


@pytest.mark.parametrize("speed", [-310.0, 95.0])
def test_a_moving_target_lands_in_its_range_and_doppler_bin(cli, speed):
    wavesim.save(quiet(), "d.npz")
    options = ["--target", f"2.1 km,{speed},1", "--clutter-spread", "8 m/s", "-o", "out", "--json"]
    (found,) = cli("detect", "d.npz", *options).json["detections"]
    one_bin = 299_792_458 / 2.4e9 / 2 * 1e6 / 30 / 128
    assert (found["beam"], found["range"]) == (1, pytest.approx(14 * 149.896, abs=0.01))
    assert abs(found["speed"] - speed) <= one_bin / 2


def test_clutter_has_the_stated_doppler_spread():
    design = replace(quiet(), scene=replace(quiet().scene, radar_noise=1e-9))
    spread, prf = 300.0, 1e6 / 30
    source = Simulation(
        design,
        design.scene,
        ChipPulse("rect", 1),
        9000,
        0,
        clutter_memory=clutter_memory(design.scene, spread),
    )
    parts = [source.block(first, 9000).radar_rx for first in range(0, 180_000, 9000)]
    windows = receive_windows(np.concatenate(parts, axis=1), source.pulse, 30)[0].reshape(
        40, -1, 30
    )
    for lag in (5, 20, 60):
        found = (windows[:, lag:] * windows[:, :-lag].conj()).real.mean(axis=(1, 2)) / windows.var()
        expected = np.exp(-2 * (np.pi * spread * lag / prf) ** 2)
        assert abs(found.mean() - expected) < samples.z_limit(3) * stats.sem(found)


def test_standard_errors_stay_honest_with_correlated_clutter():
    design, options = quiet(30), {"pulses": 4000, "samples_per_chip": 1, "threads": 1}
    runs = [
        wavesim.validate(design, clutter_spread=700, seed=seed, **options).sdr_db
        for seed in range(60)
    ]
    z2 = np.mean([((run.measured - run.predicted) / run.stderr) ** 2 for run in runs], axis=1)
    assert abs(z2.mean() - 1) < samples.z_limit(1) * stats.sem(z2)
    assert runs[0].stderr.mean() > 2 * wavesim.validate(design, **options).sdr_db.stderr.mean()


@pytest.mark.parametrize(
    ("options", "word"),
    [
        (["--pfa", 1e-6], "--pulses 500000"),
        (["--pfa", 2], "probability"),
        (["--cfar", "go"], "ca or os"),
        (["--target", "99km,0"], "the radar sees"),
        (["--clutter-spread", "0.1 Hz"], "--pulses"),
    ],
)
def test_bad_input(cli, options, word):
    cli("detect", samples.DESIGN_FILE, *options).refused(word)


def test_detect_reports_side_lobes_and_fails_on_a_broken_limit(cli):
    design = quiet()
    found = wavesim.detect(design, pulses=2000)
    assert found.passed
    assert found.to_dict()["sidelobe_db"] == pytest.approx(
        wavesim.predict(design).sidelobe_db, abs=0.01
    )
    limited = replace(design, scene=replace(design.scene, max_sidelobe=1e-4))
    for name, broken in {
        "sidelobe_limit": limited,
        "power_limits": replace(design, radar_power=200),
    }.items():
        wavesim.save(broken, "d.npz", force=True)
        outcome = cli("detect", "d.npz", "--pulses", 2000, "--json")
        assert (outcome.code, outcome.json[f"within_{name}"]) == (1, False)
