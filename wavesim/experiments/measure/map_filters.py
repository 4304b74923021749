"""A filter for every range bin and beam: the design's in a protected cell, and else the best."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from wavesim.kernels.parallel import blas_threads
from wavesim.model.arrays import Complex, Index, Real
from wavesim.model.banded import BandedFilterBank
from wavesim.model.banded_design import BandedDesign
from wavesim.model.codes import unit_power_code
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.filters import DenseFilterBank
from wavesim.model.scene import Scene
from wavesim.optimize.banded.filters import Interference, ShortFilterStep, ShortLimit
from wavesim.optimize.banded.problem import BandedProblem, Sizes
from wavesim.optimize.filters import FilterStep
from wavesim.receive.echo_fit import Response
from wavesim.theory.banded.radar import clutter_power
from wavesim.theory.banded.tables import sums_by_lag, total_power
from wavesim.theory.outputs import interference_table, uses_bands
from wavesim.theory.radar import RadarModel, design_disturbance
from wavesim.theory.sidelobes import range_responses

_FILTER_TOLERANCE = 1e-3
_ADMM_STEPS = 300
_CHUNK = 2000
_WEAKEST_PEAK = 1e-6
"""A design from a file may have a filter that does not respond to its own bin at all."""
_OUT_OF_REACH = (
    "max_sidelobe: no filter for this code meets the limit of the design's scene; "
    "make the design again with a higher limit"
)


@dataclass(frozen=True, eq=False)
class MapFilters:
    """The filters of a range-Doppler map. The disturbance has a power of 1 after each.

    Attributes:
        bank: filter j·N + n is for range bin n of beam j.
        clutter_shares: (J, N), the clutter's part of that power.
        responses: for each beam, G[n, i] = w_nᴴ q_i / w_iᴴ q_i, (N, N). It is sparse if the
            filters are short.
    """

    bank: DenseFilterBank | BandedFilterBank
    clutter_shares: Real
    responses: list[Response]

    def one(self, beam: int, range_bin: int) -> Complex:
        """The filter of one place, (1, N)."""
        rows = np.array([beam * self.clutter_shares.shape[1] + range_bin])
        if isinstance(self.bank, BandedFilterBank):
            return self.bank.select(rows).dense()
        return self.bank.filters.take(rows, axis=0)


def map_filters(design: Design, pulse: str) -> MapFilters:
    """The filters for a design's predicted disturbance, within its scene's side-lobe limit."""
    return _short(design, pulse) if uses_bands(design, pulse) else _dense(design, pulse)


def _dense(design: Design, pulse: str) -> MapFilters:
    scene = design.scene
    radar, disturbance = design_disturbance(design, pulse)
    with blas_threads(scene.bins):
        filters = _dense_filters(design, pulse, disturbance)
    filters /= np.sqrt(_output_power(filters, disturbance))[..., None]
    beams = np.arange(scene.beams).repeat(scene.bins)
    return MapFilters(
        DenseFilterBank(filters.reshape(-1, scene.bins), beams),
        _output_power(filters, design.radar_power * radar.clutter),
        [_dense_response(scene, own) for own in filters],
    )


def _dense_filters(design: Design, pulse: str, disturbance: Complex) -> Complex:
    """(J, N, N), by beam and range bin.

    A scene takes cells in bins 0 to N − L only. The model is circular, so the later bins are
    solved as earlier ones, with the `disturbance`, (J, N, N), rotated by the same number of chips.
    """
    scene = design.scene
    filters = np.zeros(disturbance.shape, complex)
    filters[scene.cells[:, 1], scene.cells[:, 0]] = design.filters
    span = scene.bins - len(scene.code) + 1
    for first in range(0, scene.bins, span):
        beams, bins = np.nonzero(~filters[:, first : first + span].any(axis=2))
        if not len(bins):
            continue
        ones = np.ones(len(bins))
        part = replace(scene, cells=np.stack([bins, beams], axis=1), target=ones, min_sdr=ones)
        step = FilterStep(RadarModel(part, pulse))
        if not step.possible:
            raise InputError(_OUT_OF_REACH)
        rotated = np.roll(disturbance, -first, axis=(1, 2)) / scene.radar_noise
        filters[beams, first + bins] = np.roll(step(rotated, _FILTER_TOLERANCE), first, axis=1)
    return filters


def _output_power(filters: Complex, covariances: Complex) -> Real:
    """wᴴ A_j w, (J, N), for `filters` w, (J, N, N), and each beam's covariance A_j, (J, N, N)."""
    power: Real = np.vecdot(filters, filters @ covariances.swapaxes(1, 2)).real
    return power


