"""Side lobes are measured from samples, shown, and held to their limit."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dense
import samples
import wavesim
from pages import green, said
from wavesim.engine.simulation import Simulation
from wavesim.experiments.commands.design import summarise
from wavesim.experiments.measure.sidelobes import measure_sidelobes
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import EchoPlan

SMALL = samples.ROOT / "examples" / "small.toml"


@cache
def small(limit=None):
    return wavesim.design(SMALL, max_sidelobe=limit)


def dense_peaks(design):
    scene = design.scene
    peaks = []
    for w, (n, _) in zip(design.filters, scene.cells, strict=True):
        powers = np.array([abs(w.conj() @ dense.q(scene, i)) ** 2 for i in range(scene.bins)])
        main = np.arange(n - scene.main_lobe, n + scene.main_lobe + 1) % scene.bins
        peaks.append(np.delete(powers, main).max() / powers[n])
    return 10 * np.log10(peaks)


class Spoilt(Simulation):
    """A simulation whose echoes pass through `spoil`."""

    def echoes(self, first, count):
        return self.spoil(super().echoes(first, count)).astype(np.complex64)


def spoilt(design, spoil, repeats=4):
    plan = EchoPlan(design.scene.cells, repeats)
    source = Spoilt(design, design.scene, ChipPulse("rect", 1), 8, 0, plan=plan)
    source.spoil = spoil
    return measure_sidelobes(design, source, threads=1)


@pytest.mark.parametrize(("pulse", "main_lobe"), [("rect", 0), ("rrc", 2)])
def test_every_command_gives_the_dense_peaks(pulse, main_lobe, tmp_path):
    design = samples.random_design(3, main_lobe=main_lobe)
    options = {"pulses": 100, "pulse": pulse}
    results = [
        summarise(design),
        wavesim.validate(design, **options),
        wavesim.link(design, **options),
        wavesim.replay(wavesim.record(design, tmp_path, **options)),
    ]
    for result in results:
        assert result.to_dict()["sidelobe_db"] == pytest.approx(dense_peaks(design), abs=0.01)


def test_the_measurement_follows_the_samples_and_not_the_formula():
    design = small(-20)
    assert spoilt(design, lambda echoes: echoes).within_limit

    def with_ghost(echoes):
        windows = echoes.reshape(len(echoes), -1, design.scene.bins)
        return echoes + 0.5 * np.roll(windows, 9, axis=2).reshape(echoes.shape)

    found = spoilt(design, with_ghost)
    assert found.worst_db > -10
    assert not found.within_limit


def test_noisy_echoes_neither_break_a_limit_nor_hide_a_broken_one():
    design = small(-20)
    rng = np.random.default_rng(0)
    level = np.sqrt(design.radar_power * design.scene.target[0])

    def noisy(echoes):
        return echoes + level * samples.gaussian(rng, *echoes.shape)

    found = [spoilt(design, noisy, repeats=64) for _ in range(30)]
    assert all(item.within_limit for item in found)
    for item in found:
        error = 10 ** (item.worst_db / 20) - 10 ** (dense_peaks(design).max() / 20)
        # `noise_db` is about two standard errors of the response.
        assert (
            abs(error) < samples.z_limit(30 * design.filters.size) * 10 ** (item.noise_db / 20) / 2
        )
    strict = replace(design, scene=replace(design.scene, max_sidelobe=0.0099))
    assert not spoilt(strict, noisy).within_limit


def test_with_no_limit_a_page_says_when_the_matched_filter_is_better():
    for result in (summarise(small()), wavesim.validate(small(), pulses=500)):
        assert result.passed
        assert "worse than the matched filter's -13.98 dB" in said(result)
        assert "--max-sidelobe -20" in said(result)
    matched = np.array([dense.q(small().scene, n) for n, _ in small().scene.cells])
    for design in (replace(small(), filters=matched), small(-20)):
        assert "side lobe" not in said(wavesim.validate(design, pulses=500))


def test_filters_over_the_limit_are_not_protected(cli):
    limited = replace(small().scene, max_sidelobe=0.01)
    wavesim.save(replace(small(), scene=limited), "d.npz")
    for command in ("validate", "link"):
        outcome = cli(command, "d.npz", "--pulses", 500, "--json")
        assert (outcome.code, outcome.json["protected"]) == (1, False)
        assert "Side lobes over the limit" in outcome.err
    result = wavesim.validate(small(), scene=limited, pulses=500)
    assert (result.conclusive, result.protected, green(result)) == (True, False, ["Agrees."])


def test_the_plot_shows_both_responses_and_the_limit():
    result = wavesim.validate(small(-20), pulses=500, pulse="rect")
    assert result.protected
    lines = {line.get_label(): line for line in result.figures()["range_response"].axes[0].lines}
    assert np.sort(lines["Design's filter"].get_ydata())[-2:] == pytest.approx([-20, 0], abs=0.01)
    assert np.sort(lines["Matched filter"].get_ydata())[-2] == pytest.approx(-13.98, abs=0.01)
    assert lines["Limit"].get_ydata()[0] == pytest.approx(-20)
