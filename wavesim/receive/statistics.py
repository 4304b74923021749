"""Sums over groups of PRTs. They give standard errors, and need the same memory for any run."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from wavesim.model.arrays import Index, Real

MAX_GROUPS = 250


@dataclass(frozen=True)
class Groups:
    """`pulses` PRTs cut into at most `most` runs of nearly equal length."""

    pulses: int
    most: int = MAX_GROUPS

    def __len__(self) -> int:
        return min(self.pulses, self.most, MAX_GROUPS)

    @property
    def counts(self) -> Index:
        """The number of PRTs in each group."""
        return np.diff(-(-np.arange(len(self) + 1) * self.pulses // len(self)))

    def of(self, pulses: Index) -> Index:
        """The group of each of these PRTs."""
        return pulses * len(self) // self.pulses

    def sums(self, first: int, values: Real) -> tuple[slice, Real]:
        """Sum `values`, (PRTs, ...), for PRTs `first` onward: the groups, and their sums."""
        index = self.of(np.arange(first, first + len(values)))
        members = np.arange(index[0], index[-1] + 1)[:, None] == index
        sums = members.astype(values.dtype) @ values.reshape(len(values), values[0].size)
        return slice(index[0], index[-1] + 1), sums.reshape(len(members), *values.shape[1:])


def deviations(sums: Real, counts: Index) -> Real:
    """Each group's share in the error of a mean, (groups, columns).

    A column's root sum of squares is the standard error of its mean. Any linear function of the
    means gets its standard error by the same function of the columns.
    """
    groups = len(counts)
    total = counts.sum()
    mean = sums.sum(axis=0) / total
    shares: Real = (sums - counts[:, None] * mean) / total * np.sqrt(groups / (groups - 1))
    return shares


def jackknife(estimate: Callable[[Real], Real], sums: Real) -> tuple[float, float]:
    """An estimate from the total of the groups' `sums`, (groups, ...), and its standard error.

    The error comes from the estimates that each leave one group out.
    """
    total = sums.sum(axis=0)
    stderr = np.sqrt((len(sums) - 1) * estimate(total - sums).var())
    return float(estimate(total)), float(stderr)


def critical_value(tail: float, groups: int) -> float:
    """The number of standard errors that is exceeded, on one side, with probability `tail`."""
    return float(-special.stdtrit(groups - 1, tail))


def noise_ceiling(tail: float, repeats: int) -> float:
    """The ratio |mean|² / variance that complex noise alone exceeds with probability `tail`.

    The variance of the mean is estimated from the same `repeats` values, so the ratio has the
    distribution F(2, 2·repeats − 2).

    >>> round(noise_ceiling(0.01, 2))
    99
    """
    return float((repeats - 1) * np.expm1(-np.log(tail) / (repeats - 1)))


def variance_inflation(hits: Real, trials: Index) -> Real:
    """The variance of each column's rate, over the one that independent trials would give."""
    rate = hits.sum(axis=0) / trials.sum()
    variance = (deviations(hits, trials) ** 2).sum(axis=0)
    inflation: Real = variance * trials.sum() / np.maximum(rate * (1 - rate), 1e-30)
    return inflation


def proportion(hits: Real, trials: Index) -> tuple[Real, Real, Real]:
    """A rate and its 95% Wilson interval, for each column of `hits`, (groups, columns).

    Where the groups scatter more than independent trials would, fewer trials are counted.
    """
    rate = hits.sum(axis=0) / trials.sum()
    inflation = np.maximum(variance_inflation(hits, trials), 1)
    z2 = critical_value(0.025, len(trials)) ** 2 * inflation / trials.sum()
    half = np.sqrt(z2 * rate * (1 - rate) + z2**2 / 4)
    low, high = ((rate + z2 / 2 + sign * half) / (1 + z2) for sign in (-1, 1))
    return rate, np.clip(low, 0, rate), np.clip(high, rate, 1)
