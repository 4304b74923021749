"""Sounding, `detect` and the reports, for thousands of range bins and cells."""

import tracemalloc
from contextlib import contextmanager
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import sounded_room
from scipy import stats

import samples
import wavesim
from wavesim.experiments.measure.map_filters import map_filters
from wavesim.model.banded_design import BandedDesign
from wavesim.model.codes import signatures
from wavesim.model.detector import Detector
from wavesim.model.sounding import Round
from wavesim.model.units import db
from wavesim.receive.coherent_paths import Targets, clutter_excess, echoes, link_excess
from wavesim.report.page import Table
from wavesim.report.presenter import page_for
from wavesim.theory.detection import DetectionTheory
from wavesim.theory.radar import design_disturbance

QUICK = {"pulses": 200, "pfa": 0.05, "samples_per_chip": 1, "doppler_pulses": 32, "threads": 1}


@contextmanager
def no_square_array(bins):
    """Fail if as much memory is taken as one N × N array of single precision needs."""
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < 8 * bins**2
    finally:
        tracemalloc.stop()


def all_cells(scene, **changes):
    """The scene with every cell of beam 0 protected."""
    bins = np.arange(scene.bins - len(changes.get("code", scene.code)) + 1)
    return replace(
        scene,
        cells=np.stack([bins, 0 * bins], axis=1),
        target=np.full(len(bins), scene.target[0]),
        min_sdr=np.full(len(bins), scene.min_sdr[0]),
        **changes,
    )


@cache
def wide(times):
    """A white link and matched filters, in `paper` repeated so many times with every cell."""
    small = wavesim.load_scene("paper")
    small = replace(
        small,
        cells=small.cells[:1] * [1, 0],
        target=small.target[:1] * 10,
        min_sdr=small.min_sdr[:1],
        clutter=small.clutter[:1],
        link_to_radar=small.link_to_radar[:1] / 100,
    )
    scene = all_cells(samples.repeated(small, times))
    return BandedDesign(
        scene=scene,
        precoder_taps=np.tile(np.eye(2) * (scene.link_max_power / 2) ** 0.5, (scene.bins, 1, 1, 1)),
        filter_taps=np.tile(np.pad(scene.code, 2), (len(scene.cells), 1)),
        filter_starts=scene.cells[:, 0] - 2,
        radar_power=scene.radar_max_power,
    )


@pytest.mark.parametrize("width", [8, 9])
def test_the_short_filters_of_the_map_match_the_dense_formulas(width):
    design = samples.random_banded_design(0, width=width)
    scene = design.scene
    made = map_filters(design, "rect")
    radar, disturbance = design_disturbance(design, "rect")
    code = signatures(scene, np.arange(scene.bins))
    for beam, w in enumerate(made.bank.dense().reshape(scene.beams, scene.bins, -1)):
        assert np.vecdot(w, w @ disturbance[beam].T) == pytest.approx(1)
        clutter = design.radar_power * np.vecdot(w, w @ radar.clutter[beam].T)
        assert made.clutter_shares[beam] == pytest.approx(clutter)
        outputs = w.conj() @ code.T
        assert made.responses[beam].toarray() == pytest.approx(outputs / outputs.diagonal())
        for n in np.setdiff1d(np.arange(scene.bins), scene.cells[scene.cells[:, 1] == beam, 0]):
            own = np.flatnonzero(w[n])
            best = np.linalg.solve(disturbance[beam][np.ix_(own, own)], code[n, own])
            assert abs(outputs[n, n]) ** 2 == pytest.approx(np.vdot(code[n, own], best))


def test_the_short_filters_of_the_map_keep_the_side_lobe_limit():
    design = wavesim.design("paper", method="link-only", codebook="banded", max_sidelobe=-20)
    for response in map_filters(design, "rect").bank.dense().reshape(3, 100, 100):
        powers = abs(response.conj() @ signatures(design.scene, np.arange(100)).T) ** 2
        assert (powers / powers.diagonal()[:, None] - np.eye(100)).max() <= 0.01 * (1 + 1e-6)


def test_a_banded_design_detects_as_its_dense_form_does():
    design = wide(1)
    banded, dense = (
        wavesim.detect(item, cfar="os", **QUICK) for item in (design, samples.densified(design))
    )
    # Both get the same noise and clutter, but their own draws of the link's weak signal.
    for name in ("pd", "pfa"):
        first, second = (getattr(item, name) for item in (banded, dense))
        assert ((first.low < second.high) & (second.low < first.high)).all()
    assert banded.targets[0]["found"]


def test_a_banded_design_finds_a_target_between_bins_on_the_physical_channel():
    (target,) = wavesim.detect(wide(1), channel="physical", targets=["3.03km,90"], **QUICK).targets
    assert target["found"]
    assert target["straddle_loss_db"] > 0.5


