"""The paper's codebook problem (Section III-C), solved exactly through its Lagrange dual.

    maximise    log det(I + F C Fᴴ)
    subject to  tr(E_ℓ C) ≤ 1 for every ℓ,  C positive semi-definite

F is the whitened channel, and C is the codeword covariance. Each matrix E_ℓ has been divided by its
limit a_ℓ, as `constraints` describes.

For multipliers μ, let B = Σ μ_ℓ E_ℓ. Let (λ, v) be the generalised eigenpairs of (FᴴF, B), scaled
so that vᴴBv = 1. Then C = Σ (1 − 1/λ)⁺ v vᴴ maximises the Lagrangian, where x⁺ = max(x, 0).
"""

from dataclasses import dataclass

import numpy as np

from wavesim.model.arrays import Complex, Index, Real
from wavesim.optimize.constraints import Constraints
from wavesim.optimize.hermitian import generalised_eigenpairs, outer
from wavesim.optimize.newton import Iterate, codebook_factor, water_level

_PROBES = 16
"""The largest number of probe vectors in the estimate of the Hessian."""


@dataclass(frozen=True, eq=False)
class CodebookDual:
    """The `Dual` of the codebook problem, for `gram` = FᴴF, (MN, MN)."""

    gram: Complex
    constraints: Constraints

    def evaluate(self, multipliers: Real) -> Iterate:
        """Maximise the Lagrangian, with one generalised eigendecomposition.

        Scaling μ only scales the eigenpairs, so the best scale needs no second decomposition.
        """
        weighted = self.constraints.weighted(multipliers)
        gains, vectors = generalised_eigenpairs(self.gram, weighted)
        level = water_level(gains, multipliers.sum())
        gains = gains * level
        vectors *= np.sqrt(level)
        loads = self.constraints.loads(outer(codebook_factor(vectors, gains)))
        return Iterate(multipliers / level, vectors, gains, loads)

    def hessian(self, iterate: Iterate, rows: Index) -> Real:
        """Estimate the Hessian H_ℓk = Σ_ab Γ_ab (VᴴE_ℓV)*_ab (VᴴE_kV)_ab, for ℓ and k in `rows`.

        The columns of V are the eigenvectors v. Γ holds the divided differences of (λ − 1)⁺, so
        only the columns b of the active modes (those with λ > 1) are needed. Modes with similar λ
        have similar Γ, so they are summed with random phases into a few probe vectors. The estimate
        is positive semi-definite, and it is exact when there are few modes.
        """
        gains = iterate.gains
        vectors = iterate.vectors
        active = np.flatnonzero(gains > 1)
        if not active.size:
            return np.zeros((len(rows), len(rows)))
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(gains)))
        groups = np.array_split(active, min(len(active), _PROBES))
        probes = np.array([vectors[:, group] @ phases[group] for group in groups])
        excess = np.array([np.median(gains[group]) - 1 for group in groups])[:, None]
        # A pair of one active and one inactive mode appears in both orders, hence the factor 2.
        weights = np.sqrt(np.where(gains > 1, 1, 2 * excess / (excess + np.abs(1 - gains))))
        conjugate = vectors.conj()
        sketch = np.array(
            [
                ((product @ conjugate) * weights).view(float).ravel()
                for product in self.constraints.products(rows, probes)
            ]
        )
        hessian: Real = sketch @ sketch.T
        return hessian
