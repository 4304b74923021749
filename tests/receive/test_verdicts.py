"""How often the verdicts pass, for disturbance with the lightest and the heaviest tails."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from samples import gaussian
from wavesim.receive.scoring import Measurement, echo_power, estimate_sdr
from wavesim.receive.statistics import Groups
from wavesim.receive.verdicts import judge

CELLS = 4
ZERO = np.zeros(CELLS)
RUNS = 300


def measurement(rng, pulses, heavy=False, echo=1.0, echo_noise=0.0, repeats=4):
    """Cells whose true SDR is 0 dB. With `heavy`, one scatterer brings all their disturbance."""
    powers = rng.standard_exponential((pulses, CELLS))
    if heavy:
        powers *= rng.standard_exponential((pulses, 1))
    groups = Groups(pulses)
    sums = np.add.reduceat(powers, np.cumsum(groups.counts) - groups.counts)
    echoes = echo + echo_noise * gaussian(rng, repeats, CELLS)
    found = echo_power(echoes.sum(axis=0), (abs(echoes) ** 2).sum(axis=0), repeats)
    sdr = estimate_sdr(*found, sums, groups.counts)
    return Measurement(sdr, sdr, 1.0, 0.1, ZERO, len(groups), pulses, repeats, np.zeros(0))


def verdicts(pulses, required=ZERO, **options):
    rng = np.random.default_rng(pulses)
    return [judge(measurement(rng, pulses, **options), ZERO, 1.0, required) for _ in range(RUNS)]


def passes(verdict):
    cells = verdict.unprotected_cells, verdict.open_cells, verdict.echoless_cells
    return not sum(map(len, cells))


def at_most(chance):
    """The count in `RUNS` runs that is exceeded once in 10,000 tests."""
    return stats.binom.isf(1e-4, RUNS, chance)


@pytest.mark.parametrize("heavy", [False, True])
@pytest.mark.parametrize("pulses", [20, 100, 200, 500, 2000])
def test_one_cell_that_is_2_db_short_seldom_passes(pulses, heavy):
    found = verdicts(pulses, required=np.array([2, -9, -9, -9]), heavy=heavy)
    assert sum(map(passes, found)) <= at_most(0.025 if pulses < 2000 else 1e-4)


@pytest.mark.parametrize("heavy", [False, True])
@pytest.mark.parametrize("pulses", [500, 2000])
def test_a_correct_design_passes_from_500_prts(pulses, heavy):
    assert RUNS - sum(map(passes, verdicts(pulses, heavy=heavy))) <= at_most(0.002)


@pytest.mark.parametrize("heavy", [False, True])
def test_a_short_run_never_passes_and_the_advised_one_decides(heavy):
    short = verdicts(20, required=ZERO - 1, heavy=heavy)
    assert not any(map(passes, short))
    advised = min(verdict.pulses_needed for verdict in short)
    # Halfway between the two tests is the hardest case to decide.
    again = verdicts(advised, required=ZERO + 1, heavy=heavy)
    assert not any(verdict.open_cells.size for verdict in again)


def test_a_short_run_still_catches_a_gross_shortfall():
    assert all(verdict.unprotected_cells.size for verdict in verdicts(20, required=ZERO + 15))


@pytest.mark.parametrize("repeats", [2, 4, 32])
def test_noise_is_not_taken_for_an_echo(repeats):
    found = verdicts(200, echo=0, echo_noise=3, repeats=repeats)
    assert sum(verdict.echoless_cells.size < CELLS for verdict in found) <= at_most(5e-4)
    assert not any(verdict.agrees or passes(verdict) for verdict in found)


def test_more_prts_are_not_advised_if_the_echoes_are_too_noisy():
    found = measurement(np.random.default_rng(0), 2000, echo_noise=0.7, repeats=32)
    verdict = judge(found, ZERO, 1.0, found.sdr.db + 1)
    assert verdict.open_cells.size
    assert verdict.pulses_needed is None


@pytest.mark.parametrize("name", ["db", "disturbance_stderr", "echo_stderr", "echo_to_noise"])
def test_nan_passes_nothing(name):
    found = measurement(np.random.default_rng(0), 2000)
    spoilt = replace(found, sdr=replace(found.sdr, **{name: ZERO + np.nan}))
    verdict = judge(spoilt, ZERO, 1.0, ZERO)
    assert (verdict.agrees, passes(verdict)) == (False, False)
