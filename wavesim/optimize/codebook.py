"""The exact codebook step: maximise log det(I + F C Fᴴ) subject to tr(E_ℓ C) ≤ 1, through its dual.

For multipliers μ, put B = Σ μ_ℓ E_ℓ. The generalised eigenpairs (λ, v) of (FᴴF, B), with vᴴBv = 1,
give the Lagrangian's maximiser C = Σ (1 − 1/λ)⁺ v vᴴ.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from wavesim.model.arrays import Complex, Index, Real, adjoint
from wavesim.optimize.constraints import Constraints
from wavesim.optimize.newton import Iterate, codebook_factor, water_level

_PROBES = 16


@dataclass(frozen=True, eq=False)
class CodebookDual:
    """The dual of the codebook step, for `gram` = FᴴF."""

    gram: Complex
    constraints: Constraints

    def evaluate(self, multipliers: Real) -> Iterate:
        """One eigendecomposition. Scaling μ only scales λ, so the best scale comes for free."""
        weighted = self.constraints.weighted(multipliers)
        gains, vectors = linalg.eigh(self.gram, weighted, overwrite_b=True, check_finite=False)
        level = water_level(gains, multipliers.sum())
        gains = gains * level
        vectors = vectors * np.sqrt(level)
        factor = codebook_factor(vectors, gains)
        loads = self.constraints.loads(factor @ adjoint(factor))
        return Iterate(multipliers / level, vectors, gains, loads)

    def hessian(self, iterate: Iterate, rows: Index) -> Real:
        """Estimate H_ℓk = Σ_ab Γ_ab (VᴴE_ℓV)*_ab (VᴴE_kV)_ab.

        Γ holds the divided differences of (λ − 1)⁺, so only the columns b of modes with power are
        needed. Modes of like λ have like Γ, and are summed with random phases into a few probes.
        The estimate is positive semi-definite, and exact when there are few modes.
        """
        gains = iterate.gains
        vectors = iterate.vectors
        lit = np.flatnonzero(gains > 1)
        if not lit.size:
            return np.zeros((len(rows), len(rows)))
        phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(gains)))
        groups = np.array_split(lit, min(len(lit), _PROBES))
        probes = np.array([vectors[:, group] @ phases[group] for group in groups])
        excess = np.array([np.median(gains[group]) - 1 for group in groups])[:, None]
        # A pair of modes, one with power and one without, appears in both orders.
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
