"""The baseline in which the link only lowers its power."""

from dataclasses import replace

import numpy as np
import pytest

import samples
import wavesim

OPTIONS = [{}, {"any_offset": True, "carrier_tolerance": 2e4, "max_sidelobe": -15}]


@pytest.mark.parametrize("codebook", ["dense", "banded"])
@pytest.mark.parametrize("options", OPTIONS)
def test_it_is_disjoint_scaled_until_the_radar_is_just_protected(codebook, options):
    scene = samples.scene("strong-sparse")
    design = wavesim.design(scene, method="power-control", codebook=codebook, **options)
    alone = wavesim.design(scene, method="disjoint", codebook=codebook, **options)
    share = design.link_power / alone.link_power
    assert share < 1
    np.testing.assert_allclose(design.covariance, share * alone.covariance, atol=1e-12)
    np.testing.assert_allclose(design.filters, alone.filters)
    assert design.radar_power == scene.radar_max_power
    assert wavesim.predict(design).meets_requirement
    louder = replace(samples.densified(design), covariance=1.05 * design.covariance)
    assert not wavesim.predict(louder).meets_requirement


def test_a_banded_joint_design_is_never_worse():
    scene = samples.scene("weak-sparse")
    joint = wavesim.design(scene, taps=2)
    baseline = wavesim.design(scene, taps=2, method="power-control")
    assert joint.history[-1] >= baseline.history[-1]