def test_detect_forms_no_square_array():
    design = wide(60)
    wavesim.detect(wide(1), **QUICK)
    with no_square_array(design.scene.bins):
        result = wavesim.detect(design, targets=["10km,3", "500km,-4"], **QUICK | {"pulses": 64})
    assert all(target["found"] for target in result.targets)
    assert len(result.detections) <= 2 + stats.poisson.isf(1e-4, 0.01)
    # Cells share samples only within a filter's length.
    stderr = np.sqrt(0.25 * design.filter_taps.shape[1] / (64 * len(design.scene.cells)))
    assert abs((result.pd.measured - result.predicted_pd).mean()) < samples.z_limit(1) * stderr
    middle = np.argmin(abs(result.roc.threshold_db - 5))
    factor = 10 ** (result.roc.threshold_db[middle] / 10)
    closed = DetectionTheory(Detector()).pd(factor, 10 ** (result.details.sdr_db / 10), 2)
    assert abs((result.roc.pd[:, middle] - closed).mean()) < samples.z_limit(1) * stderr


@pytest.mark.parametrize("swerling", [0, 1, 2])
def test_the_closed_form_for_many_cells_is_that_for_a_few(swerling):
    theory = DetectionTheory(Detector(4, "os"))
    sdr = np.geomspace(1e-3, 1e5, 3000)
    factor = theory.factor(1e-4)
    few = theory.pd(factor, sdr[::30], swerling)
    assert theory.pd(factor, sdr, swerling)[::30] == pytest.approx(few, abs=1e-7)


@pytest.mark.parametrize("command", ["validate", "detect"])
def test_a_report_lists_only_the_worst_cells(command):
    design = wide(5)
    scene = design.scene
    if command == "validate":
        required = np.where(scene.cells[:, 0] == 321, 1e4, scene.min_sdr)
        design = replace(design, scene=replace(scene, min_sdr=required))
        result = wavesim.validate(design, pulses=200, samples_per_chip=1)
    else:
        result = wavesim.detect(design, **QUICK)
    page = page_for(result)
    tables = [item for part in page.sections for item in part.items if isinstance(item, Table)]
    assert max(len(table.rows) for table in tables) < 20
    assert max(len(verdict.detail) for verdict in page.verdicts) < 500
    assert any(("Codebook", "banded, with 1 tap") in table.rows for table in tables)
    (worst,) = (table for table in tables if "496 cells" in table.caption)
    if command == "validate":
        assert (worst.rows[0][0], worst.flagged) == ("321", {0})
    figure = result.figures()["sdr" if command == "validate" else "rates"]
    assert figure.axes[-1].get_xlabel() == "Range (km)"


def test_a_simulated_sounding_forms_no_square_array(tmp_path):
    scene = wide(60).scene
    scene = replace(
        scene,
        channel=scene.channel[:, :1],
        link_to_radar=scene.link_to_radar[..., :1, :1],
        **{name: getattr(scene, name)[:1] for name in ("cells", "target", "min_sdr")},
    )
    with no_square_array(scene.bins):
        wavesim.record_sounding(scene, tmp_path / "all", pulses=128, samples_per_chip=1, threads=1)
        found = wavesim.sound(tmp_path / "all", threads=1)
    assert found.conclusive
    stderr = db(1 + 1 / np.sqrt(120 * scene.bins))
    assert abs(db(found.scene.radar_noise / scene.radar_noise)) < samples.z_limit(1) * stderr


def test_the_margin_for_fixed_paths_forms_no_square_array():
    bins = 4000
    window = np.pad(np.exp(1j * np.pi * np.arange(117) ** 2 / 117), (0, bins - 117))
    targets = Targets(window, np.arange(bins - 116), np.ones(bins - 116))
    delays = np.array([0, 1.3, 2.9])
    with no_square_array(bins):
        apart = 10 * echoes(window, delays, "rrc")
        assert clutter_excess(targets, apart.sum(axis=0), apart) >= 1
        assert link_excess(targets, apart, delays, np.ones((3, 2)), "rrc") > 1


def test_captures_of_long_prts_need_short_rounds():
    usual = Round.for_pulses(2, 20_000)
    assert [usual.for_captures(bins).run for bins in (100, 1000, 4000)] == [50, 25, 8]


def test_separate_radios_with_a_long_code(tmp_path):
    """The code's phases are random, so it matches at almost no other carrier offset."""
    rng = np.random.default_rng(0)
    bins = 600
    empty = replace(
        sounded_room.site(beams=1, tx=1, rx=1),
        clutter=np.zeros((1, bins)),
        radar_to_link=np.zeros((bins, 1, 1)),
        link_to_radar=np.zeros((1, bins, 1, 1)),
    )
    scene = all_cells(empty, code=np.exp(2j * np.pi * rng.random(267)))
    radios = sounded_room.Radios(tuning={"radar": 12_500})
    wavesim.record_sounding(scene, tmp_path / "room", waveforms_only=True, pulses=128)
    routes = sounded_room.draw_routes(scene, rng, 20, np.array([2.4]))
    sounded_room.play(tmp_path / "room", scene, routes, radios, rng, 150)
    found = wavesim.sound(tmp_path / "room", noise_figure_db=sounded_room.NOISE_FIGURE_DB)
    assert found.conclusive
    prf = scene.chip_rate / bins
    for clock in found.clocks:
        assert abs(clock.carrier_offset - radios.clock(scene, clock.stream)[1]) < prf / 2
    delays = [path.delay - (bins - 267) for path in found.paths["clutter"]]
    assert delays == pytest.approx([0, 2.4], abs=0.05)
