import numpy as np
import pytest

import dense
import samples
import wavesim
from wavesim.model.units import db
from wavesim.optimize.offset_constraints import OffsetConstraints, OffsetGrid
from wavesim.optimize.problem import Problem
from wavesim.theory import claims


def sdr_by_offset(*arguments):
    return np.array([sdr for _, sdr in claims.sdr_by_offset(*arguments)])


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_the_curve_equals_the_prediction_at_each_offset(pulse):
    design = samples.random_design(3)
    curve = db(sdr_by_offset(design, pulse, 5))
    for step in (0, 1, 5, 17, 59):
        expected = wavesim.predict(samples.at_offset(design, step / 5), pulse=pulse).sdr_db
        assert curve[:, step] == pytest.approx(expected, abs=1e-3)


def test_the_constraints_equal_the_dense_matrices():
    design = samples.random_design(4, n=6, cells=2)
    problem = Problem(design.scene, "rect")
    filters, matrices = problem.filters(1.0), []
    for cell, offset in np.ndindex(2, 6):
        moved = Problem(samples.at_offset(design, offset).scene, "rect").scene
        matrices.append(np.divide(*dense.constraint(moved, cell, filters[cell], 1.0)))
    matrices = np.array([*matrices, np.eye(12) / 6])
    fast, mu = OffsetConstraints(OffsetGrid(problem, True, 0.0), filters, 1.0), np.arange(13.0)
    loads = np.trace(matrices @ design.covariance, axis1=1, axis2=2).real
    np.testing.assert_allclose(fast.loads(design.covariance), loads)
    np.testing.assert_allclose(fast.weighted(mu), np.tensordot(mu, matrices, 1), atol=1e-11)
    products = list(fast.products(np.arange(13), np.eye(12, dtype=complex)))
    np.testing.assert_allclose(products, matrices.swapaxes(1, 2), atol=1e-12)


@pytest.mark.parametrize("method", ["joint", "eigenmode", "link-only"])
def test_every_offset_holds_under_the_dense_reference(method):
    design = wavesim.design(samples.random_scene(6, n=8), method=method, any_offset=True)
    for offset in np.arange(0, 8, 0.5):
        dense.assert_feasible(samples.at_offset(design, offset))
    dense.assert_feasible(samples.at_offset(design, 2.3), "rrc")
    assert design.history[-1] == pytest.approx(dense.rate(design))


@pytest.mark.slow
@pytest.mark.parametrize("name", ["strong-sparse", "strong-medium", "strong-dense"])
def test_the_known_rate_is_reached_and_simulation_confirms_it(name):
    design = wavesim.design(samples.scene(name), any_offset=True)
    assert dense.rate(design) >= samples.EXPECTED[name]["any_offset_known_rate"]
    for pulse in ("rect", "rrc"):
        assert (design.scene.min_sdr * (1 - 1e-6) <= sdr_by_offset(design, pulse, 7).T).all()
    for offset, pulse in [(0, "rect"), (18, "rect"), (41.5, "rect"), (-7.3, "rrc")]:
        result = wavesim.validate(design, timing_offset=offset, pulse=pulse, pulses=2000)
        assert (result.agrees, result.protected) == (True, True)


def test_the_report_sets_both_designs_against_the_offset(tmp_path):
    result = wavesim.run(samples.random_scene(6), tmp_path, any_offset=True, pulses=200)
    assert "still assumes" in (tmp_path / "report.html").read_text(encoding="utf-8")
    robust, ordinary = result.details.offset_curves.values()
    assert (ordinary.predicted - ordinary.required).min() < -0.1
    assert (robust.predicted - robust.required).min() > -1e-5
    for curve in (ordinary, robust):
        error = curve.measured - np.interp(curve.simulated_offsets, curve.offsets, curve.predicted)
        assert abs(error / curve.stderr).max() < samples.z_limit(12)
