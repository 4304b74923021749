"""A scene's paths as lists, whether it gives them as whole-chip profiles or at real delays."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from wavesim.model.arrays import Complex, Real
from wavesim.model.scene import Scene

Kind = Literal["radar_to_link", "link_to_radar", "clutter"]
KINDS: tuple[Kind, ...] = ("radar_to_link", "link_to_radar", "clutter")


@dataclass(frozen=True, eq=False)
class Paths:
    """P paths with independent Gaussian gains.

    Attributes:
        delays: (P,), in chips, counted as the indices of the scene's profiles are.
        covariances: (G, P, A, A), the covariance of each path's gains over A antennas. The G groups
            are the radar's beams, or the one link receiver. For clutter, A is 1.
    """

    delays: Real
    covariances: Complex

    def __len__(self) -> int:
        return len(self.delays)

    def __add__(self, other: Self) -> Self:
        covariances = np.concatenate([self.covariances, other.covariances], axis=1)
        return type(self)(np.append(self.delays, other.delays), covariances)

    def delayed(self, chips: float | Real) -> Self:
        """The same paths, `chips` later."""
        return replace(self, delays=self.delays + chips)

    def on_grid(self, bins: int) -> Complex:
        """The whole-chip profile, (G, N, A, A), that has each path at its nearest delay."""
        groups, _, *antennas = self.covariances.shape
        profile = np.zeros((groups, bins, *antennas), complex)
        nearest = np.round(self.delays).astype(int) % bins
        np.add.at(profile.swapaxes(0, 1), nearest, self.covariances.swapaxes(0, 1))
        return profile


def profile_paths(scene: Scene, kind: Kind) -> Paths:
    """The occupied delays of a whole-chip profile."""
    profile = _as_covariances(getattr(scene, kind), kind)
    occupied = np.flatnonzero(profile.any(axis=(0, 2, 3)))
    return Paths(occupied.astype(float), profile[:, occupied])


def listed_paths(scene: Scene, kind: Kind) -> Paths:
    """The paths that the scene lists beside its profile. There may be none."""
    delays = getattr(scene, f"{kind}_delays")
    if delays is None:
        return Paths(np.zeros(0), _as_covariances(getattr(scene, kind), kind)[:, :0])
    return Paths(delays, _as_covariances(getattr(scene, f"{kind}_paths"), kind))


def all_paths(scene: Scene, kind: Kind) -> Paths:
    """The paths of the profile, and then the listed ones."""
    return profile_paths(scene, kind) + listed_paths(scene, kind)


def channel_paths(scene: Scene) -> tuple[Real, Complex]:
    """The link's own paths, with the direct one first: delays, (P,), and gains, (P, K, M)."""
    if scene.channel_delays is None or scene.channel_paths is None:
        return np.zeros(1), scene.channel[None]
    gains = np.concatenate([scene.channel[None], scene.channel_paths])
    return np.append(0.0, scene.channel_delays), gains


def has_listed_paths(scene: Scene) -> bool:
    """Whether the scene has any paths beside its whole-chip profiles and its direct channel."""
    return any(getattr(scene, f"{kind}_delays") is not None for kind in (*KINDS, "channel"))


def with_paths(scene: Scene, kind: Kind, paths: Paths) -> Scene:
    """The scene with `paths` as its only paths of this kind."""
    gains = paths.covariances
    if kind == "radar_to_link":
        gains = gains[0]
    elif kind == "clutter":
        gains = gains[..., 0, 0]
    changes: dict[str, Any] = {f"{kind}_delays": paths.delays, f"{kind}_paths": gains}
    return replace(scene, **changes | {kind: np.zeros_like(getattr(scene, kind))})


def scaled_gains(scene: Scene, **factors: float) -> dict[str, Any]:
    """For `dataclasses.replace`: each named profile, and its listed paths, times a factor."""
    return {
        name: getattr(scene, name) * factor
        for kind, factor in factors.items()
        for name in (kind, f"{kind}_paths")
        if getattr(scene, name) is not None
    }


def without_interference(scene: Scene) -> Scene:
    """The same scene with no path between the two systems."""
    return replace(scene, **scaled_gains(scene, radar_to_link=0, link_to_radar=0))


def _as_covariances(gains: Complex, kind: Kind) -> Complex:
    if kind == "radar_to_link":
        return gains[None]
    return gains[..., None, None] if kind == "clutter" else gains
