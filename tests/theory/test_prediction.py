from dataclasses import replace

import numpy as np
import pytest

import dense
import samples
import wavesim
from wavesim.model.units import db
from wavesim.optimize.constraints import CellConstraints
from wavesim.optimize.problem import Problem
from wavesim.theory.radar import RadarModel

REFERENCE = samples.EXPECTED["correlated-design"]


@pytest.mark.parametrize(("offset", "expected"), REFERENCE["sdr_db_by_timing_offset"].items())
def test_predictions_match_an_independent_implementation(offset, expected):
    design = samples.at_offset(wavesim.load_design(samples.DESIGN_FILE), float(offset))
    prediction = wavesim.predict(design)
    assert prediction.sdr_db == pytest.approx(expected, abs=1e-3)
    assert prediction.rate == pytest.approx(REFERENCE["rate"], abs=1e-6)


@pytest.mark.parametrize("offset", [0, 5, -1, 31, 0.5, -0.25, 11.9, -40.3])
@pytest.mark.parametrize(("m", "k"), [(1, 1), (2, 3), (3, 2)])
def test_fast_forms_equal_the_papers_equations(offset, m, k):
    design = samples.random_design(m, m=m, k=k, timing_offset=offset)
    prediction = wavesim.predict(design)
    assert prediction.sdr_db == pytest.approx(db(dense.sdr(design)), abs=1e-10)
    assert prediction.rate == pytest.approx(dense.rate(design), rel=1e-10)


@pytest.mark.parametrize("offset", [0.5, -3.2, 11.9])
def test_root_raised_cosine_at_a_fractional_offset(offset):
    design = samples.random_design(4, timing_offset=offset)
    expected = db(dense.sdr(design, "rrc"))
    assert wavesim.predict(design, pulse="rrc").sdr_db == pytest.approx(expected, abs=1e-3)
    assert wavesim.predict(design, pulse="rect").sdr_db != pytest.approx(expected, abs=1e-2)


def test_constraint_operators_equal_the_dense_matrices():
    design = samples.random_design(7, share=1e-4)
    problem, rng = Problem(design.scene, "rect"), np.random.default_rng(0)
    filters = problem.filters(0.8) + 0.01 * design.filters
    pairs = [dense.constraint(problem.scene, cell, w, 0.8) for cell, w in enumerate(filters)]
    matrices = np.array([e / a for e, a in pairs] + [np.eye(24) / 12])
    fast, mu, vectors = CellConstraints(problem, filters, 0.8), rng.random(5), design.covariance[:3]
    loads = np.trace(matrices @ design.covariance, axis1=1, axis2=2).real
    np.testing.assert_allclose(fast.loads(design.covariance), loads)
    np.testing.assert_allclose(fast.weighted(mu), np.tensordot(mu, matrices, 1), atol=1e-14)
    products = list(fast.products(np.arange(5), vectors))
    np.testing.assert_allclose(products, vectors @ matrices.swapaxes(1, 2), atol=1e-14)


def test_the_papers_limit_is_9_12_db():
    scene = wavesim.load_scene("paper")
    assert db(RadarModel(scene, "rect").best_sdr(25)) == pytest.approx(9.12, abs=0.005)
    with pytest.raises(
        wavesim.InfeasibleError, match=r"largest SDR that can be met there is 9\.12"
    ):
        wavesim.design(replace(scene, min_sdr=np.full(30, 10**0.913)))


@pytest.mark.parametrize("name", samples.NAMES)
def test_best_possible_sdr(name):
    best = db(RadarModel(samples.scene(name), "rect").best_sdr(25)).min()
    assert best == pytest.approx(samples.EXPECTED[name]["best_possible_min_sdr_db"], abs=1e-4)


@pytest.mark.parametrize(("name", "gap"), [("sparse", 10), ("medium", 13), ("dense", 17)])
def test_the_disjoint_design_loses_10_13_and_17_db(name, gap):
    worst = wavesim.predict(samples.designed(f"strong-{name}", "disjoint")).sdr_db.min()
    assert round(9.12 - worst) == gap
