import signal
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dense
import samples
import wavesim
from wavesim.optimize.eigenmode import channel_modes
from wavesim.optimize.limits import check_size
from wavesim.optimize.search import Search

SMALL = samples.SCENES / "power-tradeoff.npz"
BEST_OF_MANY_STARTS = {
    "weak-dense": 7.109,
    "strong-sparse": 7.395,
    "strong-medium": 8.571,
    "strong-dense": 4.645,
    "all-cells": 12.379,
    "correlated": 9.736,
    "power-tradeoff": 7.190,
}
"""From `python -m benchmarks starts`."""
ADAPTIVE = ["joint", "alternating", "eigenmode", "link-only", "radar-only", "gradient"]
ADAPTIVE += ["power-control"]


@pytest.mark.parametrize("name", samples.NAMES)
def test_rates_on_the_reference_scenes(name):
    expected = samples.EXPECTED[name]
    rates = {}
    for method in ("joint", "alternating", "link-only", "disjoint", "non-interfering"):
        design = samples.designed(name, method)
        rates[method] = dense.rate(design)
        if method in ("joint", "alternating"):
            dense.assert_feasible(design)
            assert design.duality_gap < 1e-4 * rates[method]
        else:
            assert rates[method] == pytest.approx(
                expected[f"{method.replace('-', '_')}_rate"], rel=1e-3
            )
    assert rates["alternating"] >= 0.99 * expected["alternating_rate"]
    assert rates["joint"] >= 0.999 * BEST_OF_MANY_STARTS.get(name, 0)
    assert rates["joint"] >= max(0.995 * expected["best_known_rate"], rates["alternating"] - 1e-9)
    worst = wavesim.predict(samples.designed(name, "disjoint")).sdr_db.min()
    assert worst == pytest.approx(expected["disjoint_min_sdr_db"], abs=1e-3)
    result = wavesim.validate(samples.designed(name, "joint"), pulses=2000)
    assert (result.agrees, result.protected) == (True, True)


def test_the_exact_step_matches_a_convex_solver():
    scene = samples.random_scene(5, n=5, k=2, cells=3, length=2, share=0.7)
    design = wavesim.design(scene, method="link-only")
    power = scene.radar_max_power
    root = np.linalg.cholesky(dense.link_disturbance(scene, power))
    f = np.linalg.solve(root, np.kron(scene.channel, np.eye(5)))
    c = cp.Variable((10, 10), hermitian=True)
    rows = [dense.constraint(scene, cell, w, power) for cell, w in enumerate(design.filters)]
    limits = [cp.real(cp.trace(e / a @ c)) <= 1 for e, a in [*rows, (np.eye(10), 5 * 1.5)]]
    objective = cp.Maximize(cp.log_det(np.eye(10) + f @ c @ f.conj().T))
    optimum = cp.Problem(objective, [c >> 0, *limits]).solve(cp.CLARABEL) / np.log(2) / 5
    assert sum(limit.dual_value > 1e-3 for limit in limits) >= 2
    assert dense.rate(design) == pytest.approx(optimum, rel=1e-5)


def test_eigenmode_chooses_its_basis_among_equal_gains():
    penalty = samples.covariances(np.random.default_rng(0), 5)
    gains, basis = channel_modes(np.diag([2, 0, 2, 5, 2]).astype(complex), penalty)
    assert gains == pytest.approx([2, 2, 2, 5])
    block = (basis.conj().T @ penalty @ basis)[:3, :3]
    np.testing.assert_allclose(block, np.diag(block.diagonal()), atol=1e-12)


def test_the_papers_cheaper_steps_come_close_when_interference_is_weak():
    exact = wavesim.predict(samples.designed("power-tradeoff", "alternating")).rate
    for method in ("gradient", "eigenmode"):
        assert wavesim.predict(samples.designed("power-tradeoff", method)).rate > 0.97 * exact


def test_only_one_system_adapts_in_the_single_system_designs():
    scene = samples.random_scene(2, share=0.02)
    made = wavesim.compare(scene).designs
    radar, link, neither = made["radar-only"], made["link-only"], made["disjoint"]
    np.testing.assert_allclose(radar.covariance, neither.covariance)
    assert (dense.sdr(radar) / scene.min_sdr).min() == pytest.approx(1)
    np.testing.assert_allclose(link.filters, neither.filters)
    assert radar.radar_power < link.radar_power == scene.radar_max_power


