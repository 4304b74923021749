"""Sound a site, design from the estimate, and judge the design on the true scene."""

import tempfile
from pathlib import Path

import wavesim

site = wavesim.load_scene(Path(__file__).with_name("small.toml"))
with tempfile.TemporaryDirectory() as campaign:
    wavesim.record_sounding(site, campaign, pulses=8000)
    estimate = wavesim.sound(campaign, margin="advised")
result = wavesim.validate(wavesim.design(estimate.scene), scene=site)
print(f"With a margin of {estimate.margin_db} dB, protected is {result.protected}.")
print(f"The rate is {result.rate.measured:.2f} bit per channel use.")
