"""The statistical verdicts on a measurement."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Index, Real
from wavesim.receive.scoring import DB_PER_NEPER, Measurement
from wavesim.receive.statistics import MAX_GROUPS, critical_value, noise_ceiling

LEVEL = 5e-4
"""The chance that one of the four tests flags a correct design."""
SHORTFALL_DB = 2.0
"""A cell is cleared only if the samples exclude an SDR this far under its requirement."""
FEWEST_PULSES = 100
"""In fewer PRTs, the error bars are unreliable, and such a shortfall is usually not flagged."""

CLEARING_LEVEL = 0.025
_SETTLED_PULSES = 500
_USUAL_CELLS = 0.99
HEAVIEST_VARIANCE = 3
"""The relative variance of the power of interference that comes through a single scatterer."""
_HEAVIEST_SKEW = 1.0
"""A bound on γ/3 − v/2 for a power with the skewness γ and the relative deviation v.

It is 0.17 for Gaussian disturbance and 0.80 for a single scatterer. The rest covers higher orders.
"""
PREDICTION_ERROR_DB = 0.002
"""The simulated chip pulse is sampled and finite, so every SDR may be off by this much."""


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The outcome of the tests. A figure that is NaN passes none of them.

    Attributes:
        stray_cells: the cells whose SDR differs from its prediction.
        cells_shifted: whether their mean differs, which shows small errors that all share.
        rate_differs: whether the rate differs from its prediction.
        unprotected_cells: the cells whose SDR is under its requirement, on sound evidence.
        echoless_cells: the cells in which no target echo stands out of the noise.
        open_cells: the other cells for which a shortfall is neither shown nor excluded.
        pulses_needed: the length of a run that would decide the open cells. It is None if there
            are none, or if the noise on their echoes would leave them open in any run.
    """

    stray_cells: Index
    cells_shifted: bool
    rate_differs: bool
    unprotected_cells: Index
    echoless_cells: Index
    open_cells: Index
    pulses_needed: int | None

    @property
    def agrees(self) -> bool:
        """Every echo is there, and measurement and prediction match within sampling error."""
        cells = self.stray_cells.size + self.echoless_cells.size
        return not (cells or self.cells_shifted or self.rate_differs)


def judge(
    measured: Measurement,
    sdr_db: Real,
    rate: float,
    required_db: Real,
    sdr_slack_db: Real | float = 0.0,
    rate_slack: float = 0.0,
) -> Verdicts:
    """Compare a measurement with the predicted `sdr_db` and `rate`, and with the requirement.

    The tests for a difference and for a shortfall are each at `LEVEL`, with Bonferroni's correction
    over the cells. The test that clears a cell needs no correction, because a design passes only if
    every cell does. The two slacks say how far each way the prediction itself is uncertain.
    """
    cells = len(sdr_db)
    sdr = measured.sdr
    error = sdr.db - sdr_db
    margin = sdr.db - required_db
    single = critical_value(LEVEL / 2, measured.groups)
    has_echo = sdr.echo_to_noise > noise_ceiling(LEVEL / cells, measured.repeats)
    long_enough = measured.pulses >= FEWEST_PULSES
    # A spread that is under that of Gaussian noise is usually luck, so it is not relied on.
    cautious = np.maximum(sdr.disturbance_stderr, DB_PER_NEPER / np.sqrt(measured.pulses))

    def reach(tail: float, stderr: Real) -> Real:
        return _reach(measured, tail, stderr, measured.groups)

    too_low = reach(LEVEL / 2 / cells, sdr.disturbance_stderr) + sdr_slack_db
    too_high = _upward_reach(measured, LEVEL / 2 / cells, sdr.disturbance_stderr) + sdr_slack_db
    downward = reach(LEVEL / cells, sdr.disturbance_stderr if long_enough else cautious)
    short = has_echo & (margin < -downward)
    lowest = margin - np.maximum(
        reach(clearing_level(measured.pulses), cautious),
        _upward_reach(measured, CLEARING_LEVEL, cautious),
    )
    cleared = long_enough & (lowest > -SHORTFALL_DB)
    open_cells = np.flatnonzero(has_echo & ~short & ~cleared)
    return Verdicts(
        stray_cells=np.flatnonzero(~((-too_low <= error) & (error <= too_high))),
        cells_shifted=not abs(error.mean()) <= _mean_reach(measured) + np.mean(sdr_slack_db),
        rate_differs=not abs(measured.rate - rate) <= single * measured.rate_stderr + rate_slack,
        unprotected_cells=np.flatnonzero(short),
        echoless_cells=np.flatnonzero(~has_echo),
        open_cells=open_cells,
        pulses_needed=_pulses_needed(measured, open_cells) if open_cells.size else None,
    )


