import csv
import json
from pathlib import Path

import numpy as np
import pytest
from pulse_signals import MODULATIONS, PATTERNS, pulses_at, random_train, without_a_train
from scipy.signal import resample_poly

import hw
import samples
import wavesim
from samples import train, write_sigmf
from wavesim.experiments.measure import pulses as listing
from wavesim.model.codes import barker


def inspect(signal, **options):
    return wavesim.inspect(signal, sample_rate=1e6, **options)


def check_random_train(seed, pattern, modulation):
    truth = random_train(seed, pattern, modulation)
    found = inspect(truth.samples)
    details = found.to_dict()["train"]
    assert found.pattern == ("even" if pattern == "bursts" else pattern)
    assert found.prf == pytest.approx(1e6 / truth.period, rel=0.01)
    assert found.pulse_width * 1e6 == pytest.approx(truth.width, rel=0.1, abs=1)
    assert (bool(details["bursts"]), details["scanning"]) == (pattern == "bursts", False)
    assert details["modulation"] == truth.modulation
    assert details["level_dbfs"] == pytest.approx(-20, abs=1)
    assert details["frequency_offset"] / 1e6 == pytest.approx(
        truth.frequency, abs=0.1 / truth.width
    )
    assert (details["chirp_rate"] or 0) / 1e12 == pytest.approx(truth.chirp_rate, rel=0.05)
    if pattern == "staggered":
        rotations = [np.roll(truth.cycle, shift) / 1e6 for shift in range(len(truth.cycle))]
        assert any(found.intervals == pytest.approx(cycle, abs=1e-6) for cycle in rotations)


@pytest.mark.parametrize("modulation", MODULATIONS)
@pytest.mark.parametrize("pattern", PATTERNS)
def test_random_trains(pattern, modulation):
    for seed in range(8):
        check_random_train(seed, pattern, modulation)


@pytest.mark.parametrize("seed", range(4))
def test_no_prf_without_a_train(seed):
    found = {name: inspect(signal).prf for name, signal in without_a_train(seed).items()}
    assert found == dict.fromkeys(found)


@pytest.mark.parametrize("pattern", ["staggered", "jittered"])
def test_weak_uneven_trains_never_give_a_wrong_prf(pattern):
    for seed in range(12):
        truth = random_train(seed, pattern, "plain", snr_db=2 + seed % 6)
        prf = inspect(truth.samples).prf
        assert prf is None or prf == pytest.approx(1e6 / truth.period, rel=0.05)


def test_a_weak_even_train_is_found_by_folding():
    found = inspect(train(200_000, 400.5, 20, snr_db=2))
    assert found.prf == pytest.approx(1e6 / 400.5, rel=1e-4)
    assert found.pulse_width == pytest.approx(20e-6, rel=0.1)
    assert found.to_dict()["train"]["found_by"] == "folding"


@pytest.mark.parametrize(
    ("folder", "options", "prf", "width", "pattern"),
    [
        ("one-glitch", {"datatype": "cf32_le", "sample_rate": 1e6}, 1000, 52e-6, "even"),
        ("pulse-groups", {"datatype": "ci16_le", "sample_rate": 12e3}, 11.325, 250e-6, "groups"),
        ("wav-kiwi", {}, 11.325, 250e-6, "groups"),
        ("radar-dfs0-burst", {}, 700.28, 2e-6, "even"),
        ("radar-scan", {}, 1000, 3e-6, "even"),
        ("radar-stagger2", {}, 1000, 3e-6, "staggered"),
    ],
)
def test_shared_cases(folder, options, prf, width, pattern):
    found = wavesim.inspect(max(samples.shared("cases", "iq", folder).iterdir()), **options)
    assert (found.prf, found.pattern) == (pytest.approx(prf, rel=2e-4), pattern)
    assert found.pulse_width == pytest.approx(width, rel=0.1)


@pytest.mark.parametrize("at", [5120, 5500])
def test_one_loud_sample(at):
    signal = pulses_at(100 + 1000 * np.arange(10), np.ones(52), 10_000, 25)
    signal[at] = 30
    found = inspect(signal)
    assert (found.prf, found.pulse_width) == pytest.approx((1000, 52e-6), rel=1e-3)


def test_groups():
    starts = (200 + 1059.6 * np.arange(30)[:, None] + 12 * np.arange(8)).ravel()
    signal = pulses_at(starts, np.array([0.15, 0.6, 1, 0.6, 0.15]), 32_000, 28)
    found = wavesim.inspect(signal, sample_rate=12e3)
    assert (found.pattern, found.prf) == ("groups", pytest.approx(11.325, rel=1e-4))
    assert found.intervals == pytest.approx([1e-3] * 7 + [81.3e-3], rel=1e-3)


