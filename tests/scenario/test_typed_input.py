"""Files as people save them give the same result."""

from pathlib import Path

import numpy as np
import pytest

import hw
import samples
import wavesim
from wavesim.experiments.files import read_text
from wavesim.experiments.sweeps.campaign import Campaign
from wavesim.model.npz import to_arrays

SCENARIO = (
    (samples.ROOT / "examples" / "small.toml")
    .read_text(encoding="utf-8")
    .replace("4.25", '"-2 us"')
)
SWEEP = """scenario = "lab"
validate = true
pulse = "rrc"
methods = ["joint"]
draws = 1
[set]
timing_offset = -3
[vary]
protection.min_sdr = { from = "-6 dB", to = "3 dB", steps = 2 }
link.max_power = ["500 uW"]
"""
FORMS = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: f"# café\n{text}".replace(" u", " µ").encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "upper case": lambda text: text.upper().replace("0 MW", "0 mW").encode(),
    "lower case": lambda text: text.lower().replace("0 mw", "0 mW").encode(),
    "minus and mu": lambda text: (
        text.replace('"-', '"−').replace(" -", " −").replace(" u", " μ").encode()
    ),
    "no spaces": lambda text: text.replace(" ", "").encode(),
    "word processor": lambda text: text.replace('= "', "=\xa0“").replace('"\n', "”\n").encode(),
}


@pytest.mark.parametrize("form", FORMS)
def test_scenarios(form, tmp_path):
    def arrays(data):
        (tmp_path / "s.toml").write_bytes(data)
        return to_arrays(wavesim.load_scene(tmp_path / "s.toml")) | {"scenario": None}

    np.testing.assert_equal(arrays(FORMS[form](SCENARIO)), arrays(SCENARIO.encode()))


@pytest.mark.parametrize("form", FORMS)
def test_sweeps(form, tmp_path):
    def jobs(data):
        (tmp_path / "s.toml").write_bytes(data)
        return [
            job.key for job in Campaign(read_text(tmp_path / "s.toml"), Path(), None, False)._jobs()
        ]

    assert jobs(FORMS[form](SWEEP)) == jobs(SWEEP.encode())


@pytest.mark.parametrize("form", [name for name in FORMS if name != "code page"])
def test_sigmf_metadata(form, tmp_path):
    meta = samples.write_sigmf(tmp_path / "x", np.ones(9), captures=[{"core:frequency": -5.0}])
    meta.write_bytes(FORMS[form](meta.read_text()))
    recording = hw.open_recording(meta)
    assert (recording.samples, recording.sample_rate, recording.frequency) == (9, 1e6, -5)
