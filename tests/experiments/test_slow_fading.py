"""A recording whose paths fade too slowly for error bars."""

import samples
import wavesim


def test_the_reason_keeps_the_capitals_of_its_units(tmp_path):
    options = {"channel": "physical", "doppler_spread": "1 Hz", "pulses": 200}
    folder = wavesim.record(samples.DESIGN_FILE, tmp_path / "slow", **options)
    result = wavesim.replay(folder, receiver="ideal")
    assert not result.conclusive
    assert result.details.protection.missing[0].startswith("Doppler spread: at 1 Hz, 200 PRTs hold")
