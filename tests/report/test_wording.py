"""What pages say and show: plurals, units, labels and explanations."""

from dataclasses import replace

import numpy as np
import pytest

import samples
import wavesim
from pages import green, said
from wavesim.receive.rate_verdicts import judge_detections
from wavesim.report import drawing
from wavesim.report.html import html_fragment
from wavesim.report.narrow import narrow_figure
from wavesim.report.page import Listing, Page, Plot, Section, Table, Verdict, label_rows
from wavesim.report.pages.sidelobes import sidelobe_section
from wavesim.report.presenter import page_for
from wavesim.results.design import summaries

SMALL = samples.ROOT / "examples" / "small.toml"


@pytest.fixture(scope="module")
def design():
    return wavesim.design(SMALL, method="link-only")


@pytest.fixture(scope="module")
def physical(design):
    return wavesim.validate(design, channel="physical", doppler_spread=900, pulses=600)


def rows(result):
    """The rows of all tables, by their first cell."""
    items = [item for section in page_for(result).sections for item in section.items]
    return {row[0]: row[1] for item in items if isinstance(item, Table) for row in item.rows}


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def test_a_sweep_counts_single_rows_in_the_singular(tmp_path):
    (tmp_path / "s.toml").write_text(
        f"scenario = '{SMALL.as_posix()}'\nmethods = 'link-only'\ndraws = 1\n"
        "validate = { pulses = 500 }\nplot = ['rate', 'radar_power']\n"
        "[vary]\nprotection.min_sdr = ['0 dB', '30 dB']"
    )
    result = wavesim.sweep(tmp_path / "s.toml", tmp_path / "out", workers=1)
    assert "1 row is infeasible." in said(result)
    assert "1 of 1 simulation matches its prediction." in said(result)
    summary = page_for(result).sections[1]
    assert summary.title == "Mean rate in bit per channel use"
    assert summary.items[0].columns[-1] == "Minus link-only"
    figure = result.figures()["radar_power"]
    assert figure.get_suptitle() == "Radar's average power against the required SDR"
    assert figure.axes[0].get_xlabel() == "Required SDR (dB)"
    assert all(float(tick.get_text()) > 0 for tick in figure.axes[0].get_yticklabels())


def test_one_cell_falls_short(design):
    required = design.scene.min_sdr.copy()
    required[2] *= 10
    result = wavesim.validate(design, scene=replace(design.scene, min_sdr=required), pulses=500)
    assert "1 of 8 cells falls short" in said(result)


def test_settings_have_their_units(physical):
    found = rows(physical)
    assert found["Timing offset"] == "4.25 chips"
    assert found["Doppler spread"] == "900 Hz"
    assert found["Clock offset"] == "0 ppm"


def test_the_measured_step_has_its_error_bar(physical):
    cell = physical.details.effects.cell
    (bar,) = physical.figures()["steps"].axes[1].containers
    ends = bar.lines[2][0].get_segments()[0][:, 0]
    spread = 2 * physical.sdr_db.stderr[cell] * np.array([-1, 1])
    np.testing.assert_allclose(ends, physical.sdr_db.measured[cell] + spread)


def test_an_echo_among_the_disturbance_is_labelled_so(design, physical):
    alone = wavesim.validate(design, pulses=100)
    assert "One target, matched filter" in legend(alone.figures()["range_profile"])
    mixed = legend(physical.figures()["range_profile"])
    assert "One target and disturbance, matched filter" in mixed


def test_rounding_error_is_not_called_noise_on_the_echoes(physical):
    def names(peak_db, noise_db):
        found = physical.details.protection.sidelobes
        found = replace(found, peak_db=np.full_like(found.peak_db, peak_db), noise_db=noise_db)
        return [row[0] for row in sidelobe_section(found, physical.design.scene).items[0].rows]

    assert "Noise on the echoes" in names(-20, -30)
    assert "Noise on the echoes" not in names(-190, -188)


