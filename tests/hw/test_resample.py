import numpy as np
import pytest

from hw.resample import padded, resample


@pytest.mark.parametrize(("step", "band"), [(1.00005, 1), (0.107, 1), (3.3, 0.3)])
def test_resampling_keeps_what_is_in_band_and_no_more(step, band):
    times = np.arange(9000)
    wanted, unwanted = np.exp(2j * np.pi * 0.39 * band * times), np.exp(2j * np.pi * 0.3 * times)
    out = resample(padded(wanted + (band < 1) * unwanted), 500.3, step, 2000, band)
    expected = np.exp(2j * np.pi * 0.39 * band * (500.3 + step * np.arange(2000)))
    assert abs(out - expected).max() < 1e-4
