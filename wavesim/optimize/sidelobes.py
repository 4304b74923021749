"""Filters whose range side lobes stay under the scene's limit. The paper has no such limit.

With r_i = q_iᴴ w the response to a target in range bin i, the filter of cell n solves

    minimise    wᴴ D w
    subject to  r_n = 1,  and  |r_i|² ≤ ε  for every bin i outside the main lobe.

D is the disturbance covariance, and ε is the limit. The problem is convex. It is solved by the
alternating direction method of multipliers (ADMM), for all cells of a beam at once.
"""

import copy
import math
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy import fft, linalg

from wavesim.model.arrays import Complex, Index, Real, squared
from wavesim.model.codes import signatures
from wavesim.model.scene import Scene, sidelobe_mask
from wavesim.theory.radar import cholesky
from wavesim.theory.sidelobes import range_responses

_MAX_ITERATIONS = 3000
_CHECK_EVERY = 5
_RELAXATION = 1.7
_SINGLE_PRECISION_ERROR = 2e-5
_LAWSON_ITERATIONS = 400
_NULL_DEPTH = 1e-9
"""Parts of the code's spectrum that lie this far under its mean power count as nulls."""


class SidelobeLimit:
    """The set of filters that meet the limit, for the protected cells of a scene.

    Attributes:
        reachable: whether any filter for the scene's code meets the limit.
    """

    def __init__(self, scene: Scene, limit: float) -> None:
        self._scene = scene
        self._bins = scene.cells[:, 0]
        self._amplitude = math.sqrt(limit) * (1 - 1e-9)
        self._bounds = np.where(sidelobe_mask(scene, self._bins), self._amplitude, np.inf)
        self._shifts = signatures(scene, np.arange(scene.bins)).T
        self._spectrum = fft.fft(self._shifts[:, 0])
        outside = sidelobe_mask(scene, np.zeros(1, int))[0]
        anchor, self._anchor_peak = low_sidelobe_filter(
            self._shifts, 0, outside, self._amplitude / 2
        )
        self._anchors = np.array([np.roll(anchor, n) for n in self._bins])
        self.reachable = self._anchor_peak < self._amplitude
        # The solver starts each call from its last solution and multipliers.
        self._responses = range_responses(scene, self._anchors)
        self._multipliers = np.zeros_like(self._responses)

    def holds(self, filters: Complex, cells: Index) -> NDArray[np.bool_]:
        """Whether each of the `filters` of these `cells` meets the limit. They have r_n = 1."""
        sizes = np.abs(range_responses(self._scene, filters))
        return np.asarray((sizes <= self._bounds[cells]).all(axis=1))

    def best_filters(self, disturbance: Complex, cells: Index, tolerance: float) -> Complex:
        """The best filters within the limit, for `cells` that share a `disturbance` D, (N, N).

        ADMM keeps a copy z of the responses that meets the limit, and multipliers y. It repeats

            w = argmin wᴴDw + ρ ‖Qᴴw − z + y/ρ‖²  with r_n = 1
            z = clip(r + y/ρ),  where r = Qᴴw and Q has the columns q_i
            y = y + ρ (r − z)

        until r and z differ, and z moves, by at most `tolerance` times the limit's amplitude.
        """
        penalty = self._penalty(disturbance)
        gram = linalg.circulant(fft.ifft(squared(self._spectrum)))
        root = cholesky(disturbance + penalty * gram)
        to_filter = linalg.cho_solve((root, True), penalty * self._shifts).T
        to_response = to_filter @ self._shifts.conj()
        own = self._bins[cells]
        goal, clipped, scaled = _iterate(
            to_response,
            own,
            self._bounds[cells],
            self._responses[cells],
            self._multipliers[cells] / penalty,
            tolerance * self._amplitude,
        )
        self._responses[cells] = clipped
        self._multipliers[cells] = scaled * penalty
        rows = np.arange(len(cells))
        goal[rows, own] += (1 - np.vecdot(goal.conj(), to_response.T[own])) / to_response[own, own]
        return self._blend(self._with_responses(goal @ to_filter, clipped), cells)

    def fork(self) -> Self:
        """A solver for the same limit, which remembers its own solutions from now on."""
        other = copy.copy(self)
        other._responses = self._responses.copy()
        other._multipliers = self._multipliers.copy()
        return other

    def project(self, filters: Complex) -> Complex:
        """Filters near the given ones, (U, N), that meet the limit and have r_n = 1."""
        cells = np.arange(len(filters))
        responses = range_responses(self._scene, filters)
        gains = responses[cells, self._bins][:, None]
        near = self._with_responses(filters / gains, _clip(responses / gains, self._bounds))
        return self._blend(near, cells)

    def _penalty(self, disturbance: Complex) -> float:
        """ρ: a typical value, over frequency, of the disturbance's power over the code's."""
        density = fft.ifft(fft.fft(disturbance, axis=0), axis=1).diagonal().real
        power = squared(self._spectrum)
        return float(np.exp(np.log(density / np.maximum(power, 0.05 * power.mean())).mean()))

    def _with_responses(self, filters: Complex, wanted: Complex) -> Complex:
        """Change the filters to have the `wanted` responses, except where the code has nulls."""
        power = squared(self._spectrum)
        inverse = self._spectrum / np.maximum(power, 1e-3 * power.mean())
        changed: Complex = filters + fft.ifft(
            fft.fft(wanted - range_responses(self._scene, filters)) * inverse
        )
        return changed

    def _blend(self, filters: Complex, cells: Index) -> Complex:
        """Move each filter towards one with low side lobes, just far enough to meet the limit."""
        responses = range_responses(self._scene, filters)
        gains = responses[np.arange(len(cells)), self._bins[cells]][:, None]
        peaks = (np.abs(responses / gains) * np.isfinite(self._bounds[cells])).max(axis=1)
        excess = np.maximum(peaks - self._amplitude, 0)
        share = (excess / (excess + self._amplitude - self._anchor_peak))[:, None]
        blended: Complex = (1 - share) * filters / gains + share * self._anchors[cells]
        return blended


