import base64
import pickle
import re
import struct
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure

import samples
import wavesim
from wavesim.engine.model_channel import ModelChannel
from wavesim.kernels import fir
from wavesim.optimize.problem import Problem
from wavesim.report import drawing, html
from wavesim.report.narrow import narrow_figure
from wavesim.report.page import Page, Plot, Section, Table
from wavesim.report.presenter import page_for
from wavesim.theory.detection import DetectionTheory
from wavesim.theory.radar import RadarModel

VALIDATION = {"sdr", "range_profile", "range_response", "spectra", "eigenmodes"}


def swept():
    Path("s.toml").write_text(
        f"scenario = '{(samples.ROOT / 'examples' / 'small.toml').as_posix()}'\n"
        "methods = 'disjoint'\ndraws = 1\nplot = ['rate', 'link_power']"
    )
    return wavesim.sweep("s.toml", "out", workers=1)


RESULTS = {
    "validate": (lambda: wavesim.validate(samples.random_design(1), pulses=50), VALIDATION),
    "run": (
        lambda: wavesim.run(samples.random_scene(6, n=8), any_offset=True, pulses=50),
        VALIDATION | {"timing_offset", "convergence"},
    ),
    "lab": (
        lambda: wavesim.lab(samples.random_design(1), uri="sim:", pulses=20),
        VALIDATION | {"radio_response"},
    ),
    "compare": (lambda: wavesim.compare(samples.random_scene(1, n=6)), {"rate"}),
    "detect": (
        lambda: wavesim.detect(samples.DESIGN_FILE, pulses=600),
        {"rates", "roc", "doppler_map", "range_response"},
    ),
    "link": (
        lambda: wavesim.link(samples.DESIGN_FILE, pulses=50),
        {"constellations", "range_response"},
    ),
    "inspect": (
        lambda: wavesim.inspect(
            samples.train(9000, 300, 20), sample_rate=1e6, code="1,1", chip_rate=1e5
        ),
        {"power", "spectrum", "range_time"},
    ),
    "sound": (
        lambda: wavesim.sound(samples.ROOT / "tests/fixtures/0.1.0/campaign.sigmf"),
        {"clutter", "link_to_radar", "radar_to_link"},
    ),
    "sweep": (swept, {"rate", "link_power"}),
    "doctor": (wavesim.doctor, set()),
}


@pytest.mark.parametrize("name", RESULTS)
def test_every_result_draws_itself_and_computes_nothing(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    make, names = RESULTS[name]
    result = pickle.loads(pickle.dumps(make()))
    for owner, step in [
        (Problem, "__init__"),
        (RadarModel, "__init__"),
        (DetectionTheory, "pfa"),
        (ModelChannel, "block"),
        (fir, "_decimate"),
    ]:
        monkeypatch.setattr(owner, step, lambda *_: pytest.fail("drawing has computed something"))
    settings = dict(matplotlib.rcParams.copy().find_all("font|axes"))
    figures = result.figures()
    assert figures.keys() == names
    assert all(isinstance(figure, Figure) and figure.axes for figure in figures.values())
    assert settings == dict(matplotlib.rcParams.find_all("font|axes"))
    shown = result._repr_html_()
    assert shown.count("<img") == len(names)
    rules = re.findall(r"^ +([^@\s].*) \{", shown, re.M)
    assert all(rule.startswith(".wavesim") for rule in rules)
    for plot in page_for(result).plots:
        assert_fits_a_phone(plot)


def assert_fits_a_phone(plot):
    with drawing._report_style():
        narrow = narrow_figure(plot)
        narrow.draw_without_rendering()
        used = narrow.get_tightbbox()
    assert 0 <= used.x0 < used.x1 <= narrow.get_figwidth() < 4.5, plot.name


def test_a_report_has_a_narrow_copy_of_each_plot(monkeypatch):
    monkeypatch.setattr(html, "png", drawing.png)
    plot = Plot("x", lambda figure: figure.subplots(1, 2))
    document = html.html_document(Page("", [], [Section("", [plot])]))
    pictures = re.findall(r'base64,([^"]+)', document)
    phone, desktop = (struct.unpack(">II", base64.b64decode(text)[16:24]) for text in pictures)
    assert phone[0] < phone[1]
    assert desktop[0] > desktop[1]


@pytest.mark.parametrize(
    ("columns", "cell", "layout"),
    [(3, "13.18", "plain"), (6, "13.18", "upright"), (6, "0.028–0.033", "cards")],
)
def test_a_table_takes_the_first_layout_that_fits_a_phone(columns, cell, layout):
    assert html.phone_layout(Table(["Predicted"] * columns, [[cell] * columns])) == layout


def test_a_figure_shows_the_results_arrays_and_itself():
    result = wavesim.detect(samples.DESIGN_FILE, pulses=600, targets=[(2000, 100, 1)])
    figure = result.figures()["doppler_map"]
    assert result.doppler_map.shape == (2, len(result.speeds), len(result.ranges))
    drawn = figure.axes[0].collections[0].get_array()
    np.testing.assert_allclose(drawn, 10 * np.log10(result.doppler_map[1]))
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_a_comparison_can_be_built_from_designs_alone():
    design = wavesim.load_design(samples.DESIGN_FILE)
    built = wavesim.Comparison({"mine": design}, {})
    assert built.to_dict()["rate"] == wavesim.predict(design).rate
    assert built._repr_html_() is None
