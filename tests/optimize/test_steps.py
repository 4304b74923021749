"""What each step does, judged by the paper's dense formulas and not by the search's own record."""

import numpy as np
import pytest

import dense
import samples
import wavesim
from benchmarks.starts import best_of_random_starts, small_scene
from wavesim.optimize.alternation import ExactStep, alternate
from wavesim.optimize.ascent import Ascent, evaluate
from wavesim.optimize.band_link import LinkSpectra
from wavesim.optimize.eigenmode import EigenmodeStep
from wavesim.optimize.gradient import GradientStep
from wavesim.optimize.newton import Curvature
from wavesim.optimize.problem import Problem
from wavesim.optimize.quasi_newton import QuasiNewton
from wavesim.optimize.search import Search


@pytest.fixture(params=[None, 0.04], ids=["no limit", "limited"])
def search(request):
    scene = samples.random_scene(
        7, code=np.array([1, 1, -1]), share=0.3, max_sidelobe=request.param
    )
    return Search(Problem(scene, "rect"))


def as_design(problem, covariance, filters, power):
    return wavesim.Design(
        scene=problem.scene, covariance=covariance, filters=filters, radar_power=power
    )


def test_one_round_of_the_papers_steps(search):
    problem = search.problem
    first = ExactStep(search)(problem.filters(1.0), 1.0)
    interference = problem.radar.interference(first.covariance)
    filters = problem.filters(1.0, interference)
    power = problem.power_update(filters, interference)
    second = ExactStep(search)(filters, power)
    start, filtered, lowered, end = (
        as_design(problem, point.covariance, w, p)
        for point, w, p in [
            (first, first.filters, 1),
            (first, filters, 1),
            (first, filters, power),
            (second, filters, power),
        ]
    )
    assert (dense.sdr(filtered) > dense.sdr(start)).all()
    assert (dense.sdr(lowered) / problem.scene.min_sdr).min() == pytest.approx(1)
    assert dense.rate(start) < dense.rate(lowered) < dense.rate(end)
    dense.assert_feasible(end)


@pytest.mark.parametrize("kind", [ExactStep, GradientStep, EigenmodeStep])
def test_each_codebook_step_is_feasible_and_has_the_rate_that_it_claims(search, kind):
    step, rates = kind(search), []

    def checked(filters, power):
        point = step(filters, power)
        design = as_design(search.problem, point.covariance, point.filters, point.power)
        dense.assert_feasible(design)
        rates.append(dense.rate(design))
        assert point.rate == pytest.approx(rates[-1])
        return point

    alternate(search, checked)
    assert max(rates) > rates[0]
    if kind is not EigenmodeStep:  # Its basis moves with the power, so it may lose rate.
        assert np.diff(rates).min() > -1e-5 * rates[-1]


def test_the_slope_is_the_derivative_of_the_best_rate(search):
    filters = search.problem.filters(0.8)
    low, middle, high = (
        evaluate(search, filters, power, np.ones(5), 1e-12, Curvature())
        for power in (0.799, 0.8, 0.801)
    )
    assert middle.slope == pytest.approx((high.rate - low.rate) / 0.002, rel=1e-3)


def test_an_ascent_ends_where_neither_the_filters_nor_the_power_can_gain(search):
    problem = search.problem
    min_power, filters = problem.lowest_power(problem.filters(1.0))
    silent = as_design(problem, np.zeros((24, 24)), filters, min_power)
    assert (dense.sdr(silent) / problem.scene.min_sdr).min() == pytest.approx(1)
    ascent = Ascent(search, problem.filters(1.0), 1.0, min_power, np.ones(5))
    while not ascent.finished:
        ascent.step()
    end = ascent.state
    assert end.rate > 1.01 * ascent.rates[0]
    for power in (0.97 * end.power, end.power, min(1.03 * end.power, 1)):
        point = ExactStep(search)(problem.filters(power, end.interference), power)
        assert point.rate < end.rate * (1 + 1e-4)


def test_the_quasi_newton_step_solves_a_slow_quadratic_quickly():
    curvatures = np.array([1, 0.1, 0.003])
    memory, position = QuasiNewton(), np.ones(3, complex)
    for _ in range(30):
        step = -curvatures * position
        extra = memory.extrapolation(position, step, lambda all_: (all_.conj() @ all_.T).real)
        position = position + step + (0 if extra is None else extra)
    assert abs(position).max() < 1e-3 < (1 - 0.003) ** 30


def test_the_band_models_rate_is_near_the_exact_one_for_a_white_codebook():
    problem = Problem(samples.scene("strong-medium"), "rect")
    code = abs(np.fft.fft(dense.q(problem.scene, 0))) ** 2
    link = LinkSpectra(problem.scene, code, np.arange(3), trials=1)
    link.fill(np.zeros((1, 100)), np.zeros((1, 1)), 100)
    alone = link.rates()[0]
    for _ in range(50):
        link.fill(np.zeros((1, 100)), np.ones((1, 1)), 1)
    expected = samples.EXPECTED["strong-medium"]
    assert alone / np.log(2) == pytest.approx(expected["non_interfering_rate"], rel=1e-3)
    assert link.rates()[0] / np.log(2) == pytest.approx(expected["disjoint_rate"], rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_joint_is_as_good_as_the_best_of_30_random_starts(seed):
    scene = small_scene(seed)
    assert dense.rate(wavesim.design(scene)) >= 0.997 * best_of_random_starts(scene)