def _iterate(
    to_response: Complex, own: Index, bounds: Real, clipped: Complex, scaled: Complex, error: float
) -> tuple[Complex, Complex, Complex]:
    """Run ADMM on each row until it has converged to `error`. Return z − y/ρ, z and y/ρ.

    Args:
        to_response: (N, N): takes z − y/ρ to the responses r, before r_n is set to 1.
        own: (F,): each filter's own range bin n.
        bounds: (F, N): the limit on each |r_i|.
        clipped: (F, N): z at the start.
        scaled: (F, N): y/ρ at the start.
        error: the largest difference between r and z, and between two values of z.
    """
    final = np.array([clipped, scaled])
    precision = np.complex64 if error > _SINGLE_PRECISION_ERROR else np.complex128
    steering = (to_response[own] / to_response[own, own][:, None]).astype(precision)
    to_response = to_response.astype(precision)
    clipped, scaled = final.astype(precision)
    bounds = bounds.astype(clipped.real.dtype)
    rows = np.arange(len(own))
    for _ in range(_MAX_ITERATIONS // _CHECK_EVERY):
        peaks = np.arange(len(rows)), own[rows]
        for _ in range(_CHECK_EVERY):
            responses = (clipped - scaled) @ to_response
            responses += (1 - responses[peaks])[:, None] * steering
            residual = responses - clipped
            moved = clipped + scaled + _RELAXATION * residual
            clipped = _clip(moved, bounds)
            scaled = moved - clipped
        final[:, rows] = clipped, scaled
        going = np.maximum(squared(residual), squared(responses - clipped)).max(axis=1) > error**2
        if not going.any():
            break
        rows, clipped, scaled, bounds, steering = (
            values[going] for values in (rows, clipped, scaled, bounds, steering)
        )
    return final[0] - final[1], final[0], final[1]


def _clip(responses: Complex, bounds: Real) -> Complex:
    """Limit the magnitudes, and keep the phases."""
    clipped: Complex = responses * np.minimum(bounds / (np.abs(responses) + 1e-30), 1)
    return clipped


def low_sidelobe_filter(
    shifts: Complex, own: int, outside: NDArray[np.bool_], enough: float
) -> tuple[Complex, float]:
    """A filter whose response is 1 in its `own` range bin, and the amplitude of its peak side lobe.

    It is the least-squares filter with the least noise gain whose peak is at most `enough`. If the
    code's spectrum has nulls there may be none. Lawson's reweighting then finds the lowest peak.
    The columns of `shifts` are the echoes q_i, and `outside` marks those that are side lobes.
    """
    energy = squared(shifts[:, own]).sum() * np.eye(len(shifts))

    def least_squares(weights: Real, loading: float) -> tuple[Complex, Real]:
        normal = (shifts * weights) @ shifts.conj().T + loading * energy
        w = np.linalg.solve(normal, shifts[:, own])
        w /= np.vdot(shifts[:, own], w)
        return w, np.abs(w @ shifts.conj()) * outside

    for loading in np.geomspace(1, _NULL_DEPTH, 10):
        best, sizes = least_squares(outside.astype(float), loading)
        if sizes.max() <= enough:
            return best, float(sizes.max())
    lowest = float(sizes.max())
    weights = outside / outside.mean()
    for _ in range(_LAWSON_ITERATIONS):
        # The weighted mean square is a lower bound on the square of the lowest possible peak.
        if lowest <= enough or np.mean(weights * sizes**2) >= (1 - 1e-4) * lowest**2:
            break
        weights = weights * sizes / np.mean(weights * sizes)
        w, sizes = least_squares(weights, _NULL_DEPTH)
        if sizes.max() < lowest:
            best = w
            lowest = float(sizes.max())
    return best, lowest
