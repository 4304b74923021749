import numpy as np
import pytest
from scipy import stats

from wavesim.model.detector import Detector
from wavesim.model.swerling import exceedance
from wavesim.theory.detection import DetectionTheory


def test_closed_forms_against_known_results():
    assert DetectionTheory(Detector(1, "ca", 16)).factor(1e-4) == pytest.approx(
        16 * (1e4 ** (1 / 16) - 1)
    )
    ordered = np.prod([(16 - i) / (16 - i + 9.0) for i in range(12)])
    assert DetectionTheory(Detector(1, "os", 16)).pfa(9.0) == pytest.approx(ordered)
    powers = stats.expon.ppf((np.arange(20_000) + 0.5) / 20_000)
    for n, sdr in [(2, 3.0), (8, 0.5), (400, 1e-4)]:
        threshold = np.array([stats.gamma.isf(1e-3, n)])
        mixed = stats.ncx2.sf(2 * threshold, 2 * n, 2 * n * sdr * powers).mean()
        assert exceedance(threshold, np.array([sdr]), n, 1) == pytest.approx(mixed, rel=1e-3)
