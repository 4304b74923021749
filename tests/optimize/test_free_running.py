import itertools
from dataclasses import replace

import numpy as np
import pytest

import continuous
import dense
import samples
import wavesim
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.dense_methods import METHODS
from wavesim.optimize.offset_constraints import OffsetConstraints, OffsetGrid
from wavesim.optimize.problem import Problem

TOLERANCE = 0.08


def scene_with_paths(seed, **options):
    scene = samples.random_scene(seed, n=6, cells=2, share=0.3)
    return continuous.with_paths(scene, seed, **options)


def margin(design, pulse, offset=None, carrier=0.0):
    return (continuous.sdr(design, pulse, offset, carrier) / design.scene.min_sdr).min()


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
@pytest.mark.parametrize("free", [False, True])
def test_loads_sums_and_products_are_of_the_same_matrices(pulse, free):
    problem = Problem(scene_with_paths(1), pulse)
    filters = problem.filters(1.0)
    constraints = CellConstraints(problem, filters, 1.0)
    if free:
        constraints = OffsetConstraints(OffsetGrid(problem, True, TOLERANCE), filters, 1.0)
    rng, rows = np.random.default_rng(0), np.arange(len(constraints))
    matrices = np.array(list(constraints.products(rows, np.eye(12, dtype=complex)))).swapaxes(1, 2)
    covariance, mu = samples.covariances(rng, 12), rng.random(len(rows))
    loads = np.trace(matrices @ covariance, axis1=1, axis2=2).real
    np.testing.assert_allclose(constraints.loads(covariance), loads)
    np.testing.assert_allclose(constraints.weighted(mu), np.tensordot(mu, matrices, 1), atol=1e-9)


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
@pytest.mark.parametrize("method", list(METHODS))
def test_every_method_is_exact_for_paths_at_real_delays(method, pulse):
    scene = scene_with_paths(2)
    scene = replace(scene, min_sdr=scene.min_sdr / (10 if method == "radar-only" else 1))
    design = wavesim.design(scene, method=method, pulse=pulse)
    assert design.history[-1] == pytest.approx(continuous.rate(design, pulse), rel=1e-4)
    if method != "disjoint":
        assert margin(design, pulse) >= 1 - 1e-4
    if method in ("joint", "alternating", "link-only"):
        assert margin(design, pulse) <= 1 + 1e-3


def test_knowing_the_real_delays_pays():
    scene = scene_with_paths(3, echoes=False)
    rounded = replace(scene, radar_to_link_delays=scene.radar_to_link_delays.round())
    unaware = replace(wavesim.design(rounded), scene=scene)
    assert continuous.rate(wavesim.design(scene), "rect") > continuous.rate(unaware, "rect")


@pytest.mark.parametrize(
    ("method", "pulse", "any_offset", "paths"),
    [
        ("joint", "rect", False, False),
        ("joint", "rect", True, False),
        ("joint", "rect", True, True),
        ("joint", "rrc", True, True),
        ("joint", "rrc", False, True),
        ("eigenmode", "rect", False, True),
        ("link-only", "rrc", True, False),
        ("radar-only", "rect", False, True),
    ],
)
def test_every_offset_holds_under_the_dense_reference(method, pulse, any_offset, paths):
    scene = scene_with_paths(4, echoes=False) if paths else samples.random_scene(4, n=6, cells=2)
    scene = replace(scene, min_sdr=scene.min_sdr / (20 if method == "radar-only" else 1))
    options = {"method": method, "pulse": pulse, "any_offset": any_offset, "max_sidelobe": -10}
    design = wavesim.design(scene, carrier_tolerance=TOLERANCE * scene.chip_rate, **options)
    offsets = [None]
    if any_offset:
        kinks = np.append(0, -scene.link_to_radar_delays % 1) if paths else np.array([0, 0.4])
        offsets = (np.arange(6)[:, None] + kinks).ravel()
    carriers = TOLERANCE * np.array([-1, -0.37, 0, 0.61, 1])
    margins = [margin(design, pulse, *at) for at in itertools.product(offsets, carriers)]
    assert min(margins) >= 1 - 2e-4
    assert min(margins) <= 1.1 or method == "radar-only"
    assert dense.sidelobes(design).max() <= 0.1 * (1 + 1e-7)
    assert wavesim.predict(design).meets_requirement


def test_a_design_that_only_claims_a_tolerance_fails():
    ordinary = wavesim.design(samples.random_scene(4))
    claimed = replace(ordinary, carrier_tolerance=TOLERANCE * ordinary.scene.chip_rate)
    worst = min(margin(claimed, "rect", carrier=at) for at in np.linspace(-1, 1, 9) * TOLERANCE)
    assert wavesim.predict(claimed).offset_shortfall_db >= -10 * np.log10(worst) - 1e-3 > 0.1
    assert not wavesim.validate(claimed, pulses=500).protected


@pytest.mark.parametrize("tolerance", [-1, "2 MHz", "wide", float("nan")])
def test_a_wrong_tolerance_is_refused(tolerance):
    with pytest.raises(wavesim.InputError, match="carrier_tolerance"):
        wavesim.design(samples.random_scene(0), carrier_tolerance=tolerance)
