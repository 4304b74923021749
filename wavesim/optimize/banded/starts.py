"""Where the ascents begin: filters for a silent link, and filters for some splits of the band."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.paths import KINDS, Paths, all_paths, with_paths
from wavesim.model.scene import Scene
from wavesim.model.units import db
from wavesim.optimize.band_model import band_splits
from wavesim.optimize.banded.ascent import BandedAscent, Task
from wavesim.optimize.banded.filters import Interference, ShortFilterStep
from wavesim.optimize.banded.problem import BandedProblem

_MODEL_BINS = 100
_ADMM_STEPS = 20
_MOST_OWN_FILTERS = 64
_MARGIN_STEP_DB = 0.5
_SHARED_BUDGET = 0.8
"""A cell shares a filter only if that leaves it this share of the budget of its own."""


def shared_filters(problem: BandedProblem, silent: Complex) -> tuple[Index, Index]:
    """Let similar cells share a filter, given each cell's best one for a `silent` link.

    At any timing offset, a cell's place matters only through its clutter, and through the place at
    which its filter wraps round the window.

    Returns:
        Each cell's filter, (U,), and for each filter the cell that it is made for.
    """
    scene = problem.scene
    cells = np.arange(len(scene.cells))
    if len(cells) <= _MOST_OWN_FILTERS:
        return cells, cells
    budgets = problem.budgets(silent)
    own = budgets.at(1.0)
    levels = np.round(db(own / budgets.noise) / _MARGIN_STEP_DB)
    keys = np.column_stack([scene.cells[:, 1], problem.wraps, levels, 0 * cells])
    owners, leaders = _sets(keys, own)
    alone = problem.budgets(silent[leaders][owners]).at(1.0) < _SHARED_BUDGET * own
    keys[alone, -1] = 1 + cells[alone]
    return _sets(keys, own)


def _sets(keys: Real, budgets: Real) -> tuple[Index, Index]:
    """The set of each row of `keys`, and the member of each set with the least budget."""
    order = np.argsort(budgets, kind="stable")
    _, first, owners = np.unique(keys[order], axis=0, return_index=True, return_inverse=True)
    return owners[np.argsort(order)], order[first]


def band_ascents(
    task: Task, filter_step: ShortFilterStep, silent: Complex, count: int
) -> Iterator[BandedAscent]:
    """An ascent for each of up to `count` ways to split the band."""
    problem = task.problem
    budgets = task.budgets(silent, 1.0)
    margins = budgets.allowed / budgets.disturbance
    # Only the cells with the least margins limit the rate.
    typical = float(np.exp(np.log(margins[margins <= 1.5 * margins.min()]).mean()))
    model = _shortened(problem.scene)
    for split in band_splits(model, typical, task.least_power, count):
        own = filter_step.fork()
        lags = split.autocorrelation[: problem.width]
        filters = _filters_against(task, own, silent, lags, split.power)
        yield BandedAscent(task, filters, split.power, own)


def _filters_against(
    task: Task, step: ShortFilterStep, silent: Complex, lags: Complex, power: float
) -> Complex:
    """The best filters for as much of an interference as leaves each some of its budget."""
    rows = task.problem.rows[task.leaders]
    band = np.tile(lags, (task.problem.width, 1))
    filters = silent.copy()
    least = 0.05 * np.abs(task.budgets(silent, power).at(power))
    settled = np.zeros(len(rows), bool)
    for fraction in (1, 0.3, 0.1, 0.03, 0):
        factors = np.full((len(rows), len(lags)), fraction, complex)
        trial = step(rows, power, Interference(band, 0 * rows, factors), _ADMM_STEPS)
        usable = ~settled & (task.budgets(trial, power).at(power) > least * (fraction > 0))
        filters[usable] = trial[usable]
        settled |= usable
        if settled.all():
            break
    return filters


def _shortened(scene: Scene) -> Scene:
    """A scene with a short PRT whose band model is about the same as that of `scene`.

    It has the same pulse energy over the noise, and a like share of delays with strong echoes.
    """
    bins = max(_MODEL_BINS, 2 * len(scene.code))
    if scene.bins <= bins:
        return scene
    to_link, to_radar, clutter = (all_paths(scene, kind) for kind in KINDS)
    profile = to_link.on_grid(scene.bins)[0]
    by_power = np.argsort(np.einsum("ikk->i", profile).real)
    sample = profile[by_power[((np.arange(bins) + 0.5) * scene.bins / bins).astype(int)]]
    # A few strong scatterers matter only to the cells beside them.
    typical = np.median(clutter.on_grid(scene.bins)[..., 0, 0].real, axis=1)
    beams = np.unique(scene.cells[:, 1])
    short = replace(
        scene,
        radar_to_link=sample * scene.bins / bins,
        link_to_radar=np.zeros((scene.beams, bins, *scene.link_to_radar.shape[2:]), complex),
        clutter=np.tile(typical[:, None], bins) * scene.bins / bins,
        cells=np.column_stack([0 * beams, beams]),
        target=np.ones(len(beams)),
        min_sdr=np.ones(len(beams)),
        main_lobe=min(scene.main_lobe, bins // 2 - 1),
        **{f"{kind}_{part}": None for kind in (*KINDS, "channel") for part in ("delays", "paths")},  # type: ignore[arg-type]
    )
    total = to_radar.covariances.sum(axis=1, keepdims=True)
    return with_paths(short, "link_to_radar", Paths(np.zeros(1), total))
