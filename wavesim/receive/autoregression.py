"""Least-squares fits of vector autoregressive models, for all orders at once."""

import numpy as np

from wavesim.model.arrays import Complex, Index, Real, adjoint

_ROUNDING = 1e-13


def innovation_filters(grams: Complex, sizes: Index, k: int) -> tuple[Complex, Real]:
    """Filters that whiten a process of `k` antennas, for each of several positions in time.

    `grams` has the sums of products of `sizes` snapshots, each with its oldest chip first. With the
    chips in the order t − 1, ..., t − B, t, one Cholesky factor gives the predictors of all orders.
    A predictor with p unknowns, fitted to n snapshots, has on new data (n / (n − p))² times the
    error that it has on those snapshots. The order with the least such error is chosen.

    Returns:
        The filters, as in `Whitener`, and the log-determinant of each position's expected error.
    """
    count, size, _ = grams.shape
    order = size // k - 1
    chips = np.append(np.arange(order)[::-1], order)
    places = (k * chips[:, None] + np.arange(k)).ravel()
    grams = grams[:, places[:, None], places]
    root = safe_cholesky(grams)
    steps = root[:, -k:].reshape(count, k, order + 1, k).swapaxes(1, 2)
    residuals = np.cumsum((steps @ adjoint(steps))[:, ::-1], axis=1)[:, ::-1]
    inflation = sizes[:, None] / (sizes[:, None] - k * np.arange(order + 1) - k / 2)
    covariances = residuals * (inflation**2 / sizes[:, None])[..., None, None]
    inverse = np.linalg.inv(root[:, :-k, :-k]).reshape(count, order, k, order * k)
    filters = np.zeros((count, order + 1, k, size), complex)
    filters[..., :k] = np.eye(k)
    filters[:, 1:, :, k:] = -np.cumsum(steps[:, :-1] @ inverse, axis=1)
    filters = np.linalg.inv(np.linalg.cholesky(covariances)) @ filters
    log_errors = np.linalg.slogdet(covariances)[1]
    lowest = np.minimum.accumulate(log_errors, axis=1)
    best = np.maximum.accumulate(np.arange(order + 1) * (log_errors == lowest), axis=1)
    rows = np.arange(count)
    chosen = filters[rows[:, None], best].reshape(count, order + 1, k, order + 1, k)
    return chosen.astype(np.complex64), lowest[:, -1]


def safe_cholesky(grams: Complex) -> Complex:
    """The lower factors, with a floor that keeps samples with no noise from being singular."""
    level = np.trace(grams, axis1=-2, axis2=-1).real[..., None, None] / grams.shape[-1]
    root: Complex = np.linalg.cholesky(
        grams + (_ROUNDING * level + 1e-60) * np.eye(grams.shape[-1])
    )
    return root


def for_independent_antennas(grams: Complex, sizes: Index, k: int) -> tuple[Complex, Real]:
    """The same as `innovation_filters`, if all antennas get independent draws of one process.

    That holds with rich scattering, and needs k² times fewer snapshots.
    """
    pooled = np.sum([grams[:, antenna::k, antenna::k] for antenna in range(k)], axis=0)
    filters, log_errors = innovation_filters(pooled, k * sizes, 1)
    return filters * np.eye(k, dtype=np.float32)[:, None], k * log_errors
