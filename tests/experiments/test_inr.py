"""Interference over noise, measured from samples."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import samples
import wavesim
from wavesim.experiments.measure.conditions import read_conditions
from wavesim.model.pulses import ChipPulse
from wavesim.receive.inr import InrEstimate, judge_inr
from wavesim.receive.statistics import Groups, deviations


@cache
def limited(codebook="dense"):
    scene = samples.scene("power-tradeoff")
    return wavesim.design(scene, method="power-control", max_inr=-6, codebook=codebook)


def over_by(excess_db):
    """The same design, in a scene whose limit is lower. Its SDRs still hold."""
    design = limited()
    limit = design.scene.max_inr / 10 ** (excess_db / 10)
    return replace(design, scene=replace(design.scene, max_inr=limit))


def assert_as_predicted(inr):
    """Compared as powers, because a subtracted power has a symmetric error."""
    error = 1 - 10 ** ((inr.predicted - inr.measured) / 10)
    z = error / (inr.stderr * np.log(10) / 10)
    assert np.nanmax(np.abs(z)) < samples.z_limit(len(z))


@pytest.mark.parametrize("channel", ["model", "physical"])
@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_the_links_part_is_what_a_silent_link_leaves_out(channel, pulse):
    design = samples.random_design(1, timing_offset=2.3)
    conditions = read_conditions(design.scene, 2000, 0, channel=channel)
    source = conditions.simulation(design, design.scene, ChipPulse(pulse))
    silent = replace(design, covariance=0 * design.covariance)
    rest = conditions.simulation(silent, design.scene, ChipPulse(pulse)).radar_rx(5, 20)
    whole = source.radar_rx(5, 20)
    np.testing.assert_allclose(
        source.link_at_radar(5, 20), whole - rest, atol=1e-5 * abs(whole).max()
    )


@pytest.mark.parametrize("codebook", ["dense", "banded"])
def test_a_design_at_its_limit_is_protected(codebook):
    result = wavesim.validate(limited(codebook), pulses=2000)
    assert (result.protected, result.within_inr_limit) == (True, True)
    assert_as_predicted(result.inr_db)
    assert result.to_dict()["inr_db"].keys() == {"predicted", "measured", "stderr", "limit"}


def test_an_excess_fails_every_command(cli):
    design = wavesim.design(samples.scene("power-tradeoff"), method="link-only")
    limit = 10 ** ((wavesim.predict(design).inr_db.max() - 2) / 10)
    wavesim.save(replace(design, scene=replace(design.scene, max_inr=limit)), "loud.npz")
    for command in ("validate", "link"):
        done = cli(command, "loud.npz", "--pulses", "2000", "--json", "-o", command)
        data = json.loads(done.out)
        assert done.code == 1
        assert (data["protected"], data["within_inr_limit"]) == (False, False)
        assert data["conclusive"]
    assert "I/N over the limit" in cli("validate", "loud.npz", "--pulses", "2000").out


def test_a_short_run_is_inconclusive():
    result = wavesim.validate(limited(), pulses=50)
    assert not result.conclusive
    assert any("I/N" in text for text in result.details.protection.missing)


@pytest.mark.parametrize("excess_db", [0, 4])
def test_a_recording_has_its_noise_and_clutter_subtracted(excess_db, tmp_path):
    wavesim.record(over_by(excess_db), tmp_path / "air", pulses=8000, samples_per_chip=1)
    result = wavesim.replay(tmp_path / "air")
    assert_as_predicted(result.inr_db)
    assert result.within_inr_limit == (not excess_db)


@pytest.mark.parametrize("background", [0.0, 4.0])
def test_the_verdict_over_thousands_of_cells_with_a_heavy_tail(background):
    """One scatterer gives the product of two Gaussian amplitudes. Each cell is a trial."""
    rng = np.random.default_rng(0)
    runs = Groups(1000)
    link, gain, noise = samples.gaussian(rng, 3, runs.pulses, 2000)

    def verdict(level):
        powers = np.abs(np.sqrt(level) * link * gain + np.sqrt(background) * noise) ** 2
        _, sums = runs.sums(0, powers)
        stderr = np.linalg.norm(deviations(sums, runs.counts), axis=0)
        found = InrEstimate(powers.mean(axis=0), stderr, len(runs), runs.pulses, background)
        return judge_inr(found, 1.0)

    assert not verdict(1.0).over_cells.size
    loud = verdict(10**0.2)
    cleared = 2000 - loud.over_cells.size - loud.open_cells.size
    assert cleared < 2000 * 0.025 + samples.z_limit(1) * np.sqrt(2000 * 0.025)
