from pathlib import Path

import numpy as np
import pytest

import hw
import samples
import wavesim
from hw.resample import padded, resample
from samples import gaussian, write_sigmf
from wavesim.model.codes import barker
from wavesim.receive.pulsed import find_pulses

REFERENCE = {
    "pluto-nbiot": (512000, 1, -40.4851),
    "sigmf-logo": (288000, 2, -15.6858),
    "iqengine-vita49-a": (1700, 1, 59.9945),
    "futuresdr-ru8": (2048, 1, -4.6875),
    "iqforge-bpsk": (32768, 1, -10.2932),
}


def train(count, period, width, code=(1,), frequency=0.137, start=31.7, snr_db=10, seed=0):
    times = np.arange(count)
    chips = np.floor((times + 0.5 - start) % period / width * len(code)).astype(int)
    pulses = np.append(code, 0)[np.minimum(chips, len(code))] * np.exp(
        2j * np.pi * frequency * times
    )
    return pulses + gaussian(np.random.default_rng(seed), count) * 10 ** (-snr_db / 20)


@pytest.mark.parametrize("folder", REFERENCE)
def test_other_peoples_recordings(cli, folder):
    found = cli("inspect", samples.shared("recordings", folder), "--json", "-o", "out").json
    count, channels, power = REFERENCE[folder]
    assert (found["samples"], found["channels"], found["prf"]) == (count, channels, None)
    assert found["power_dbfs"][0] == pytest.approx(power, abs=0.01)


def test_ads_b_pulses_are_irregular():
    path = samples.shared("recordings", "raw-adsb-cu8", "modes1.bin")
    found = wavesim.inspect(path, datatype="cu8", sample_rate=2e6)
    assert (found.recording.samples, found.prf) == (356868, None)
    assert found.power_dbfs == pytest.approx([-14.2215], abs=0.01)
    for part in found.recording.read(0, 350_000).reshape(14, -1):
        assert find_pulses(part) is None


@pytest.mark.parametrize(
    ("folder", "word"),
    [
        ("sdrangel-annotated", "sigmf-data is missing"),
        ("libiq-no-datatype", "datatype is missing"),
        ("libsigmf-example2", "metadata_only"),
        ("collection-as-meta", "test1.sigmf-data"),
    ],
)
def test_metadata_without_samples(cli, folder, word):
    cli("inspect", next(samples.shared("recordings", f"meta-{folder}").iterdir())).refused(word)


@pytest.mark.parametrize("duty", [0.01, 0.03, 0.1, 0.25, 0.5])
@pytest.mark.parametrize(
    ("period", "pulses"), [(100.37, 300), (400.5, 40), (2718.28, 12), (256, 99)]
)
def test_prf_and_width(duty, period, pulses):
    found = find_pulses(train(int(period * pulses), period, duty * period, seed=pulses))
    assert found.period == pytest.approx(period, rel=1e-3)
    assert found.width == pytest.approx(duty * period, rel=0.1, abs=1)


def steady_signals(count=100_000):
    rng, times = np.random.default_rng(count), np.arange(count)
    noise, carrier = gaussian(rng, count), np.exp(0.3j * times)
    return {
        "noise": noise,
        "narrow noise": np.convolve(noise, np.ones(300), "same"),
        "silence": 0 * noise,
        "tone": carrier,
        "noisy tone": carrier + 0.3 * noise,
        "two tones": carrier + 1 + 0.01 * noise,
        "psk": np.repeat(rng.choice([1, -1], count // 8), 8) + 0.3 * noise,
        "one burst": noise * (1 + 9 * (abs(times - count / 3) < count / 20)),
    }


@pytest.mark.parametrize("count", [2000, 100_000])
@pytest.mark.parametrize("name", list(steady_signals(800)))
def test_no_prf(name, count):
    assert find_pulses(steady_signals(count)[name]) is None


def test_no_estimate_runs_across_a_break(tmp_path):
    data = np.concatenate([train(20_000, 170.0, 20), train(30_000, 250.5, 20)])
    captures = [{"core:sample_start": at, "core:frequency": 1e9 + at} for at in (0, 20_000)]
    found = wavesim.inspect(write_sigmf(tmp_path / "x", data, captures=captures))
    assert found.prf == pytest.approx(1e6 / 250.5, rel=1e-4)


def test_occupied_bandwidth(tmp_path):
    spectrum = gaussian(np.random.default_rng(1), 1 << 17) * (
        abs(np.fft.fftfreq(1 << 17) - 0.2) < 0.1
    )
    found = wavesim.inspect(write_sigmf(tmp_path / "x", np.fft.ifft(spectrum)))
    assert found.occupied_bandwidth == pytest.approx(0.99 * 0.2e6, abs=1e6 / 512)


@pytest.mark.parametrize(
    ("code", "offset"), [(barker(13), -412_345), (1j ** np.arange(8) ** 2, 31e3)]
)
def test_a_strangers_radar_is_compressed(cli, code, offset):
    rate, chip_rate, period = 5e6, 1.1e6, 911.3
    shape = {
        "period": period,
        "width": len(code) * rate / chip_rate,
        "code": code,
        "frequency": offset / rate,
    }
    echo = 0.3 * train(200_000, start=231.7, snr_db=99, **shape)
    write_sigmf("x", 0.3 * (train(200_000, snr_db=15, **shape) + echo), rate=rate)
    found = wavesim.inspect("x", "out", code=",".join(map(str, code + 0j)), chip_rate="1.1 MHz")
    assert found.prf == pytest.approx(rate / period, rel=1e-5)
    assert found.frequency_offset == pytest.approx(offset, abs=10)
    assert found.to_dict()["first_pulse"] * rate == pytest.approx(31.7, abs=0.5)
    ranging = found._ranging
    far = np.where(ranging.ranges > 2500, ranging.power.mean(axis=0), 0)
    assert ranging.ranges[np.argmax(far)] == pytest.approx(200 / rate * 1.499e8, abs=35)
    assert "Range against time" in Path("out/report.html").read_text(encoding="utf-8")


def test_text_from_metadata_stays_text(cli):
    hostile = "<script>x</script> [/bold] \x1b[31m $\\oops$"
    annotations = [{"core:sample_start": 0, "core:label": hostile}]
    write_sigmf("x", np.ones(99), {"core:description": hostile}, annotations=annotations)
    outcome = cli("inspect", "x", "-o", "out")
    assert outcome.out.count("[/bold] \\x1b[31m") == 2
    assert "\x1b" not in outcome.out
    assert "<script" not in Path("out/report.html").read_text(encoding="utf-8")
    assert hw.open_recording("x").annotations[0].label == hostile


@pytest.mark.parametrize(("step", "band"), [(1.00005, 1), (0.107, 1), (3.3, 0.3)])
def test_resampling_keeps_what_is_in_band_and_no_more(step, band):
    times = np.arange(9000)
    wanted, unwanted = np.exp(2j * np.pi * 0.39 * band * times), np.exp(2j * np.pi * 0.3 * times)
    out = resample(padded(wanted + (band < 1) * unwanted), 500.3, step, 2000, band)
    expected = np.exp(2j * np.pi * 0.39 * band * (500.3 + step * np.arange(2000)))
    assert abs(out - expected).max() < 1e-4
