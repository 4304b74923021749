"""The range-Doppler map's detector.

`count_outcomes` is the measurement behind the figures in docs/delivery.md.
"""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import samples
import wavesim
from wavesim.engine.simulation import Simulation, clutter_hertz, clutter_memory
from wavesim.experiments.measure.range_doppler import ALARMS_PER_MAP, MapRadar
from wavesim.model.codes import barker, signatures
from wavesim.model.pulses import ChipPulse
from wavesim.model.scene import sidelobe_mask
from wavesim.model.targets import MovingTarget, blind_speed
from wavesim.receive.spectra import hann
from wavesim.report.presenter import page_for
from wavesim.theory.detection import clutter_spectrum
from wavesim.theory.sidelobes import range_responses

RARE = stats.norm.sf(samples.z_limit(1))
QUICK = {"pulses": 200, "pfa": 0.05, "samples_per_chip": 1}
CHIPS = ChipPulse("rect", 1)


@cache
def paper(limit):
    """`link-only` takes a moment, and leaves the filters as much interference as they can take."""
    return wavesim.design("paper", method="link-only", max_sidelobe=limit)


@cache
def short(bins=30, length=7):
    """A PRT of few code lengths, whose target is 4 dB over the disturbance in one pulse."""
    scene = samples.random_scene(3, n=bins, m=1, k=1, code=barker(length), length=length)
    design = wavesim.design(scene, method="link-only")
    target = (scene.target * 10 ** ((4 - wavesim.predict(design).sdr_db) / 10)).mean()
    scene = replace(scene, target=np.full(4, target), min_sdr=np.full(4, 0.1))
    return replace(design, scene=scene)


def verdict(result, label):
    return next(v for v in page_for(result).verdicts if v.label == label)


def notes(result):
    return " ".join(result.details.warnings)


def count_outcomes(design, maps, level_db=20, spread=None, pulse=CHIPS, pulses=128, **cfar):
    """The numbers of targets, of misses and of false detections, over random maps.

    Each map has 2 to 8 targets in one beam, at least 3 range bins apart. Their speeds are in turn
    random, equal, and within 3 Doppler bins. They keep out of a clutter ridge.
    """
    scene = design.scene
    rng = np.random.default_rng(0)
    memory = clutter_memory(scene, clutter_hertz(scene, spread)) if spread else 0.0
    radar = MapRadar(design, pulse, pulses, clutter_memory=memory, **cfar)
    source = Simulation(design, scene, pulse, maps * pulses, 0, clutter_memory=memory)
    gains = np.abs(np.vecdot(radar.filters, signatures(scene, np.arange(scene.bins))))
    sizes = 10 ** (level_db / 20) / (gains * design.radar_power**0.5 * hann(pulses).sum())
    times = np.arange(-source.channel.guard, pulses + source.channel.guard)
    totals = np.zeros(3, int)
    for index in range(maps):
        count = rng.integers(2, 9)
        beam = int(rng.integers(scene.beams))
        room = scene.bins - len(scene.code) + 1 - 2 * (count - 1)
        bins = np.sort(rng.choice(room, count, replace=False)) + 2 * np.arange(count)
        width = [1, 0, 3 / pulses][index % 3]
        cycles = (rng.random() + width * rng.random(count)) % 1
        cycles = 0.06 + 0.88 * cycles if spread else cycles
        tones = np.exp(2j * np.pi * (rng.random(count) + np.outer(times, cycles)))
        cells = np.stack([bins, np.full(count, beam)], axis=1)
        echoes = source.channel.targets(cells, sizes[beam, bins] * tones)
        outputs = radar.receiver(source.block(index * pulses, pulses).radar_rx + echoes)
        speeds = -cycles * blind_speed(scene)
        targets = [MovingTarget(int(n), beam, v) for n, v in zip(bins, speeds, strict=True)]
        found = radar.score(outputs.reshape(pulses, scene.beams, -1).swapaxes(0, 1), targets)
        missed = sum(not target["found"] for target in found.targets)
        totals += count, missed, sum(place["false_alarm"] for place in found.detections)
    return totals


