"""The banded solver, checked by the dense formulas and against the dense solver."""

import signal
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import dense
import samples
import wavesim
from wavesim.model.banded_design import BandedDesign
from wavesim.optimize.banded.ascent import BandedAscent
from wavesim.optimize.banded.problem import BandedProblem, Sizes
from wavesim.optimize.banded.rate import BandedRate
from wavesim.theory.claims import highest_interference
from wavesim.theory.outputs import filter_outputs


def banded(scene, **options):
    return wavesim.design(scene, codebook="banded", **options)


def rate(design):
    return wavesim.predict(design).rate


@pytest.mark.slow
@pytest.mark.parametrize("name", samples.NAMES)
def test_the_reference_scenes(name):
    design = banded(samples.scene(name))
    found = wavesim.predict(design)
    assert found.rate >= 0.97 * rate(samples.designed(name, "joint"))
    assert found.rate == pytest.approx(dense.rate(design), rel=1e-9)
    np.testing.assert_allclose(found.sdr_db, 10 * np.log10(dense.sdr(design)), atol=1e-3)
    assert found.rate == pytest.approx(design.history[-1])
    dense.assert_feasible(design)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["power-tradeoff", "all-cells"])
def test_a_repeated_scene_keeps_its_rate(name):
    design = wavesim.design(samples.repeated(samples.scene(name), 10))
    assert isinstance(design, BandedDesign)
    assert rate(design) >= 0.96 * rate(samples.designed(name, "joint"))
    assert wavesim.validate(design, pulses=500, samples_per_chip=1).passed


def test_the_side_lobe_limit():
    design = banded(samples.scene("power-tradeoff"), max_sidelobe=-20)
    dense.assert_feasible(design)
    assert rate(design) >= 0.97 * rate(samples.designed("power-tradeoff", "joint", -20))


def off_the_grid(seed, **options):
    rng = np.random.default_rng(seed)
    delays = rng.uniform(0, 60, 3)
    return samples.random_scene(
        seed,
        n=64,
        cells=9,
        timing_offset=7.35,
        clutter_delays=delays,
        clutter_paths=rng.random((2, 3)),
        radar_to_link_delays=delays,
        radar_to_link_paths=samples.covariances(rng, 3, 3),
        link_to_radar_delays=delays,
        link_to_radar_paths=30 * samples.covariances(rng, 2, 2, 3),
        channel_delays=[1.4],
        channel_paths=samples.gaussian(rng, 1, 3, 2),
        **options,
    )


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_paths_at_any_delay(pulse):
    scene = off_the_grid(1)
    design = banded(scene, pulse=pulse, method="link-only")
    assert wavesim.predict(samples.densified(design)).meets_requirement
    reference = wavesim.design(scene, pulse=pulse, method="link-only", codebook="dense")
    assert rate(design) >= 0.97 * rate(reference)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"any_offset": True},
        {"carrier_tolerance": 5e4},
        {"any_offset": True, "carrier_tolerance": 5e4, "max_sidelobe": -10, "pulse": "rrc"},
    ],
)
def test_free_running_designs_hold_by_the_dense_formulas(options):
    design = banded(off_the_grid(2, share=0.3), taps=6, **options)
    own, _ = filter_outputs(design, design.pulse)
    worst = highest_interference(samples.densified(design), design.pulse, bound=False)
    margins = own.sdr_with(worst) / design.scene.min_sdr
    assert 1 - 1e-6 <= margins.min() < 1.02
    assert rate(design) > rate(banded(design.scene, taps=6, method="link-only", **options))


@pytest.mark.slow
def test_cells_share_filters_at_any_offset():
    scene = samples.scene("all-cells")
    clutter = scene.clutter.copy()
    clutter[0, 50] *= 6
    scene = replace(scene, clutter=clutter)
    design = banded(scene, any_offset=True)
    assert len(np.unique(design.filter_taps, axis=0)) < len(scene.cells) / 2
    assert wavesim.predict(samples.densified(design)).meets_requirement
    assert rate(design) >= 0.97 * rate(wavesim.design(scene, any_offset=True))


@pytest.mark.parametrize(
    "method", ["disjoint", "non-interfering", "link-only", "radar-only", "power-control"]
)
def test_the_baselines(method):
    name = "weak-sparse" if method == "radar-only" else "strong-sparse"
    own, other = banded(samples.scene(name), method=method), samples.designed(name, method)
    assert rate(own) == pytest.approx(rate(other), rel=0.01 if method == "link-only" else 1e-6)
    assert own.radar_power == pytest.approx(other.radar_power, rel=1e-4)
    assert wavesim.predict(own).meets_requirement == (method != "disjoint")


@pytest.mark.slow
def test_a_long_code_and_four_antennas():
    chirp = np.exp(1j * np.pi * (np.arange(33) - 16.5) ** 2 / 33)
    scene = samples.random_scene(3, n=140, m=4, k=4, length=33, code=chirp, share=0.3)
    design = wavesim.design(scene, max_sidelobe=-25, taps=2)
    assert wavesim.predict(samples.densified(design)).meets_requirement
    assert rate(design) > rate(wavesim.design(design.scene, method="link-only", taps=2))


