from pathlib import Path

import numpy as np
import pytest

import hw
import samples
import wavesim
from samples import gaussian, train, write_sigmf
from wavesim.model.codes import barker
from wavesim.receive.pulse_train import find_pulses

REFERENCE = {
    "pluto-nbiot": (512000, 1, -40.4851),
    "sigmf-logo": (288000, 2, -15.6858),
    "iqengine-vita49-a": (1700, 1, 59.9945),
    "futuresdr-ru8": (2048, 1, -4.6875),
    "iqforge-bpsk": (32768, 1, -10.2932),
}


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
    ranging = found.range_time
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


@pytest.mark.parametrize(
    ("dtype", "datatype"),
    [(np.complex64, "cf32_le"), (complex, "cf64_le"), (np.int16, "ri16_le"), (np.uint8, "ru8")],
)
def test_an_array_gives_what_the_same_samples_give_in_a_file(tmp_path, dtype, datatype):
    rows = np.stack([train(20_000, 250.5, 20, snr_db=20), train(20_000, 100, 9)]) * 40
    if datatype[0] == "r":
        rows = rows.real + 128 * (dtype is np.uint8)
    rows = rows.astype(dtype)
    path = write_sigmf(tmp_path / "x", rows.T.tobytes(), {"core:num_channels": 2}, datatype)
    found = wavesim.inspect(rows, sample_rate="1 MHz").to_dict()
    stored = wavesim.inspect(path).to_dict()
    for key in ("power_dbfs", "dc_dbfs", "prf", "pulse_width", "occupied_bandwidth"):
        assert found.pop(key) == pytest.approx(stored.pop(key))
    assert (found.pop("container"), stored.pop("container")) == ("array", "SigMF")
    assert found == stored
    assert wavesim.inspect(rows[0], sample_rate=1e6).prf == pytest.approx(1e6 / 250.5, rel=1e-3)
