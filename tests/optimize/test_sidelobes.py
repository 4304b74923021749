import csv
import re
from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

import dense
import samples
import wavesim
from wavesim.optimize.filters import FilterStep
from wavesim.theory.radar import RadarModel

KNOWN_RATES = {
    "strong-sparse": (7.111, 6.543),
    "strong-medium": (7.689, 6.678),
    "strong-dense": (3.483, 2.557),
    "weak-dense": (7.109, 7.074),
}
SMALL = samples.ROOT / "examples" / "small.toml"


@pytest.mark.slow
@pytest.mark.parametrize("limit", [-14, -20])
@pytest.mark.parametrize("name", KNOWN_RATES)
def test_the_known_rates_are_reached_within_the_limit(name, limit):
    design = samples.designed(name, "joint", limit)
    assert design.scene.max_sidelobe == pytest.approx(10 ** (limit / 10))
    dense.assert_feasible(design)
    assert dense.rate(design) >= 0.99 * KNOWN_RATES[name][limit == -20]


@pytest.mark.parametrize(
    ("code", "limit", "main_lobe"),
    [([1, 1, -1], 0.01, 0), ([1, 0.3j, -1, 2], 0.02, 1), ([1, 1, 1], 0.06, 0), ([1, 1], 1e-3, 1)],
    ids=["barker", "complex", "spectral nulls", "nulls and a wide main lobe"],
)
def test_the_filter_step_matches_a_convex_solver(code, limit, main_lobe):
    options = {"length": 4, "code": np.array(code), "max_sidelobe": limit, "main_lobe": main_lobe}
    design = samples.random_design(3, **options)
    scene = design.scene
    d = np.array([dense.disturbance(scene, 30 * design.covariance, 1.1, j) for j in range(2)])
    filters = FilterStep(RadarModel(scene, "rect"))(d)
    assert dense.sidelobes(replace(design, filters=filters)).max() == pytest.approx(limit, rel=1e-4)
    for (n, j), found in zip(scene.cells, filters, strict=True):
        w = cp.Variable(12, complex=True)
        responses = [dense.q(scene, n + k).conj() @ w for k in range(12)]
        bounds = [cp.abs(r) <= limit**0.5 for r in responses[1 + main_lobe : 12 - main_lobe]]
        cost = cp.norm(np.linalg.cholesky(d[j]).conj().T @ w)
        best = cp.Problem(cp.Minimize(cost), [responses[0] == 1, *bounds]).solve(cp.CLARABEL)
        assert (found.conj() @ d[j] @ found).real == pytest.approx(best**2, rel=2e-4)


@pytest.mark.parametrize("method", ["joint", "eigenmode", "link-only"])
def test_the_limit_holds_together_with_every_offset(method):
    scene = samples.random_scene(6, n=8, code=np.array([1, 1, -1]), share=0.3)
    design = wavesim.design(scene, method=method, any_offset=True, max_sidelobe="-17 dB")
    assert dense.sidelobes(design).max() == pytest.approx(0.02, rel=0.01)
    for offset in np.arange(0, 8, 0.5):
        dense.assert_feasible(samples.at_offset(design, offset))


def test_every_method_honours_the_limit_or_says_that_it_cannot():
    made = wavesim.compare(SMALL, max_sidelobe=-25)
    assert {*made.designs, *made.failures} > {"disjoint", "radar-only", "gradient"}
    for design in made.designs.values():
        assert dense.sidelobes(design).max() <= 10**-2.5


@pytest.mark.parametrize(
    ("code", "share", "cause"), [([1, 1], 0.01, "spectrum has nulls"), ([1, 1, -1], 0.9, "SDR")]
)
def test_a_limit_that_cannot_be_met_names_the_lowest_that_can(code, share, cause):
    scene = samples.random_scene(1, code=np.array(code), share=share)
    with pytest.raises(wavesim.InfeasibleError, match=cause) as error:
        wavesim.design(scene, max_sidelobe=-60)
    lowest = float(re.search(r"can be met is (\S+) dB", str(error.value))[1])
    if code == [1, 1]:  # The responses' alternating sum is zero, so 11 side lobes must cancel 1.
        assert lowest == pytest.approx(-20 * np.log10(11), abs=0.011)
        dense.assert_feasible(wavesim.design(scene, max_sidelobe=-60, main_lobe=1))
    dense.assert_feasible(wavesim.design(scene, max_sidelobe=lowest))
    with pytest.raises(wavesim.InfeasibleError):
        wavesim.design(scene, max_sidelobe=lowest - 0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--max-sidelobe", 20], ["relative to the main lobe", "-20 dB"]),
        (["--max-sidelobe", 0], ["must be negative"]),
        (["--max-sidelobe", 0.01], ["must be negative"]),
        (["--max-sidelobe", -400], ["-100 dB"]),
        (["--max-sidelobe", "nan"], ["max_sidelobe"]),
        (["--main-lobe", 50], ["main_lobe", "0 to 49"]),
        (["--main-lobe", -1], ["main_lobe"]),
    ],
)
def test_bad_options(cli, options, words):
    cli("design", "paper", *options).refused(*words)


def test_the_limit_in_scenarios_and_files(cli):
    assert wavesim.load_scene("paper").max_sidelobe is None
    cli("init", "site.toml")
    scene = wavesim.load_scene("site.toml")
    assert (scene.max_sidelobe, scene.main_lobe) == (pytest.approx(0.01), 0)
    for name in ("scene.npz", "scene.mat"):
        wavesim.save(replace(scene, main_lobe=2), name)
        loaded = wavesim.load_scene(name)
        assert (loaded.max_sidelobe, loaded.main_lobe) == (scene.max_sidelobe, 2)
    text = Path("site.toml").read_text(encoding="utf-8")
    for value, word in [('"20 dB"', "must be negative"), ("-20", '"-20 dB"')]:
        Path("site.toml").write_text(text.replace('"-20 dB"', value), encoding="utf-8")
        cli("design", "site.toml").refused("protection.max_sidelobe", word)
    with pytest.raises(wavesim.InputError, match=r"linear ratio.*0\.01 for -20 dB"):
        replace(scene, max_sidelobe=-20)


def test_a_sweep_over_the_limit(tmp_path):
    (tmp_path / "s.toml").write_text(
        f"scenario = '{SMALL.as_posix()}'\ndraws = 1\n"
        "[vary]\nprotection.max_sidelobe = ['-30 dB', '-15 dB', 'none']"
    )
    wavesim.sweep(tmp_path / "s.toml", tmp_path, workers=1)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    rates, peaks = ([float(row[key]) for row in rows] for key in ("rate", "worst_sidelobe_db"))
    assert rates[0] < rates[1] < rates[2]
    assert peaks[:2] == pytest.approx([-30, -15], abs=1e-3)
