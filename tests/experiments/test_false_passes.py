"""No command passes, or shows a green verdict, without the evidence for it."""

import csv
import json
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pytest

import hw
import samples
import wavesim
from pages import green, said
from wavesim.experiments.commands.design import summarise
from wavesim.results.sweep import Figures

SMALL = samples.ROOT / "examples" / "small.toml"
RELEASE = samples.ROOT / "tests" / "fixtures" / "0.1.0"
QUICK = {"pulses": 500, "samples_per_chip": 1}


@cache
def small(method="joint"):
    return wavesim.design(SMALL, method=method)


def with_scene(design, **changes):
    return replace(design, scene=replace(design.scene, **changes))


def rewrite(folder, pattern, change):
    for path in Path(folder).glob(f"{pattern}.sigmf-data"):
        data = np.fromfile(path, np.complex64)
        change(data, {item.label: item for item in hw.open_recording(path).annotations})
        data.tofile(path)


@pytest.mark.parametrize("command", ["validate", "link"])
@pytest.mark.parametrize("short_db", [0, 2])
def test_20_prts_are_inconclusive_and_the_advised_number_is_not(cli, command, short_db):
    design = small()
    wavesim.save(with_scene(design, min_sdr=design.scene.min_sdr * 10 ** (short_db / 10)), "d.npz")
    first = cli(command, "d.npz", "--pulses", 20, "--json")
    assert (first.code, first.json["conclusive"], first.json["protected"]) == (1, False, False)
    needed = first.json["pulses_needed"]
    assert f"--pulses {needed}" in first.err
    again = cli(command, "d.npz", "--pulses", needed, "--samples-per-chip", 1, "--json")
    assert (again.json["conclusive"], again.json["protected"]) == (True, not short_db)
    assert again.code == bool(short_db)


def test_an_inconclusive_page_has_nothing_green():
    assert green(wavesim.validate(small(), pulses=20)) == []
    assert green(wavesim.validate(small(), **QUICK)) == ["Agrees.", "Protected."]


def test_the_advice_counts_correlated_clutter():
    clutter = np.zeros_like(small().scene.clutter)
    clutter[:, small().scene.cells[:, 0]] = small().scene.target[0] * 10
    design = with_scene(small("disjoint"), clutter=clutter)
    design = with_scene(design, min_sdr=10 ** ((wavesim.predict(design).sdr_db + 1.5) / 10))
    options = {"clutter_spread": 100, "samples_per_chip": 1}
    first = wavesim.validate(design, pulses=9100, **options)
    assert not first.conclusive
    assert wavesim.validate(design, pulses=first.to_dict()["pulses_needed"], **options).conclusive


@pytest.mark.parametrize(("streams", "gain"), [("radar-rx-*", 1), ("radar-rx-1", 1), ("*-rx-*", 0)])
def test_a_recording_without_its_echoes(tmp_path, streams, gain):
    def overwrite(data, segments):
        echoes = segments["echoes"]
        data[echoes.start :] = gain * data[: echoes.count]

    rewrite(wavesim.record(small(), tmp_path, **QUICK), streams, overwrite)
    result = wavesim.replay(tmp_path, verify=False)
    assert (result.conclusive, result.protected, result.agrees) == (False, False, False)
    assert green(result) == []
    assert "No target echo stands out of the noise in cells" in said(result)
    lost = (small().scene.cells[:, 1] == 1) | (streams != "radar-rx-1")
    assert [level is None for level in result.to_dict()["sidelobe_db"]] == lost.tolist()
    json.dumps(result.to_dict(), allow_nan=False)


@pytest.mark.parametrize("command", ["validate", "link"])
@pytest.mark.parametrize("limit", ["radar_max_power", "link_max_power"])
def test_a_design_over_a_power_limit_fails(cli, command, limit):
    design = small()
    used = design.radar_power if limit == "radar_max_power" else design.link_power
    over = with_scene(design, **{limit: used / 1.0001})
    wavesim.save(over, "d.npz")
    outcome = cli(command, "d.npz", "--pulses", 500, "--json")
    assert (outcome.code, outcome.json["within_power_limits"]) == (1, False)
    assert not summarise(over).passed
    elsewhere = wavesim.validate(design, scene=over.scene, **QUICK)
    assert (elsewhere.within_power_limits, green(elsewhere)) == (False, ["Agrees."])