def test_one_burst():
    found = inspect(pulses_at(20_000 + 1428 * np.arange(18), np.ones(2), 95_000))
    assert found.prf == pytest.approx(700.28, rel=1e-4)
    assert found.to_dict()["train"]["bursts"] == [{"start": 20_000, "pulses": 18}]


@pytest.mark.parametrize("cycle", [[1000], [900, 1100]])
def test_a_scanning_beam(cycle):
    starts = np.cumsum(np.resize(cycle, 94))
    gains = np.sinc((starts - 47_000) / 13_000)
    found = inspect(pulses_at(starts, np.ones(3), 95_000, 33, gains=gains))
    assert sorted(found.intervals) == pytest.approx(np.array(cycle) / 1e6, rel=1e-3)
    assert found.pulse_width == pytest.approx(3e-6, rel=0.1)
    assert found.to_dict()["train"]["scanning"]


def test_a_change_of_prf_is_not_called_jitter():
    starts = np.cumsum([900] * 50 + [1100] * 50)
    assert inspect(pulses_at(starts, np.ones(5), 101_000)).pattern == "varying"


def test_an_echo_is_not_a_stagger():
    starts = (100 + 1000 * np.arange(30)[:, None] + [0, 400]).ravel()
    found = inspect(pulses_at(starts, np.ones(9), 30_000, 30, gains=[1, 0.3] * 30))
    assert (found.intervals, len(found.pulses)) == (pytest.approx([1e-3]), 60)


@pytest.mark.parametrize("per_chip", [2, 10])
def test_a_filtered_code_is_one_pulse(per_chip):
    shape = resample_poly(np.pad(barker(13), 6), per_chip, 1)
    found = inspect(pulses_at(1000 * np.arange(1, 20), shape, 20_000, 45))
    assert found.pulses.modulation.tolist() == ["barker13"] * 19


def test_a_staggered_train_is_compressed():
    signal = pulses_at(np.cumsum([900, 1100] * 20), barker(13).repeat(4), 41_000)
    power = inspect(signal, code="barker13", chip_rate=250e3).range_time.power
    assert np.ptp(power.argmax(axis=1)) <= 1


@pytest.mark.parametrize("width", [1, 2, 300, 20_000])
def test_pulses_across_the_edges_of_blocks(tmp_path, monkeypatch, width):
    block = 1 << 16
    monkeypatch.setattr(listing, "_BLOCK", block)
    starts = block * np.arange(1, 6) - [0, 1, width // 2, width, -1]
    shape = np.exp(0.4j * np.pi * (np.arange(width) - width / 2) ** 2 / width)
    opened = hw.open_recording(write_sigmf(tmp_path / "x", pulses_at(starts, shape, 6 * block, 22)))
    found = listing.list_pulses(opened)
    assert (found.start.tolist(), found.count.tolist()) == (starts.tolist(), [width] * 5)
    if width > 2:
        _, _, label, values = next(listing.annotations_of(found, opened))
        assert (label, values["chirp_rate"]) == ("chirp pulse", pytest.approx(4e11 / width, 0.01))
    short = listing.list_pulses(opened, most=3)
    assert (len(short), short.cut_at) == (3, starts[3])


def test_the_outputs(cli):
    signal = 50 * pulses_at(np.cumsum([1100, 900] * 10), np.ones(3), 21_000, 25)
    label = "$\\oops$ 雷达"
    annotations = [{"core:sample_start": 900, "core:sample_count": 5000, "core:label": label}]
    captures = [{"core:sample_start": 0, "core:datetime": "2024-01-01T12:00:00Z"}]
    write_sigmf("x", signal, annotations=annotations, captures=captures)
    text = " ".join(cli("inspect", "x", "-o", "out").out.split())
    for words in ("900 µs, 1.1 ms", "2024-01-01", "SigMF", "without clipping"):
        assert words in text
    found = json.loads(Path("out/result.json").read_text(encoding="utf-8"))
    assert (found["intervals"], found["clipped"]) == (pytest.approx([9e-4, 11e-4]), [0])
    rows = list(csv.DictReader(Path("out/pulses.csv").read_text(encoding="utf-8").splitlines()))
    assert (len(rows), rows[0]["start"], float(rows[0]["width"])) == (20, "1100", 3e-6)
    figures = wavesim.inspect("x").figures()
    assert [text.get_text() for text in figures["spectrum"].axes[1].texts] == ["\\$\\oops\\$ ??"]


@pytest.mark.parametrize(
    ("name", "words"), [("white noise", "no pulse stands out"), ("random pulses", "no pattern")]
)
def test_what_was_found_in_place_of_a_train(cli, name, words):
    write_sigmf("x", without_a_train(0)[name])
    text = " ".join(cli("inspect", "x").out.split())
    assert words in text
    assert "--prf" in text
