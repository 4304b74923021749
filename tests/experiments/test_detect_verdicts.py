"""Each verdict of `detect` is green only on evidence, and red when it should be."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import stats

import samples
import wavesim
from wavesim.engine.simulation import Simulation
from wavesim.receive.rate_verdicts import judge_detections, judge_false_alarms
from wavesim.report.presenter import page_for

DWELLS = np.full(100, 200)
RARE = stats.norm.sf(samples.z_limit(1))


@cache
def gaussian_design():
    scene = samples.random_scene(1, m=1, k=1, link_to_radar=np.zeros((2, 12, 1, 1)), share=0.01)
    return wavesim.design(replace(scene, target=np.full(4, 0.3)), method="disjoint")


def run(design=None, **options):
    """The JSON, and the page's verdicts by label."""
    settings = {"pfa": 0.01, "samples_per_chip": 1, "doppler_pulses": 16} | options
    result = wavesim.detect(design or gaussian_design(), **settings)
    assert result.passed
    return result.to_dict(), {v.label: v for v in page_for(result).verdicts}


def counts(rates, seed=0):
    return np.random.default_rng(seed).binomial(DWELLS[:, None], rates).astype(float)


def test_correct_rates_hold_and_do_not_fail():
    rates = np.linspace(0.1, 1, 30)
    alarms = [judge_false_alarms(counts([1e-3] * 30, s), DWELLS, 1e-3).outcome for s in range(300)]
    hits = [judge_detections(counts(rates, s), DWELLS, rates, rates * 0.8) for s in range(300)]
    assert alarms.count("holds") >= stats.binom.ppf(RARE, 300, 0.95)
    assert alarms.count("fails") <= stats.poisson.isf(RARE, 300 * 1e-3)
    assert sum(v.outcome != "holds" for v in hits) <= stats.poisson.isf(RARE, 300 * 5e-4)


def test_false_alarms_that_come_in_one_burst_are_inconclusive():
    alarms = np.zeros((100, 1))
    alarms[7] = 20
    assert judge_false_alarms(alarms, DWELLS, 1e-3).outcome == "inconclusive"


def test_one_bad_cell_is_not_hidden_by_the_others():
    alarms = judge_false_alarms(counts([5e-3] + [8.6e-4] * 29), DWELLS, 1e-3)
    hits = judge_detections(counts([0.3] + [0.507] * 29), DWELLS, *np.full((30, 2), [0.5, 0.4]).T)
    assert (alarms.outcome, alarms.cells) == (hits.outcome, hits.cells) == ("fails", [0])


def test_a_receiver_that_never_alarms_is_not_green():
    assert judge_false_alarms(np.zeros((100, 4)), DWELLS, 1e-3).outcome == "differs"


def test_a_short_run_is_inconclusive_and_says_how_long_it_must_be():
    found, verdicts = run(pulses=8, pfa=0.4)
    assert (found["pfa"]["verdict"], found["pd"]["verdict"]) == ("inconclusive", "inconclusive")
    shown = [verdicts["False alarms:"], verdicts["Detection:"]]
    assert [verdict.ok for verdict in shown] == [None, None]
    needed = max(int(re.search(r"--pulses (\d+)", verdict.detail)[1]) for verdict in shown)
    found, verdicts = run(pulses=needed, pfa=0.4)
    assert found["pfa"]["verdict"] != "inconclusive"
    assert verdicts["Detection:"].ok


def test_echoes_that_are_2_db_too_weak_fail(monkeypatch):
    assert run()[1]["Detection:"].ok
    echoes = Simulation.targets_alone
    monkeypatch.setattr(
        Simulation, "targets_alone", lambda *given: echoes(*given) * 10 ** (-2 / 20)
    )
    found, verdicts = run()
    assert found["pd"]["verdict"] == "fails"
    assert verdicts["Detection:"].ok is False


@pytest.mark.parametrize(("level_db", "reached"), [(10, True), (110, False)])
def test_a_jammer_fails_the_false_alarms_and_does_not_pass_the_detections(level_db, reached):
    noise = samples.gaussian(np.random.default_rng(0), 30_000)
    jammer = wavesim.Interferer(noise, sample_rate=1e6, level_db=level_db)
    found, verdicts = run(pulses=2000, interference=jammer)
    assert verdicts["False alarms:"].ok is False
    assert verdicts["Detection:"].ok is None
    assert found["restored"]["reached"] == reached
    assert ("No threshold" in verdicts["False alarms:"].detail) != reached


def test_references_that_do_not_fit_are_named():
    found, verdicts = run(cfar="ca", pulses=500)
    assert found["detector"] == {"cfar": "ca", "references": 3}
    assert "3 reference cells and not 16" in verdicts["Note:"].detail


@pytest.mark.parametrize("references", [1, -4, 2.5])
def test_impossible_references_are_refused(references):
    with pytest.raises(wavesim.InputError, match="references"):
        run(references=references)


def test_a_design_under_its_requirement_is_named():
    design = gaussian_design()
    required = 2 * 10 ** (wavesim.predict(design).sdr_db / 10)
    _, verdicts = run(replace(design, scene=replace(design.scene, min_sdr=required)), pulses=500)
    assert "3.01 dB under its required SDR" in verdicts["Note:"].detail