def _dense_response(scene: Scene, filters: Complex) -> Complex:
    outputs = range_responses(scene, filters).conj()
    response: Complex = outputs / _peaks(outputs.diagonal(), outputs)
    np.fill_diagonal(response, 1)
    return response


def _peaks(own: Complex, outputs: Complex) -> Complex:
    least = _WEAKEST_PEAK * np.abs(outputs).max()
    return np.where(np.abs(own) > least, own, least)


def _short(design: BandedDesign, pulse: str) -> MapFilters:
    scene = design.scene
    table = interference_table(design, scene.timing_offset, pulse)
    bank = _short_filters(design, pulse, table)
    clutter = design.radar_power * clutter_power(scene, [bank], pulse, 0.0)[0]
    link = total_power(sums_by_lag(table, bank, circular=False))
    total = clutter + link + scene.radar_noise * bank.norms**2
    bank = bank.scaled(1 / np.sqrt(total))
    beams = np.arange(len(total)).reshape(scene.beams, -1)
    responses: list[Response] = [_sparse_response(scene, bank.select(rows)) for rows in beams]
    return MapFilters(bank, (clutter / total)[beams], responses)


def _short_filters(design: BandedDesign, pulse: str, table: Complex) -> BandedFilterBank:
    """Filters as long as the design's own, against the link's interference `table`, in W."""
    scene = design.scene
    n = scene.bins
    width = design.filter_taps.shape[1]
    lead = max(width - len(scene.code) + 1, 0) // 2
    problem = BandedProblem(scene, pulse, Sizes(design.precoder_taps.shape[1], lead))
    beams, bins = np.divmod(np.arange(scene.beams * n), n)
    starts = (bins - lead) % n
    taps = np.zeros((len(bins), problem.width), complex)
    protected = scene.cells[:, 1] * n + scene.cells[:, 0]
    taps[protected, :width] = design.filter_taps
    starts[protected] = design.filter_starts
    others = np.flatnonzero(~taps.any(axis=1))
    limit = None
    if scene.max_sidelobe is not None and len(others):
        limit = ShortLimit(problem.code, lead, scene.max_sidelobe, scene.main_lobe)
        if not limit.reachable:
            raise InputError(_OUT_OF_REACH)
    band = problem.windows.linear(table / scene.radar_noise)
    power = design.radar_power / scene.radar_max_power
    for first in range(0, len(others), _CHUNK):
        own: Index = others[first : first + _CHUNK]
        rows = problem.windows.starts(beams[own], starts[own])
        link = Interference(band, rows, np.ones((len(own), band.shape[1]), complex))
        step = ShortFilterStep(problem, limit, len(own), lambda: None)
        taps[own] = step(rows, power, link, _ADMM_STEPS)
    return BandedFilterBank(taps, starts, beams, n)


def _sparse_response(scene: Scene, bank: BandedFilterBank) -> sparse.csc_array:
    """G for the N filters of one beam."""
    n = scene.bins
    code = unit_power_code(scene)
    outputs = bank.code_responses(code).conj()
    bins = ((bank.starts - len(code) + 1)[:, None] + np.arange(outputs.shape[1])) % n
    is_own = bins == np.arange(n)[:, None]
    outputs /= _peaks((outputs * is_own).sum(axis=1), outputs)[bins]
    outputs[is_own] = 0
    ends = np.arange(n + 1) * outputs.shape[1]
    others = sparse.csr_array((outputs.ravel(), bins.ravel(), ends), (n, n))
    return sparse.csc_array(others + sparse.eye_array(n))