def test_interference_60_db_over_the_noise():
    scene = samples.scene("power-tradeoff")
    spatial = np.array([[1, 1j], [-1j, 1]])
    paths = 1e4 * scene.link_to_radar[..., :1, :1] * (spatial + 1e-3 * np.eye(2))
    scene = replace(scene, link_to_radar=paths)
    assert rate(banded(scene, method="link-only")) >= 0.97 * rate(
        wavesim.design(scene, method="link-only")
    )


def test_the_gradients_of_the_rate():
    problem = BandedProblem(off_the_grid(4), "rrc", Sizes(3, 5))
    model = BandedRate(problem)
    columns, move = samples.gaussian(np.random.default_rng(0), 2, 128, 6) * problem.inside
    at = model(columns, 0.5)
    slopes = 2 * np.vdot(model.gradient(at), move).real, model.slope(at)
    along = model(columns + 1e-6 * move, 0.5).nats - model(columns - 1e-6 * move, 0.5).nats
    in_power = model(columns, 0.5 + 1e-6).nats - model(columns, 0.5 - 1e-6).nats
    assert slopes == pytest.approx((along / 2e-6, in_power / 2e-6), rel=1e-5)


def test_memory_is_linear_and_a_time_limit_leaves_a_feasible_design():
    scene = samples.repeated(samples.scene("weak-sparse"), 60)
    tracemalloc.start()
    design = wavesim.design(scene, time_limit=1e-9, taps=3)
    found = wavesim.predict(design)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (design.stopped, found.meets_requirement) == ("time limit", True)
    assert peak < 8 * scene.bins**2 / 2
    with pytest.raises(wavesim.InputError, match=r"12,000 × 12,000 .* 2\.3 GB.*precoder_taps"):
        _ = design.covariance
    assert replace(design, radar_power=1.0).radar_power == 1


@pytest.mark.parametrize(("number", "code"), [(signal.SIGINT, 0), (signal.SIGTERM, 143)])
def test_a_signal_saves_the_best_design_so_far(cli, monkeypatch, number, code):
    step = BandedAscent.step

    def interrupted(ascent, last):
        step(ascent, last)
        signal.raise_signal(number)

    monkeypatch.setattr(BandedAscent, "step", interrupted)
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    outcome = cli("design", samples.SCENES / "correlated.npz", "--taps", 5, "-o", "d.npz")
    signal.signal(signal.SIGINT, previous)
    assert outcome.code == code
    assert "best feasible" in outcome.out + outcome.err
    design = wavesim.load_design("d.npz")
    assert (design.stopped, design.precoder_taps.shape[1]) == ("interrupted", 5)
    assert dense.rate(design) > 3
    dense.assert_feasible(design)


def test_a_log_shows_the_progress(cli, monkeypatch):
    monkeypatch.setattr("wavesim.report.progress._FIRST_LINE_SECONDS", 0)
    outcome = cli("design", "lab", "--codebook", "banded", "--json")
    assert outcome.json["codebook"] == "banded"
    assert " s left" in outcome.err


def test_comparing_leaves_out_the_dense_methods():
    found = wavesim.compare(samples.scene("power-tradeoff"), taps=3)
    assert {
        "joint",
        "link-only",
        "power-control",
        "disjoint",
        "non-interfering",
    } <= found.designs.keys()
    assert "dense" in found.failures["alternating"]


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        (1, {"codebook": "bandd"}, "did you mean 'banded'"),
        (1, {"taps": 0}, "from 1 to 64"),
        (1, {"taps": 5, "codebook": "dense"}, "a dense codebook has none"),
        (1, {"codebook": "banded", "method": "gradient"}, "needs a dense codebook"),
        (1, {"taps": 64}, "too short for a banded design"),
        (100, {"codebook": "dense"}, r"GB of memory.*--codebook banded"),
        (1100, {}, r"55,000 range bins .* about [\d.]+ GB .* limit is 50,000 range bins"),
    ],
)
def test_bad_input(times, options, message):
    scene = samples.repeated(samples.scene("power-tradeoff"), times)
    with pytest.raises(wavesim.InputError, match=message):
        wavesim.design(scene, **options)


def test_an_infeasible_scene_names_what_can_be_met():
    scene = samples.scene("strong-sparse")
    with pytest.raises(wavesim.InfeasibleError, match=r"can be met there is 9\.12 dB"):
        banded(replace(scene, min_sdr=10 + 0 * scene.min_sdr))
    tight = replace(scene, min_sdr=10**0.9115 + 0 * scene.min_sdr)
    with pytest.raises(wavesim.InfeasibleError, match="lowest limit") as refusal:
        banded(tight, max_sidelobe=-40)
    lowest = float(str(refusal.value).split("can be met is ")[1].split()[0])
    assert wavesim.predict(banded(tight, max_sidelobe=lowest, method="link-only")).meets_requirement
