"""The limit on interference over noise, as a constraint."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import dense
import samples
import wavesim

LIMIT = 10**-0.6


@pytest.mark.parametrize("offset", [3, 2.4])
def test_the_prediction_matches_the_dense_formula(offset):
    for make in (samples.random_design, samples.random_banded_design):
        design = make(3, timing_offset=offset)
        assert 10 ** (wavesim.predict(design).inr_db / 10) == pytest.approx(dense.inr(design))


def test_link_only_matches_a_convex_solver():
    scene = samples.random_scene(5, n=5, k=2, cells=3, length=2, share=0.7)
    free = wavesim.design(scene, method="link-only")
    scene = replace(scene, max_inr=0.7 * dense.inr(free).max())
    design = wavesim.design(scene, method="link-only")
    power = scene.radar_max_power
    root = np.linalg.cholesky(dense.link_disturbance(scene, power))
    f = np.linalg.solve(root, np.kron(scene.channel, np.eye(5)))
    c = cp.Variable((10, 10), hermitian=True)
    rows = [dense.constraint(scene, cell, w, power) for cell, w in enumerate(design.filters)]
    for cell, (n, _) in enumerate(scene.cells):
        e, _ = dense.constraint(scene, cell, dense.q(scene, n), power)
        rows.append((e, scene.max_inr * scene.radar_noise * scene.bins))
    limits = [cp.real(cp.trace(e / a @ c)) <= 1 for e, a in [*rows, (np.eye(10), 5 * 1.5)]]
    objective = cp.Maximize(cp.log_det(np.eye(10) + f @ c @ f.conj().T))
    optimum = cp.Problem(objective, [c >> 0, *limits]).solve(cp.CLARABEL) / np.log(2) / 5
    assert optimum < 0.999 * dense.rate(free)
    assert dense.rate(design) == pytest.approx(optimum, rel=1e-5)


def test_every_method_honours_the_limit_or_says_that_it_cannot():
    made = wavesim.compare(samples.scene("power-tradeoff"), max_inr="-6 dB")
    assert "cannot change its I/N" in made.failures["radar-only"]
    assert made.predictions["disjoint"].inr_excess_db > 0
    assert not made.predictions["disjoint"].meets_requirement
    rates = {}
    for method in made.designs.keys() - {"disjoint", "non-interfering"}:
        dense.assert_feasible(made.designs[method])
        assert made.predictions[method].meets_requirement
        rates[method] = made.predictions[method].rate
    assert rates["joint"] == max(rates.values())
    assert rates["link-only"] > 2 * rates["power-control"]
    for method in ("joint", "link-only", "power-control"):
        banded = wavesim.design(made.designs[method].scene, method=method, codebook="banded")
        dense.assert_feasible(banded)
        assert dense.rate(banded) == pytest.approx(rates[method], rel=0.02)
    with pytest.raises(wavesim.InfeasibleError, match="max_inr"):
        wavesim.design(banded.scene, method="radar-only", codebook="banded")


@pytest.mark.parametrize("codebook", ["dense", "banded"])
def test_it_holds_at_every_offset_that_is_claimed(codebook):
    scene = replace(samples.scene("power-tradeoff"), max_inr=LIMIT)
    options = {"method": "link-only", "codebook": codebook}
    design = wavesim.design(scene, any_offset=True, carrier_tolerance=2e4, **options)
    assert wavesim.predict(design).meets_requirement
    moved = [replace(design, scene=replace(scene, timing_offset=k)) for k in range(scene.bins)]
    assert 0.9 * LIMIT < max(dense.inr(item).max() for item in moved) <= LIMIT * (1 + 1e-6)
    false_claim = replace(wavesim.design(scene, **options), any_offset=True)
    assert wavesim.predict(false_claim).inr_excess_db > 0


def test_the_limit_in_files_and_scenarios(tmp_path):
    scene = samples.scene("power-tradeoff")
    wavesim.design(scene, tmp_path / "free.npz", method="disjoint")
    assert "max_inr" not in np.load(tmp_path / "free.npz")
    wavesim.design(scene, tmp_path / "limited.npz", method="disjoint", max_inr=-6)
    assert wavesim.load_design(tmp_path / "limited.npz").scene.max_inr == pytest.approx(LIMIT)
    text = (samples.ROOT / "examples" / "small.toml").read_text()
    path = tmp_path / "site.toml"
    path.write_text(text.replace("[protection]", '[protection]\nmax_inr = "-6 dB"'))
    assert wavesim.load_scene(path).max_inr == pytest.approx(LIMIT)
    path.write_text(text.replace("[protection]", "[protection]\nmax_inr = -6"))
    with pytest.raises(wavesim.InputError, match="max_inr"):
        wavesim.load_scene(path)
    with pytest.raises(wavesim.InputError, match="max_inr"):
        replace(scene, max_inr=-6)
    with pytest.raises(wavesim.InputError, match="max_inr"):
        wavesim.design(scene, max_inr=4000)
