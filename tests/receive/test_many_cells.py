"""The verdicts over thousands of cells, each of which meets its requirement exactly."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from samples import gaussian, z_limit
from wavesim.receive.rate_verdicts import judge_detections, judge_false_alarms
from wavesim.receive.scoring import Measurement, echo_power, estimate_sdr
from wavesim.receive.statistics import Groups
from wavesim.receive.verdicts import LEVEL, judge


def draw_powers(rng, cells, pulses, share, tilt=0.0):
    """Each group's power, and each cell's likelihood ratio for importance sampling.

    One scatterer brings a `share` of a cell's disturbance, and the rest is Gaussian. The density of
    the power x is multiplied by exp(−tilt·x), which makes a run with too little power common.
    """
    textures = 1 - share - share * np.log((np.arange(1 << 16) + 0.5) / (1 << 16))
    textures /= textures.mean()
    kept = 1 / (1 + tilt * textures)
    places = np.searchsorted(kept.cumsum() / kept.sum(), (np.arange(1 << 20) + 0.5) / (1 << 20))
    means = (textures * kept)[places].astype(np.float32)
    sums = np.empty((len(Groups(pulses)), cells))
    for row, count in zip(sums, Groups(pulses).counts, strict=True):
        chosen = means[rng.integers(len(means), size=(count, cells))]
        row[:] = (chosen * rng.standard_exponential((count, cells), np.float32)).sum(axis=0)
    return sums, np.exp(pulses * np.log(kept.mean()) + tilt * sums.sum(axis=0))


def measured(sums, pulses, echo=None, repeats=4):
    cells = sums.shape[1]
    echo = echo or (np.ones(cells), np.zeros(cells))
    sdr = estimate_sdr(*echo, sums, Groups(pulses).counts)
    return Measurement(sdr, sdr, 1.0, 0.1, np.zeros(0), len(sums), pulses, repeats, np.zeros(0))


def verdict_on(found, short_db=0.0, predicted_db=0.0):
    required = np.zeros(len(found.sdr.db))
    required[0] = short_db
    return judge(found, 0 * required + predicted_db, 1.0, required)


def chance_of_a_high_cell(cells, pulses, share):
    """The chance that a cell of a correct design is flagged as too high, and its standard error."""
    tilt = stats.norm.isf(LEVEL / cells) / np.sqrt(pulses * (1 + 2 * share**2))
    sums, ratios = draw_powers(np.random.default_rng(0), cells, pulses, share, tilt)
    found = measured(sums, pulses)
    stray = verdict_on(found).stray_cells
    terms = ratios[stray[found.sdr.db[stray] > 0]]
    return terms.sum(), np.linalg.norm(terms)


@pytest.mark.parametrize("share", [0, 0.7, 1])
@pytest.mark.parametrize(("cells", "pulses"), [(20_000, 500), (3000, 2000)])
def test_cells_that_miss_their_strong_prts_are_seldom_flagged(cells, pulses, share):
    chance, stderr = chance_of_a_high_cell(cells, pulses, share)
    assert 0 < chance < LEVEL / 2 + z_limit(6) * stderr


@pytest.mark.parametrize("share", [0, 1])
def test_a_correct_design_passes_and_one_short_cell_does_not(share):
    found = measured(draw_powers(np.random.default_rng(0), 10_000, 2000, share)[0], 2000)
    correct = verdict_on(found)
    assert correct.agrees
    assert not correct.unprotected_cells.size + correct.open_cells.size
    assert verdict_on(found, short_db=2).unprotected_cells.tolist() == [0]


def test_the_bias_of_a_short_run_is_not_a_shift():
    found = measured(draw_powers(np.random.default_rng(0), 60_000, 30, 1)[0], 30)
    assert abs(found.sdr.db.mean()) > z_limit(1) * found.sdr.mean_stderr
    assert not verdict_on(found).cells_shifted


def test_the_error_of_the_sampled_pulse_is_not_a_shift_but_a_small_real_one_is():
    pulses = 200_000
    sums = np.random.default_rng(0).standard_gamma(pulses / 250, (250, 10_000))
    found = measured(sums, pulses)
    assert not verdict_on(found, predicted_db=0.001).cells_shifted
    assert verdict_on(found, predicted_db=0.005).cells_shifted


def test_noisy_echoes_with_the_usual_energy_clear_every_cell():
    rng = np.random.default_rng(0)
    echoes = 1 + gaussian(rng, 300, 10_000) / np.sqrt(2)
    echo = echo_power(echoes.sum(axis=0), (abs(echoes) ** 2).sum(axis=0), 300)
    found = measured(rng.standard_gamma(80, (250, 10_000)), 20_000, echo, 300)
    verdict = verdict_on(found)
    assert verdict.agrees
    assert not verdict.unprotected_cells.size + verdict.open_cells.size
    weak = replace(found, sdr=replace(found.sdr, db=found.sdr.db - 3 * (np.arange(10_000) == 7)))
    assert verdict_on(weak).unprotected_cells.tolist() == [7]


def test_the_rates_of_a_correct_detector_hold_and_one_bad_cell_fails():
    rng = np.random.default_rng(0)
    dwells = Groups(20_000, 50).counts
    predicted = np.full(10_000, 0.1)
    hits = rng.binomial(400, 0.1, (50, 10_000)).astype(float)
    alarms = rng.binomial(400, 1.02e-3, (50, 10_000)).astype(float)
    assert judge_detections(hits, dwells, predicted, 0.69 * predicted).outcome == "holds"
    assert judge_false_alarms(alarms, dwells, 1e-3).outcome == "holds"
    assert judge_false_alarms(alarms, dwells, 0.7e-3).outcome == "differs"
    assert judge_detections(hits, dwells, 1.3 * predicted, 0.95 * predicted).outcome == "differs"
    hits[:, 7] = rng.binomial(400, 0.047, 50)
    alarms[:, 7] = rng.binomial(400, 6e-3, 50)
    assert judge_detections(hits, dwells, predicted, 0.69 * predicted).cells == [7]
    assert judge_false_alarms(alarms, dwells, 1e-3).cells == [7]
