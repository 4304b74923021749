"""The carrier's frequency, from the phases of known PRTs."""

import numpy as np
import pytest

from wavesim.receive.carrier import carrier_error


@pytest.mark.parametrize("cycles", [0.0, 0.1234, -0.3, 0.4985, 0.4993, -0.4993])
def test_the_frequency_is_as_precise_at_half_the_prf_as_elsewhere(cycles):
    numbers = np.arange(64)
    found = carrier_error(numbers, np.exp(2j * np.pi * cycles * numbers))
    assert (found - cycles + 0.5) % 1 - 0.5 == pytest.approx(0, abs=2e-5)
