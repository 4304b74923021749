import re
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import samples
import wavesim
from samples import DESIGN_FILE, gaussian, write_sigmf

NOISE = gaussian(np.random.default_rng(0), 5000).astype(np.complex64)
TONE = np.exp(2j * np.pi * np.arange(1000) / 20)
AT_RADAR = wavesim.Interferer(TONE, level_db=20, shift="210 kHz", sample_rate=1e6)
AT_LINK = wavesim.Interferer(NOISE, at="link", level_db=25, sample_rate="2 MHz")


def test_an_array_acts_as_the_same_samples_in_a_file(tmp_path):
    stored = replace(AT_LINK, recording=write_sigmf(tmp_path / "x", NOISE, rate=2e6))
    first, second = (
        wavesim.validate(DESIGN_FILE, pulses=300, interference=item) for item in (AT_LINK, stored)
    )
    assert first.rate == second.rate
    assert first.to_dict()["interference"]["rate_loss"] > 1


def test_the_signals_of_a_list_add():
    both = [AT_RADAR, replace(AT_LINK, at="both")]
    clean, first, second, total = (
        wavesim.synthesize(DESIGN_FILE, pulses=20, interference=given).radar_rx
        for given in ([], *both, both)
    )
    np.testing.assert_allclose(total, first + second - clean, atol=1e-5 * abs(total).max())
    assert np.mean(abs(first - clean) ** 2) == pytest.approx(100 * 2.39e-14, rel=1e-3, abs=0)


def test_each_command_feels_each_interferer_of_a_list():
    def run(command, interference):
        return command(DESIGN_FILE, pulses=1000, samples_per_chip=2, interference=interference)

    both = AT_RADAR, AT_LINK
    loss = run(wavesim.validate, both).to_dict()["interference"]
    assert min(max(loss["sdr_loss_db"]), loss["rate_loss"]) > 1
    clean, jammed = (run(wavesim.detect, given).to_dict()["pfa"] for given in (None, both))
    assert jammed["low"] > 5 * clean["high"]
    clean, jammed = (run(wavesim.link, given) for given in (None, both))
    assert (clean.protected, jammed.protected) == (True, False)
    assert jammed.goodput < clean.goodput / 2


@pytest.mark.parametrize("command", ["validate", "detect", "link"])
def test_the_command_line_takes_several_and_the_report_repeats_them(cli, command):
    write_sigmf("tone", TONE)
    NOISE.tofile("noise.bin")
    options = shlex.split(
        "--interference tone --interference noise.bin --interference-level 20 "
        "--interference-at radar --interference-at link --datatype cf32_le "
        "--sample-rate '' --sample-rate 2MHz --pulses 600 --samples-per-chip 2"
    )
    first = cli(command, DESIGN_FILE, *options, "-o", "out", "--json")
    page = Path("out/report.html").read_text("utf-8")
    assert "predictions do not include" in page
    again = cli(*shlex.split(re.search(r"<pre>wavesim (.*)</pre>", page)[1]), "--json")
    assert again.json | {"elapsed": 0} == first.json | {"elapsed": 0}
    cli(command, DESIGN_FILE, *options, "--interference-at", "both").refused("once for each")


@pytest.mark.parametrize(
    ("array", "options", "words"),
    [
        (np.ones((500, 2)), {}, r"transposing.*\(channels, samples\)"),
        (np.array([1, np.nan]), {}, r"NaN.*\(samples,\)"),
        (np.array([]), {}, r"has shape \(0,\)"),
        (np.array(["a"]), {}, "not numbers"),
        (NOISE, {"sample_rate": None}, "sample_rate"),
        (NOISE, {"sample_rate": -1}, "sample_rate"),
        (NOISE, {"datatype": "cu8"}, "describe a file"),
    ],
)
@pytest.mark.parametrize("user", [wavesim.Interferer, wavesim.inspect])
def test_a_wrong_array(user, array, options, words):
    with pytest.raises(wavesim.InputError, match=words):
        user(array, **{"sample_rate": 1e6} | options)


def test_a_silent_array_has_no_level():
    silent = wavesim.Interferer(np.zeros(99), sample_rate=1e6)
    with pytest.raises(wavesim.InputError, match="mean power is 0"):
        wavesim.validate(samples.random_design(1), pulses=20, interference=silent)
