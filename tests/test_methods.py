import pytest

import dense
import samples
import wavesim


@pytest.mark.parametrize("name", samples.NAMES)
def test_alternating_reaches_the_reference_rate(name):
    design = samples.designed(name, "alternating")
    assert dense.rate(design) >= 0.99 * samples.EXPECTED[name]["alternating_rate"]
    dense.assert_feasible(design)
    result = wavesim.validate(design, pulses=2000)
    assert result.agrees
    assert result.protected
