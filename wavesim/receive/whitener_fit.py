"""Learn a `Whitener` from the disturbance of pilot codewords."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wavesim.model.arrays import Complex, Index, squared
from wavesim.model.frame import LONG_CODEWORD
from wavesim.receive.autoregression import (
    for_independent_antennas,
    innovation_filters,
    safe_cholesky,
)
from wavesim.receive.radar_clock import radar_drift
from wavesim.receive.whitening import Whitener, chip_positions, drift_shifts

_SNAPSHOTS_PER_UNKNOWN = 3
_LEAST_DRIFT = 0.05
"""Echoes that move by fewer chips than this over all the pilots count as still."""
_LEAST_GAIN = 0.01
"""A model with drift must lower the log error by this much, to be worth its many receivers."""
_MOST_POSITIONS = 1600
_ROUGH_PHASES = 4
_DRIFTING_MODELS = (2, 24), (4, 24), (4, 8), (8, 16), (8, 6), (16, 12), (16, 6), (32, 6)
"""Pairs of F and B. More positions follow the drift better, but each has fewer snapshots."""
_STILL_MODELS = (1, 24), (1, 12), (1, 5)
_MANY_PILOTS = 1000
_FEWEST_HELD_OUT = 12
_CHUNK_POSITIONS = 256
_CHUNK_CHIPS = 32_768
_KEPT_ORDERS = 0, 2, 6
"""A long codeword keeps only these filters and the longest, because only its first chips differ."""


@dataclass(frozen=True, eq=False)
class Disturbance:
    """What pilot codewords received besides their own signal.

    Attributes:
        numbers: (P,), the codewords.
        errors: (P, K, N).
        usable: (P, N), the chips that have `order` valid chips directly before them in `errors`.
        order: the largest B.
    """

    numbers: Index
    errors: Complex
    usable: NDArray[np.bool_]
    order: int

    @property
    def held_out(self) -> NDArray[np.bool_]:
        """The pilots on which models are compared.

        Those in the preamble would not do, because their neighbours have almost the same gains.
        """
        follows = np.append(False, np.diff(self.numbers) == 1)
        bursts = np.cumsum(~follows)
        later = bursts > 1
        if later.sum() < _FEWEST_HELD_OUT:
            return np.arange(len(bursts)) >= 0.75 * len(bursts)
        return np.asarray(later & (bursts % (2 if later.mean() < 0.5 else 4) == 0))

    def positions(self, drift: float, phases: int) -> Index:
        """The position of each chip in the radar's PRT, (P·N,)."""
        bins = self.errors.shape[2]
        shifts = drift_shifts(self.numbers, drift, phases, bins)
        return chip_positions(shifts, np.arange(bins), drift, phases, bins).ravel()

    def snapshots(self, order: int) -> Complex:
        """A view whose row i has the chips i to i + `order` of all antennas, oldest first."""
        k = self.errors.shape[1]
        return sliding_window_view(self.errors.transpose(0, 2, 1).ravel(), k * (order + 1))[::k]


def rough_whitener(disturbance: Disturbance) -> Whitener:
    """A quick fit, which is good enough to find and follow the link's own signal."""
    drift = radar_drift(disturbance.numbers, disturbance.errors)
    still = _Grams(disturbance, 0.0, 1).whitener()
    if abs(drift) * np.ptp(disturbance.numbers) < 1 / _ROUGH_PHASES:
        return still
    return _better(still, _Grams(disturbance, drift, _ROUGH_PHASES).whitener())


def learn_whitener(disturbance: Disturbance) -> Whitener:
    """Find the radar's clock, and fit the model that suits it best."""
    drift = radar_drift(disturbance.numbers, disturbance.errors)
    if len(disturbance.numbers) < _MANY_PILOTS:
        still = _cross_validated(disturbance, 0.0, _STILL_MODELS)
    else:
        still = _Grams(disturbance, 0.0, 1).whitener()
    still = _with_tail(still, disturbance)
    if abs(drift) * np.ptp(disturbance.numbers) < _LEAST_DRIFT:
        return still
    return _better(still, _cross_validated(disturbance, drift, _DRIFTING_MODELS))


def _better(still: Whitener, drifting: Whitener) -> Whitener:
    return drifting if drifting.log_error < still.log_error - _LEAST_GAIN else still