@pytest.mark.parametrize("system", ["radar", "link"])
def test_a_recording_is_judged_by_what_was_transmitted(tmp_path, system):
    def replayed(gain):
        def scale(data, segments):
            data[segments["disturbance"].count // 2 :] *= gain

        wavesim.record(small("disjoint"), tmp_path, force=True, **QUICK)
        rewrite(tmp_path, f"{system}-tx*", scale)
        return wavesim.replay(tmp_path, verify=False)

    assert replayed(1).within_power_limits
    strong = replayed(1.3)
    assert (strong.within_power_limits, strong.passed) == (False, False)
    assert f"The {system} is over its power limit" in said(strong)


@pytest.mark.parametrize("system", ["radar", "link"])
def test_a_recording_with_a_silent_transmitter_tests_nothing(tmp_path, system):
    wavesim.record(small(), tmp_path, **QUICK)
    rewrite(tmp_path, f"{system}-tx*", lambda data, _: data.fill(0))
    result = wavesim.replay(tmp_path, verify=False)
    assert (result.conclusive, result.protected) == (False, False)
    assert f"The {system} transmitted 0 W" in said(result)


def test_non_interfering_is_called_a_bound(tmp_path):
    design = small("non-interfering")
    results = [
        summarise(design),
        wavesim.run(SMALL, method="non-interfering", **QUICK),
        wavesim.link(design, **QUICK),
        wavesim.replay(wavesim.record(design, tmp_path, **QUICK)),
    ]
    for result in results:
        assert result.to_dict()["interference_removed"]
        assert "Only a bound" in said(result)
        assert set(green(result)) <= {"Agrees.", "Goodput:"}
    assert "Only a bound" in said(wavesim.Comparison({"non-interfering": design}, {}))
    assert not wavesim.validate(design, scene=SMALL, **QUICK).to_dict()["interference_removed"]


def loud(place, level_db):
    """A design whose link receives the radar, or whose radar receives clutter, at this level."""
    scene = small().scene
    gain = 10 ** (level_db / 10) * scene.link_noise / scene.radar_max_power
    paths = np.zeros_like(getattr(scene, place))
    paths[3 if place == "radar_to_link" else (..., 27)] = gain * np.eye(2 if paths.ndim > 2 else 1)
    made = wavesim.design(replace(scene, **{place: paths}), method="disjoint")
    return with_scene(made, min_sdr=scene.min_sdr / 1000)


@pytest.mark.parametrize("place", ["radar_to_link", "clutter"])
@pytest.mark.parametrize(
    ("pulse", "levels"), [("rect", range(110, 146, 5)), ("rrc", range(60, 111, 10))]
)
def test_a_huge_signal_is_measured_right_or_the_cause_is_named(place, pulse, levels):
    results = [
        wavesim.validate(loud(place, level), pulse=pulse, pulses=1000, samples_per_chip=2)
        for level in levels
    ]
    assert results[0].passed
    for result in results:
        assert result.passed or (not result.conclusive and "single precision" in said(result))
        assert "Disagrees" not in said(result)


def test_a_radar_150_db_over_the_links_noise():
    design = loud("radar_to_link", 150)
    for result in (wavesim.validate(design, **QUICK), wavesim.link(design, **QUICK)):
        assert (result.conclusive, result.passed) == (False, False)
        assert "link's receiver is 150 dB over its noise" in said(result)
        assert "single precision" in said(result)
    assert "double precision" in summarise(design).to_dict()["warnings"][0]


def test_precision_is_not_blamed_for_a_real_difference():
    design = loud("radar_to_link", 60)
    other = replace(design.scene, link_noise=2 * design.scene.link_noise)
    result = wavesim.validate(design, scene=other, pulse="rrc", pulses=500)
    assert (result.agrees, result.conclusive) == (False, True)


def test_a_claim_to_hold_at_any_offset_is_checked():
    claimed = replace(small(), any_offset=True)
    for result in (wavesim.validate(claimed, **QUICK), wavesim.link(claimed, **QUICK)):
        assert (result.conclusive, result.protected) == (True, False)
        assert "Not valid at every offset" in said(result)
    assert not wavesim.predict(claimed).meets_requirement
    assert "protected at every offset" not in said(summarise(claimed))
    honest = wavesim.design(SMALL, method="link-only", any_offset=True)
    assert wavesim.validate(honest, **QUICK).protected
    worse = replace(honest.scene, link_to_radar=honest.scene.link_to_radar * 1.1)
    assert not wavesim.validate(honest, scene=worse, **QUICK).protected


def test_a_link_that_loses_every_block_fails():
    result = wavesim.link(small(), margin_db=-10, **QUICK)
    assert (result.block_error_rate, result.passed) == (1, False)


def test_a_silent_link_earns_no_green_protection():
    silent = replace(small(), covariance=0 * small().covariance)
    for result in (wavesim.validate(silent, **QUICK), wavesim.link(silent, **QUICK)):
        assert "Protected." not in green(result)
        assert "the link sends nothing" in said(result)


def swept(folder, lines):
    path = folder / "s.toml"
    path.write_text(f"scenario = '{SMALL.as_posix()}'\nmethods = 'disjoint'\ndraws = 2\n{lines}")
    result = wavesim.sweep(path, folder / "out", workers=1)
    text = (folder / "out" / "results.csv").read_text(encoding="utf-8")
    return result, list(csv.DictReader(text.splitlines()))


def test_a_sweep_passes_only_on_evidence(tmp_path):
    easy = "\n[set]\nprotection.min_sdr = '-5 dB'"
    result, rows = swept(tmp_path, "validate = { pulses = 20 }" + easy)
    assert (result.conclusive, result.passed, green(result)) == (False, False, ["Done."])
    assert {(row["conclusive"], row["protected"]) for row in rows} == {("False", "False")}
    assert not Figures({"fig04": result}).passed
    result, rows = swept(tmp_path, "validate = { pulses = 500 }\nplot = 'worst_sidelobe_db'" + easy)
    assert (result.conclusive, result.within_power_limits, result.passed) == (True, True, True)
    assert (tmp_path / "out" / "worst_sidelobe_db.png").exists()
    for row in rows:
        measured = float(row["measured_worst_sidelobe_db"])
        assert measured == pytest.approx(float(row["worst_sidelobe_db"]), abs=1e-3)
    result, _ = swept(tmp_path, easy)
    assert (result.agrees, result.conclusive, result.passed) == (True, None, True)
    assert "Nothing was simulated" in said(result)
    assert green(Figures({"fig04": result})) == []


def test_a_sweep_names_the_other_versions_of_its_rows(tmp_path):
    shutil.copytree(RELEASE / "sweep", tmp_path / "old")
    old = wavesim.sweep(RELEASE / "sweep.toml", tmp_path / "old", workers=1)
    assert (old.computed, old.conclusive, sum(old.other_versions.values())) == (0, None, 8)
    assert "8 rows were computed by wavesim 0.1.0" in said(old)
    assert "another version" in said(Figures({"fig04": old}))
    assert swept(tmp_path, "")[0].to_dict()["other_versions"] == {}
    with closing(sqlite3.connect(tmp_path / "out" / "points.sqlite")) as store, store:
        store.execute("UPDATE points SET outcome = json_set(outcome, '$.version', '9.9')")
    assert swept(tmp_path, "")[0].to_dict()["other_versions"] == {"9.9": 2}


@pytest.mark.parametrize(
    ("source", "target", "words"),
    [
        ("silent", "radar", "Neither receiver shows the radar"),
        ("silent", "link", "its channel is unknown"),
        ("radar", "silent", "do not belong together"),
    ],
)
def test_a_campaign_with_a_wrong_phase_is_inconclusive(cli, source, target, words):
    wavesim.record_sounding(samples.random_scene(1), "c", pulses=1000, samples_per_chip=1)
    rng = np.random.default_rng(0)
    for path in Path("c").glob(f"{target}-*-rx-*.sigmf-data"):
        other = hw.open_recording(path.with_name(path.name.replace(target, source, 1)))
        level = other.read()[0].std() * other.fields["wavesim:scale"]
        own = hw.open_recording(path)
        noise = samples.gaussian(rng, own.samples) * level / own.fields["wavesim:scale"]
        (noise * (3 if target == "silent" else 1)).astype(np.complex64).tofile(path)
    outcome = cli("sound", "c", "--no-verify", "--json")
    assert (outcome.code, outcome.json["conclusive"]) == (1, False)
    assert words in outcome.err
