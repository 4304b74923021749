"""The built-in sites from end to end, and sites at which a null towards the radar is free."""

import pytest

import wavesim
from sites import airport


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "method"), [("asr9", "joint"), ("asr11", "link-only"), ("spn43", "link-only")]
)
def test_a_built_in_site_agrees_and_is_protected(name, method):
    """The benchmark `sites` runs them with their defaults, which takes minutes."""
    result = wavesim.validate(wavesim.design(name, method=method, taps=2))
    assert result.agrees
    assert result.protected


@pytest.mark.slow
def test_a_free_null_does_not_stall_the_banded_ascent():
    near = {"link.distance": "1 km", "protection.range": ["2 km", "14 km"]}
    scene = airport(near | {"radar.prf": "10 kHz", "radar.peak_power": "1.2 kW"})
    banded, dense = (wavesim.design(scene, codebook=kind) for kind in ("banded", "dense"))
    assert banded.history[-1] >= 0.97 * dense.history[-1]