def _cross_validated(
    disturbance: Disturbance, drift: float, models: Sequence[tuple[int, int]]
) -> Whitener:
    """Choose one of the `models` on held-out pilots, and scale it by its error on those.

    With drift, or with few pilots, each position is seen in only a few fades. The number of its
    snapshots then says little about the error on new data.
    """
    held_out = disturbance.held_out
    training = replace(disturbance, usable=disturbance.usable & ~held_out[:, None])
    test = replace(disturbance, usable=disturbance.usable & held_out[:, None])
    trials = []
    most_phases = max(_MOST_POSITIONS // disturbance.errors.shape[2], _ROUGH_PHASES)
    for phases, order in (model for model in models if model[0] <= most_phases):
        grams = _Grams(replace(training, order=min(order, training.order)), drift, phases)
        for independent, whitener in zip((False, True), grams.whiteners(False, True), strict=True):
            excess = _power_after(whitener, test)
            log_error = whitener.log_error + disturbance.errors.shape[1] * np.log(excess)
            trials.append((log_error, phases, grams.order, independent, excess))
    _, phases, order, independent, excess = min(trials)
    best = _Grams(replace(disturbance, order=order), drift, phases).whitener(independent)
    loss = disturbance.errors.shape[1] * np.log(excess)
    return replace(
        best,
        filters=best.filters / np.float32(excess**0.5),
        log_error=best.log_error + loss,
    )


def _power_after(whitener: Whitener, test: Disturbance) -> float:
    """The mean power of the innovations of the usable chips. It is 1 if the model is right."""
    chips = np.flatnonzero(test.usable)
    if not len(chips):
        return 1.0
    filters = whitener.filters[:, -1, :, ::-1]
    filters = filters.reshape(*filters.shape[:2], -1)
    order = whitener.order
    positions = test.positions(whitener.drift, whitener.phases)
    snapshots = test.snapshots(order)
    innovations = [
        np.einsum("nkd,nd->nk", filters[positions[own]], snapshots[own - order])
        for own in np.split(chips, range(_CHUNK_CHIPS, len(chips), _CHUNK_CHIPS))
    ]
    return float(squared(np.concatenate(innovations)).mean()) + 1e-30


class _Grams:
    """For each position, the sum of the outer products of its snapshots."""

    def __init__(self, disturbance: Disturbance, drift: float, phases: int) -> None:
        self._drift = drift
        self._phases = phases
        _, k, bins = disturbance.errors.shape
        self._antennas = k
        positions = disturbance.positions(drift, phases)
        chips = np.flatnonzero(disturbance.usable)
        chips = chips[np.argsort(positions[chips], kind="stable")]
        edges = np.searchsorted(positions[chips], np.arange(phases * bins + 1))
        sizes = np.diff(edges)
        affordable = int(np.median(sizes[sizes > 0])) // (_SNAPSHOTS_PER_UNKNOWN * k) - 1
        self.order = order = int(np.clip(affordable, 0, disturbance.order))
        self._weights = sizes / sizes.sum()
        # A position with too few snapshots borrows some from its neighbours.
        self._sizes = np.maximum(sizes, 2 * k * (order + 2))
        self._firsts = edges[:-1] - (self._sizes - sizes) // 2
        self._chips = chips
        self._snapshots = disturbance.snapshots(order)
        self._orders = None
        if bins > LONG_CODEWORD:
            self._orders = np.unique(np.minimum([*_KEPT_ORDERS, order], order))

    def whitener(self, independent_antennas: bool = False) -> Whitener:
        """Solve for the filters."""
        return self.whiteners(independent_antennas)[0]

    def whiteners(self, *independent_antennas: bool) -> list[Whitener]:
        """A whitener for each of these choices. The positions go in chunks, to save memory."""
        count = len(self._sizes)
        k = self._antennas
        kept = np.arange(self.order + 1) if self._orders is None else self._orders
        shape = len(independent_antennas), count
        filters = np.empty((*shape, len(kept), k, self.order + 1, k), np.complex64)
        log_errors = np.empty(shape)
        for start in range(0, count, _CHUNK_POSITIONS):
            own = slice(start, start + _CHUNK_POSITIONS)
            grams = np.array(list(map(self._gram, self._firsts[own], self._sizes[own])))
            for index, independent in enumerate(independent_antennas):
                solve = for_independent_antennas if independent else innovation_filters
                solved, log_errors[index, own] = solve(grams, self._sizes[own], k)
                filters[index, own] = solved[:, kept]
        return [
            Whitener(
                taps, self._drift, self._phases, float(self._weights @ logs), None, self._orders
            )
            for taps, logs in zip(filters, log_errors, strict=True)
        ]

    def _gram(self, first: int, size: int) -> Complex:
        own = self._chips.take(np.arange(first, first + size), mode="wrap")
        rows = self._snapshots[own - self.order].astype(complex)
        gram: Complex = rows.T @ rows.conj()
        return gram


def _with_tail(whitener: Whitener, disturbance: Disturbance) -> Whitener:
    """Predict the last chips of a codeword from its first chips too, where that does better.

    An echo that crosses the edge of a codeword is received at both of its ends, with nearly the
    same gain. A banded model cannot use that. The held-out pilots decide, and set the scale.
    """
    count, k, bins = disturbance.errors.shape
    order = disturbance.order
    ends = min(order // 2, bins // 2)
    used = _stacked_rows(np.unique(np.r_[:ends, max(bins - ends - order, 0) : bins]), k, bins)
    held_out = disturbance.held_out
    if count < 2 * len(used) or not ends or not held_out.any():
        return whitener
    errors = disturbance.errors.reshape(count, -1)
    own = used[-k * ends :]

    def fitted(rows: Complex) -> Complex:
        rows = rows[:, used].astype(complex)
        tail = np.zeros((len(own), k * bins), complex)
        tail[:, used] = np.linalg.inv(safe_cholesky(rows.T @ rows.conj()))[-len(own) :]
        return tail

    def monic(rows: Complex) -> Complex:
        scaled: Complex = rows / rows[:, own].diagonal()[:, None]
        return scaled

    last = whitener.operator(0)[own]
    last = last if isinstance(last, np.ndarray) else last.toarray()
    banded, joint = (
        squared(errors[held_out] @ monic(rows).T).mean(axis=0) + 1e-60
        for rows in (last.astype(complex), fitted(errors[~held_out]))
    )
    gains = np.log(banded / joint).reshape(ends, k).sum(axis=1)
    better = (gains > 0).repeat(k)
    tail = (monic(fitted(errors)) / np.sqrt(joint)[:, None]).astype(np.complex64)
    log_error = whitener.log_error - gains.clip(min=0).sum() / bins
    return replace(whitener, tail=(own[better], tail[better]), log_error=log_error)


def _stacked_rows(chips: Index, antennas: int, bins: int) -> Index:
    """The entries of a stacked codeword that hold these `chips`, in the order of time."""
    return (chips[:, None] + bins * np.arange(antennas)).ravel()