def test_a_cfar_that_is_too_high_in_only_some_cells_is_explained():
    """The worst cell expects 40 ± 6 false alarms, and 80 would still be under the request."""
    result = wavesim.detect(wavesim.design(SMALL), cfar="ca", pulses=100_000)
    assert result.details.total_pfa.high > result.details.requested_pfa
    assert "the threshold is higher than it needs to be" in said(result)
    assert legend(result.figures()["rates"]).count("Requested") == 1


def test_a_comparison_names_the_best_design_that_protects(design):
    others = {name: wavesim.design(SMALL, method=name) for name in ("disjoint", "non-interfering")}
    assert not green(wavesim.Comparison(others, {}))
    best = page_for(wavesim.Comparison({**others, "link-only": design}, {})).verdicts[0]
    assert best.ok
    assert best.detail.startswith("link-only, with ")


def test_one_round(design):
    (summary,) = summaries(wavesim.Comparison({"link-only": design}, {}))
    assert rows(summary)["Search"].startswith("1 round in")


@pytest.mark.parametrize(("count", "scrolls"), [(9, False), (100, True)])
def test_only_a_long_table_scrolls(count, scrolls):
    page = Page("", [], [Section("", [Table(["a"], [["1"]] * count)])])
    assert ('class="rows long"' in html_fragment(page)) == scrolls


def test_both_rows_beside_the_disjoint_design_are_for_the_papers_model(design, tmp_path):
    result = wavesim.validate(
        design, tmp_path / "out", channel="physical", doppler_spread=900, pulses=600
    )
    paper = wavesim.predict(design)
    (own, _) = page_for(result).sections[-2].items[1].rows
    assert abs(result.sdr_db.predicted.min() - paper.sdr_db.min()) > 0.02
    assert own[1:3] == [f"{paper.rate:.4f}", f"{paper.sdr_db.min():.2f} dB"]


@pytest.mark.parametrize(("measured", "predicted"), [(0.164, 0.162), (0.162, 0.164)])
def test_a_detection_rate_close_to_the_closed_form_holds(measured, predicted):
    dwells = np.full(100, 20_000)
    hits = np.random.default_rng(0).binomial(dwells[:, None], [measured] * 8).astype(float)
    verdict = judge_detections(hits, dwells, np.full(8, predicted), np.full(8, 0.11))
    assert verdict.outcome == "holds"


def test_one_annotation_is_counted_in_the_singular(tmp_path):
    pulse = np.pad(np.full(20, 0.5 + 0j), 500)
    result = wavesim.inspect(wavesim.convert(pulse, tmp_path / "one", sample_rate=1e6))
    assert page_for(result).sections[-1].items[0] == "The recording has 1 annotation."


@pytest.mark.parametrize(("pulses", "lines"), [(20, 2), (400, 0)])
def test_many_pulses_do_not_fill_the_plot_of_power(pulses, lines):
    result = wavesim.inspect(samples.train(300 * pulses, 300, 20), sample_rate=1e6)
    assert len(result.figures()["power"].axes[0].patches) == lines


def test_each_panel_on_a_phone_has_a_label():
    plot = Plot("x", lambda figure: label_rows(figure.subplots(1, 2), "Rate"))
    assert [axes.get_ylabel() for axes in drawing.figure(plot).axes] == ["Rate", ""]
    assert [axes.get_ylabel() for axes in narrow_figure(plot).axes] == ["Rate", "Rate"]


def test_options_and_the_lines_of_a_file_are_not_broken():
    note = Verdict(None, "Note:", "use <more> (--pulses 9) --<b>")
    listings = Section("", [Listing("wavesim run"), Listing("a = 1\nb = 2")])
    shown = html_fragment(Page("", [note], [listings]))
    assert 'use &lt;more&gt; <span class="option">(--pulses</span> 9)' in shown
    assert "<b>" not in shown
    assert "<pre>wavesim run</pre>" in shown
    assert '<pre class="file">a = 1' in shown


def test_equal_losses_are_not_given_as_a_span(design):
    tone = wavesim.Interferer(np.ones(100), sample_rate=1e6, level_db=10, at="link")
    assert "the cells lose 0.00 dB," in said(
        wavesim.validate(design, interference=tone, pulses=200)
    )