def clearing_level(pulses: int) -> float:
    """The level of the test that clears a cell.

    A short run often misses the rare, strong PRTs of a heavy tail. It then shows too high an SDR
    and too small an error together, so its level must be stricter.
    """
    return CLEARING_LEVEL * min(pulses / _SETTLED_PULSES, 1) ** 2


def _reach(measured: Measurement, tail: float, stderr: Real, groups: int) -> Real:
    """The error in dB that each SDR exceeds, on one side, with probability `tail`.

    `stderr` is the part from the disturbance. The echo's part has degrees of freedom of its own.
    """
    echo = critical_value(tail, 2 * measured.repeats - 1) * measured.sdr.echo_stderr
    reach: Real = np.hypot(critical_value(tail, groups) * stderr, echo)
    return reach


def _upward_reach(measured: Measurement, tail: float, stderr: Real) -> Real:
    """`_reach` for an SDR that is measured too high.

    A run that misses a cell's rare, strong PRTs shows too little power and too small an error
    together. So on this side, the tail is longer than Student's. For n PRTs, the Cornish-Fisher
    expansion raises the critical value t by t²·(γ/3 − v/2) / √n. An echo that is measured too
    strong also shows too small a relative error.
    """
    sdr = measured.sdr
    t = skewed_critical_value(critical_value(tail, measured.groups), stderr, measured.pulses)
    t_echo = critical_value(tail, 2 * measured.repeats - 1)
    echo = t_echo * sdr.echo_stderr
    reach: Real = np.hypot(t * stderr, echo * (1 + echo / (3 * DB_PER_NEPER)))
    return reach


def skewed_critical_value(t: float, stderr: Real, pulses: int) -> Real:
    """The critical value `t`, raised as `_upward_reach` says, for a standard error in dB."""
    # Correlated PRTs count as fewer, which their larger standard error shows.
    roots = stderr / (DB_PER_NEPER * np.sqrt(HEAVIEST_VARIANCE))
    skew = _HEAVIEST_SKEW * np.maximum(roots, 1 / np.sqrt(pulses))
    raised: Real = t * (1 + t * skew)
    return raised


def _mean_reach(measured: Measurement) -> float:
    """The error in dB that the mean SDR of all cells exceeds with the probability `LEVEL`.

    The sampling error falls with the number of cells, but two small biases do not. One is the
    prediction's own. The other is what `estimate_sdr` leaves of the logarithm's bias, which is
    under 2σ⁴ for a relative standard error σ.
    """
    sdr = measured.sdr
    bias = 2 * DB_PER_NEPER * np.mean((sdr.disturbance_stderr / DB_PER_NEPER) ** 4)
    sampling = critical_value(LEVEL / 2, measured.groups) * sdr.mean_stderr
    return float(sampling + bias + PREDICTION_ERROR_DB)


def _pulses_needed(measured: Measurement, open_cells: Index) -> int | None:
    """The first of the `longer_runs` in which every cell is either flagged or cleared.

    That holds once the reaches of the two tests add up to less than `SHORTFALL_DB`.
    """
    stderr = measured.sdr.disturbance_stderr
    heaviest = HEAVIEST_VARIANCE * DB_PER_NEPER**2
    for pulses, groups, expected in longer_runs(measured.pulses, measured.groups, stderr, heaviest):
        gap = _reach(measured, LEVEL / len(stderr), expected, groups)
        gap += _reach(measured, clearing_level(pulses), expected, groups)
        if gap[open_cells].max() < SHORTFALL_DB:
            return pulses
    return None


def longer_runs(
    pulses: int, groups: int, stderr: Real, heaviest: Real | float
) -> Iterator[tuple[int, int, Real]]:
    """The PRTs, groups and standard errors of each longer run of 1,000, 2,000, 5,000 and so on.

    A run of so many `pulses` and `groups` had the errors `stderr`, (U,). The variance of one PRT is
    taken as twice the larger of the one measured and `heaviest`, which is that of a single
    scatterer. Among thousands of cells, the largest variances come from single strong PRTs, and are
    left out.
    """
    usual = np.minimum(stderr, np.quantile(stderr, _USUAL_CELLS, method="higher"))
    per_pulse = 2 * np.maximum(usual**2 * pulses, heaviest)
    if groups < min(pulses, MAX_GROUPS):  # So few groups give only a rough variance.
        per_pulse = 2 * per_pulse
    for exponent, digit in itertools.product(range(3, 10), (1, 2, 5)):
        longer = digit * 10**exponent
        if longer > pulses:
            yield longer, min(groups * longer // pulses, MAX_GROUPS), np.sqrt(per_pulse / longer)
