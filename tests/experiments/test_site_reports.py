"""Reports, detection, remedies and sweeps for a scene in physical terms."""

import csv
import json
import re
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import wavesim
from samples import ROOT
from wavesim.model.site import Site
from wavesim.theory.throughput import outside_band

SITE = """
[band]
carrier = "2.8 GHz"
chip_rate = "1 MHz"
[radar]
prf = "20 kHz"
peak_power = "10 W"
code = "plain"
beams = 1
antenna_gain = "33.5 dBi"
gain_to_link = "0 dBi"
noise_figure = "4 dB"
rcs = "1 m2"
position = ["0 km", "0 km", "15 m"]
[link]
tx_antennas = 1
rx_antennas = 1
max_power = "40 W"
bandwidth = "10 MHz"
noise_figure = "7 dB"
tx_position = ["40 km", "0 km", "30 m"]
rx_position = ["40.3 km", "0.4 km", "1.5 m"]
[propagation]
model = "free-space"
[protection]
range = ["1 km", "6 km"]
pd = 0.9
pfa = 1e-6
"""


def load(folder, text=SITE):
    (folder / "site.toml").write_text(text)
    return wavesim.load_scene(folder / "site.toml")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    scene = load(tmp_path_factory.mktemp("site"))
    return wavesim.design(scene, method="power-control")


def test_the_report_opens_with_the_site(made, tmp_path):
    site = replace(Site.from_text(made.scene.site), notes=("<b>mine</b>",))
    noted = replace(made, scene=replace(made.scene, site=site.to_text()))
    wavesim.validate(noted, tmp_path, pulses=1000)
    page = (tmp_path / "report.html").read_text()
    assert re.findall("<h2>(.*)</h2>", page)[:2] == ["Link budget", "Plan of the site"]
    assert "&lt;b&gt;mine" in page
    assert " km, beam 0)" in page
    data = json.loads((tmp_path / "result.json").read_text())["site"]
    pd = data["pd"]
    assert data["peak_power"] == pytest.approx(10)
    assert pd["with_link"][-1] == pytest.approx(0.9, abs=1e-4)
    assert pd["without_link"][-1] > 0.92
    assert pd["from_measured_sdr"] != pd["with_link"]
    assert data["whole_link_power"] == pytest.approx(10 * made.link_power)


def test_the_link_outside_the_band_has_shannons_capacity(made):
    scene = made.scene
    gain = abs(scene.channel.item()) ** 2 / scene.link_noise
    for method, power in (("joint", 4), ("power-control", 0.5)):
        outside = outside_band(scene, method, 0.5)
        assert outside.throughput == pytest.approx(9e6 * np.log2(1 + gain * power))
    assert outside_band(replace(scene, site=""), "joint", 0.5).throughput == 0


def test_a_scene_of_gains_has_no_site(made):
    plain = replace(made, scene=replace(made.scene, site=""))
    assert "site" not in wavesim.validate(plain, pulses=200).to_dict()
    found = wavesim.detect(plain, pulses=1000).to_dict()
    assert (found["pfa"]["requested"], "requirement" in found) == (1e-3, False)


def test_detect_measures_the_pd_that_was_asked_for(made):
    result = wavesim.detect(made)
    found = result.to_dict()
    farthest = found["requirement"]["farthest"]
    assert farthest["predicted"] == pytest.approx(0.9, abs=1e-4)
    assert result.threshold_db == pytest.approx(10 * np.log10(-np.log(1e-6)))
    assert (found["pfa"]["requested"], found["pfa"]["at_threshold"]["requested"]) == (1e-3, 1e-6)
    assert abs(farthest["measured"] - 0.9) < 4 * np.sqrt(0.9 * 0.1 / result.pulses)
    assert (found["requirement"]["verdict"], result.passed) == ("holds", True)
    assert "pd" in result.figures()


def test_detect_fails_a_design_that_misses_only_at_the_farthest_range(made):
    loud = wavesim.detect(replace(made, covariance=made.covariance * 2))
    assert (loud.to_dict()["requirement"]["verdict"], loud.passed) == ("fails", False)
    assert loud.pd.measured.mean() > 0.9


def test_another_detector_is_not_judged_by_the_requirement(made):
    found = wavesim.detect(made, pfa=1e-2, pulses=1000).to_dict()
    assert found["requirement"]["verdict"] is None
    assert "at_threshold" not in found["pfa"]


@pytest.mark.parametrize("codebook", ["dense", "banded"])
@pytest.mark.parametrize(
    ("code", "power", "limit", "key"),
    [
        ("plain", "5 W", "", "protection.pd"),
        ("barker-5", "1 W", 'max_sidelobe = "-30 dB"', "protection.pd"),
        ("barker-5", "1.93 W", 'max_sidelobe = "-30 dB"', "max_sidelobe"),
    ],
)
def test_the_range_and_the_pd_that_are_offered_can_be_met(
    tmp_path, codebook, code, power, limit, key
):
    text = SITE.replace("plain", code).replace("10 W", power) + limit

    def design(text):
        return wavesim.design(load(tmp_path, text), method="power-control", codebook=codebook)

    with pytest.raises(wavesim.InfeasibleError, match=f"^{key}.*longest range") as refusal:
        design(text)
    span, far = re.search(r'range = (\[".*", "(.*) km"\])', str(refusal.value)).groups()
    pd = re.search(r"protection.pd to (.*)\.", str(refusal.value))[1]
    for old, new in (('["1 km", "6 km"]', span), ("pd = 0.9", f"pd = {pd}")):
        assert wavesim.predict(design(text.replace(old, new))).meets_requirement
    with pytest.raises(wavesim.InfeasibleError):
        design(text.replace('"6 km"', f'"{float(far) + 0.15} km"'))


def test_a_sweep_gives_throughput_even_for_rows_stored_without_it(tmp_path):
    load(tmp_path)
    file = tmp_path / "sweep.toml"
    file.write_text(
        'title = "Rate"\nscenario = "site.toml"\nmethods = ["power-control"]\ndraws = 1\n'
        'plot = ["whole_throughput", "link_power"]\n'
        '[vary]\nlink.distance = { from = "10 km", to = "40 km", steps = 3, log = true }'
    )
    out = tmp_path / "out"
    figure = wavesim.sweep(file, out, workers=1).figures()["link_power"]
    table = (out / "results.csv").read_text()
    rows = list(csv.DictReader(table.splitlines()))
    whole = [float(row["whole_throughput"]) for row in rows]
    assert whole == sorted(set(whole))
    assert [row["throughput"] for row in rows] == [row["rate"] for row in rows]
    assert figure.get_suptitle().startswith("Link's power in the band against")
    assert figure.axes[0].get_xscale() == "log"
    assert not any(
        "$" in label.get_text() for label in figure.axes[0].get_yticklabels(which="both")
    )
    with closing(sqlite3.connect(out / "points.sqlite", isolation_level=None)) as store:
        store.execute(
            "UPDATE points SET outcome = json_remove(outcome, '$.throughput', '$.whole_throughput')"
        )
    assert wavesim.sweep(file, out, workers=1).computed == 0
    assert (out / "results.csv").read_text() == table


def test_the_example_sweep_over_distance(tmp_path):
    text = (ROOT / "examples" / "distance.toml").read_text().replace('"joint", ', "")
    file = tmp_path / "distance.toml"
    file.write_text(re.sub("steps = .", "steps = 2", text))
    result = wavesim.sweep(file, tmp_path / "out", draws=1, workers=1)
    assert (result.rows, result.failed, result.infeasible) == (2, 0, 0)
