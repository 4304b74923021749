"""The rate of `joint` against the best of 30 ascents from random starts. This takes 15 minutes."""

import numpy as np
from scipy import linalg

import wavesim
from benchmarks.tools import SCENES, show
from wavesim.kernels.parallel import blas_threads
from wavesim.optimize.alternation import ExactStep
from wavesim.optimize.ascent import Ascent
from wavesim.optimize.problem import Problem
from wavesim.optimize.search import Search
from wavesim.optimize.starts import filters_against, random_starts

STARTS = 30
SMALL_SCENES = 40
SEED = 1000
"""`joint` uses the seeds from 0 to 31 itself."""


def best_of_random_starts(scene: wavesim.Scene, count: int = STARTS) -> float:
    """Half of the starts are against a random codebook, and half against a random spectrum."""
    with blas_threads():
        problem = Problem(scene, "rect")
        search = Search(problem)
        step = ExactStep(search)
        min_power, _ = problem.lowest_power(step(problem.filters(1.0), 1.0).filters)
        starts = list(random_starts(problem, min_power, range(SEED, SEED + count // 2)))
        rng = np.random.default_rng(SEED)
        while len(starts) < count:
            taps = rng.standard_normal((rng.integers(2, 8), 2)) @ [1, 1j]
            shaping = linalg.convolution_matrix(taps / np.linalg.norm(taps), scene.bins)
            starts.append((filters_against(problem, 30 * shaping.conj().T @ shaping, 1.0), 1.0))
        for filters, power in starts:
            ascent = Ascent(search, filters, power, min_power, step.multipliers)
            while not ascent.finished:
                ascent.step()
    return search.best.rate


def small_scene(seed: int) -> wavesim.Scene:
    """8 to 24 bins, a complex code, correlated antennas, and 10 to 70% of the best SDR required."""
    rng = np.random.default_rng([SEED, seed])
    n = rng.choice([8, 12, 16, 24])
    m, k = rng.integers(1, 4, 2)
    cells = rng.integers(2, n // 2 + 3)

    def gaussian(*shape: int) -> np.ndarray:
        return rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)

    def profile(size: int, *shape: int) -> np.ndarray:
        roots = gaussian(*shape, size, size) * (rng.random((*shape, 1, 1)) < 0.4)
        return roots @ roots.conj().swapaxes(-1, -2) * 10 ** rng.uniform(-1.5, 2) / size

    return wavesim.Scene(
        chip_rate=1e6,
        carrier=2e9,
        code=gaussian(3),
        channel=8 * gaussian(k, m),
        radar_to_link=profile(k, n),
        link_to_radar=profile(m, 2, n),
        clutter=rng.random((2, n)) / n**2,
        cells=np.stack([rng.integers(n - 2, size=cells), np.arange(cells) % 2], axis=1),
        target=np.ones(cells),
        min_sdr=np.full(cells, rng.choice([0.1, 0.25, 0.5, 0.7]) * n / 2),
        timing_offset=rng.integers(n),
        radar_noise=1,
        link_noise=1,
        radar_max_power=1,
        link_max_power=1,
    )


def shortfall(scene: wavesim.Scene) -> tuple[float, float]:
    """How far `joint` is under the best random start, in percent; and that start's rate."""
    best = best_of_random_starts(scene)
    return 100 * (1 - wavesim.predict(wavesim.design(scene)).rate / best), best


def main() -> None:
    for path in sorted(SCENES.glob("*.npz")):
        if path.stem != "correlated-design":
            percent, best = shortfall(wavesim.load_scene(path))
            show(f"{path.stem}: percent under the best start's {best:.3f}", percent, most=0.3)
    percents = [shortfall(small_scene(seed))[0] for seed in range(SMALL_SCENES)]
    show(f"{SMALL_SCENES} small scenes: the worst percent under it", max(percents), most=0.3)