@pytest.mark.parametrize(
    ("maps", "options"),
    [
        (150, {}),
        (45, {"cfar": "ca"}),
        (45, {"spread": "5 m/s"}),
        (15, {"level_db": 80, "pulse": ChipPulse("rrc", 2)}),
    ],
)
def test_random_targets_are_found_without_ghosts(maps, options):
    targets, missed, false = count_outcomes(paper(-20), maps, **options)
    assert missed <= 0.01 * targets
    assert false <= stats.poisson.isf(RARE, ALARMS_PER_MAP * maps)


@pytest.mark.parametrize("cfar", ["ca", "os"])
def test_false_detections_come_at_the_stated_rate(cfar, monkeypatch):
    """The rate is raised, so that a few maps can show one that is too low as well as too high."""
    monkeypatch.setattr("wavesim.experiments.measure.range_doppler.ALARMS_PER_MAP", 0.5)
    false = count_outcomes(paper(-20), 120, pulses=32, cfar=cfar)[2]
    assert stats.poisson.ppf(RARE, 60) <= false <= stats.poisson.isf(RARE, 60)


@pytest.mark.parametrize("limit", [-14, -20])
@pytest.mark.parametrize("second", ["1.6km,300", "2.5km,300", "2.5km,-120", "1.3km,300"])
def test_two_targets_are_both_found(limit, second):
    result = wavesim.detect(paper(limit), targets=["1km,300", second], **QUICK)
    found = result.to_dict()
    assert [target["found"] for target in found["targets"]] == [True, True]
    assert [(d["target"], d["false_alarm"]) for d in found["detections"]] == [
        (0, False),
        (1, False),
    ]
    assert verdict(result, "Targets:").ok


@pytest.mark.parametrize("seed", range(8))
def test_a_lone_target_is_found_in_a_prt_of_four_code_lengths(seed):
    result = wavesim.detect(short(), targets=["2km,300"], seed=seed, **QUICK)
    assert result.targets[0]["found"]


def test_every_bin_keeps_the_side_lobe_limit_even_where_the_pulse_is_eclipsed():
    scene = paper(-20).scene
    outside = sidelobe_mask(scene, np.arange(scene.bins))
    for filters in MapRadar(paper(-20), CHIPS, 8).filters:
        powers = np.abs(range_responses(scene, filters)) ** 2
        assert (powers * outside <= 0.01 * (1 + 1e-6) * powers.diagonal()[:, None]).all()


def test_a_limit_that_no_filter_meets_is_refused():
    design = short(30, 2)
    with pytest.raises(wavesim.InputError, match="max_sidelobe"):
        wavesim.detect(replace(design, scene=replace(design.scene, max_sidelobe=1e-6)), **QUICK)


@pytest.mark.parametrize("level_db", [10, 25])
def test_an_interfering_carrier_gives_no_row_of_false_detections(level_db):
    scene = paper(-20).scene
    carrier = wavesim.Interferer(np.ones(4096), sample_rate=1e5, shift=1234.0, level_db=level_db)
    result = wavesim.detect(paper(-20), targets=["2km,300"], interference=carrier, **QUICK)
    row = result.doppler_map[0].mean(axis=1).argmax()
    plain_threshold = -np.log(result.details.map_settings.pfa)
    assert (result.doppler_map[0, row] > plain_threshold).sum() > scene.bins / 2
    assert result.targets[0]["found"]
    assert len(result.detections) <= 1 + stats.poisson.isf(RARE, ALARMS_PER_MAP)


def test_the_strong_third_of_an_uneven_ridge_is_not_taken_for_targets():
    rng = np.random.default_rng(0)
    radar = MapRadar(paper(-20), CHIPS, 128)
    scene = paper(-20).scene
    gains = np.where(np.arange(100) < 34, 30, 0) * np.exp(2j * np.pi * rng.random(100))
    responses = range_responses(scene, radar.filters[0]).conj()
    profiles = samples.gaussian(rng, 3, 128, 100)
    profiles[0] += np.exp(1j * np.arange(128))[:, None] * (responses / responses.diagonal() @ gains)
    assert len(radar.detect(profiles)) <= stats.poisson.isf(RARE, ALARMS_PER_MAP)