SPECIAL = {
    "plain": {},
    "more tx antennas": {"m": 3, "k": 1},
    "rank-one channel": {"channel": np.outer([1, 2j, 3], [2, -1])},
    "no channel": {"channel": np.zeros((3, 2))},
    "no scatterers": {
        "radar_to_link": np.zeros((8, 3, 3)),
        "link_to_radar": np.zeros((2, 8, 2, 2)),
    },
    "no clutter": {"clutter": np.zeros((2, 8))},
    "one cell": {"cells": 1, "j": 1},
    "an unprotected beam": {"cells": 2, "j": 3},
    "just under the limit": {"share": 1 - 1e-6},
    "fractional offset": {"timing_offset": -3.4},
    "a side-lobe limit": {"max_sidelobe": 0.05, "code": np.array([1, 1, -1]), "share": 0.3},
}


@pytest.mark.slow
@pytest.mark.parametrize("case", SPECIAL)
@settings(max_examples=2)
@given(seed=st.integers(0, 10**6), share=st.sampled_from([0.1, 0.02, 0.6]))
def test_properties_of_every_method(case, seed, share):
    scene = samples.random_scene(seed, **{"n": 8, "share": share} | SPECIAL[case])
    designs, rates = wavesim.compare(scene).designs, {}
    for method in designs.keys() & ADAPTIVE:
        dense.assert_feasible(designs[method])
        rates[method] = dense.rate(designs[method])
        assert designs[method].history[-1] == pytest.approx(rates[method], abs=1e-7)
    assert rates["joint"] >= max(rates.values()) * (1 - 1e-6) - 1e-9
    powers = ("radar_noise", "link_noise", "radar_max_power", "link_max_power")
    scaled = wavesim.design(replace(scene, **{p: getattr(scene, p) * 2.0**-40 for p in powers}))
    assert scaled.history[-1] == pytest.approx(rates["joint"], abs=1e-7)
    assert scaled.radar_power * 2.0**40 == pytest.approx(designs["joint"].radar_power)


def test_among_equal_rates_the_lowest_power_wins():
    scene = samples.random_scene(3, share=0.01, radar_to_link=np.zeros((12, 3, 3)))
    design = wavesim.design(scene)
    assert design.radar_power < 0.9 * scene.radar_max_power
    assert (dense.sdr(design) / scene.min_sdr).min() == pytest.approx(1)


def test_all_methods_side_by_side(cli):
    wavesim.save(samples.random_scene(1, n=8, share=0.95), "scene.npz")
    table = cli("design", "scene.npz", "--method", "all", "-o", "best.npz")
    assert table.code == 0
    assert "radar-only cannot meet the requirement" in table.out
    assert "disjoint misses the requirement" in table.out
    assert wavesim.load_design("best.npz").method == "joint"
    rows = cli("design", "scene.npz", "--method", "all", "--json").json["methods"]
    assert [row["meets_requirement"] for row in rows].count(True) == len(rows) - 2 == 7
    cli("design", "scene.npz", "--method", "radar-only").refused("only the radar adapts", "cell")


@pytest.mark.parametrize("extra", [[], ["--any-offset"], ["--method", "gradient"]])
def test_a_time_limit_saves_a_feasible_design(cli, extra):
    outcome = cli("design", SMALL, "-o", "d.npz", "--time-limit", 1e-6, "--json", *extra)
    assert (outcome.code, outcome.json["stopped"]) == (0, "time limit")
    assert "Stopped early" in outcome.err
    assert outcome.json["rate"] > 0
    dense.assert_feasible(wavesim.load_design("d.npz"))


@pytest.mark.parametrize(
    ("command", "output", "code"), [("design", "design.npz", 0), ("run", ".", 130)]
)
def test_ctrl_c_saves_the_best_design_so_far(cli, monkeypatch, command, output, code):
    monkeypatch.setattr(Search, "end_round", lambda _: signal.raise_signal(signal.SIGINT))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    outcome = cli(command, SMALL, "-o", output)
    signal.signal(signal.SIGINT, previous)
    assert outcome.code == code
    assert "best feasible" in outcome.out + outcome.err
    design = wavesim.load_design("design.npz")
    dense.assert_feasible(design)
    assert dense.rate(design) > 3


def test_the_size_limit():
    check_size(1000, 4, 3, 2988)
    with pytest.raises(wavesim.InputError, match=r"about 41\.5 GB"):
        check_size(3000, 4, 4, 30)