def test_the_clutter_ridge_has_its_predicted_shape():
    design = samples.random_design(0, link_to_radar=np.zeros((2, 12, 2, 2)), radar_noise=1e-9)
    scene = design.scene
    memory = clutter_memory(scene, 3000)
    source = Simulation(design, scene, CHIPS, 16 * 400, 0, clutter_memory=memory)
    outputs = MapRadar(design, CHIPS, 16).receiver(source.block(0, source.pulses).radar_rx)
    rows = wavesim.range_doppler(outputs.reshape(400, 16, -1)).mean(axis=2)[:, 5:12]
    error = rows.mean(axis=0) - clutter_spectrum(hann(16), memory)[5:12]
    assert (abs(error) < samples.z_limit(7) * stats.sem(rows)).all()


def test_a_patch_of_slow_clutter_is_not_taken_for_targets():
    """A patch is too short to make its whole row stand out, so it needs the predicted level."""
    clutter = np.zeros((2, 30))
    clutter[:, 10:15] = 10
    design = replace(short(), scene=replace(short().scene, clutter=clutter))
    false = count_outcomes(design, 20, spread="2 m/s")[2]
    assert false <= stats.poisson.isf(RARE, ALARMS_PER_MAP * 20)


def test_a_ridge_along_doppler_gives_no_column_of_false_detections():
    profiles = samples.gaussian(np.random.default_rng(0), 2, 128, 30)
    profiles[0, :, 11] *= 10
    found = MapRadar(short(), CHIPS, 128).detect(profiles)
    assert len(found) <= stats.poisson.isf(RARE, ALARMS_PER_MAP)


def test_a_miss_and_a_ghost_are_listed_as_such():
    radar = MapRadar(short(), CHIPS, 128)
    source = Simulation(short(), short().scene, CHIPS, 128, 0)
    profiles = radar.profiles(source, [MovingTarget(5, 0, 300.0)])
    for wrong in (MovingTarget(6, 0, 300.0), MovingTarget(5, 1, 300.0), MovingTarget(5, 0, 360.0)):
        found = radar.score(profiles, [wrong])
        assert not found.targets[0]["found"]
        assert all(d["false_alarm"] and d["target"] is None for d in found.detections)
        assert found.detections
    result = wavesim.detect(short(), targets=["2km,300"], **QUICK)
    assert verdict(replace(result, detections=found.detections), "Targets:").ok is False


def test_one_detection_does_not_find_two_targets(cli):
    wavesim.save(short(), "d.npz")
    done = cli("detect", "d.npz", "--pulses", 3000, "--target", "2km,300", "--target", "2km,301")
    assert done.code == 0
    assert "1 of 2 found on the map, 1 missed" in done.out


@pytest.mark.parametrize("turns", [0.499, -0.499, 1.2, -3.3])
def test_a_folded_speed_is_found_where_it_shows(turns):
    blind = blind_speed(short().scene)
    result = wavesim.detect(short(), targets=[(2000, turns * blind)], **QUICK)
    (target,) = result.targets
    assert target["found"]
    assert target["folded_speed"] == pytest.approx((turns - round(turns)) * blind)
    assert target["level_db"] > 15
    assert ("folded" in notes(result)) == (abs(turns) > 0.5)


@pytest.mark.parametrize(
    ("options", "used", "note"),
    [
        ({}, ("os", 64), ""),
        ({"cfar": "ca", "references": 40}, ("ca", 40), "uses 3 reference cells and not 40"),
        ({"references": 2}, ("os", 8), "uses 8 reference cells, the fewest"),
        ({"references": 5000}, ("os", 167), "uses 167 reference cells, the most"),
        ({"doppler_pulses": 8}, (None, 0), "no room"),
    ],
)
def test_the_map_says_which_cfar_it_used(options, used, note):
    result = wavesim.detect(short(), **options, **QUICK)
    settings = result.to_dict()["map"]
    assert (settings["cfar"], settings["references"]) == used
    assert settings["pfa"] * result.doppler_map.size == pytest.approx(0.01)
    assert note in notes(result) if note else not notes(result)


def test_the_cfar_settings_change_what_is_found():
    """At 14 dB, the loss of a CFAR with few references costs many targets."""
    missed = [count_outcomes(short(), 20, 14, references=count)[1] for count in (8, 128)]
    assert missed[0] - missed[1] > samples.z_limit(1) * np.sqrt(sum(missed))
