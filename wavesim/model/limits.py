"""Refuse work that would not fit in memory, before any of it is allocated."""

from wavesim.model.errors import InputError

MEMORY_LIMIT = 12e9
"""The most memory that one design or one prediction may need, in bytes."""
_SMALLER = "use fewer range bins (a higher PRF), antennas, beams or cells"
_SCENE_LIMIT = 0.25e9
"""The largest total size of the delay profiles of one scene, in bytes."""


def check_memory(
    job: str, needed: float, limit: float = MEMORY_LIMIT, remedy: str = _SMALLER
) -> None:
    """Refuse a `job` that needs more than `limit` bytes because its scene is too large."""
    if needed > limit:
        raise InputError(
            f"{job} would need about {needed / 1e9:,.1f} GB of memory, and the limit is "
            f"{limit / 1e9:g} GB; {remedy}"
        )


def check_scene_size(bins: int, antennas: int, beams: int) -> None:
    """Refuse sizes at which the arrays of the scene itself would need too much memory.

    `antennas` is the larger of M and K. The design methods have tighter limits of their own.
    """
    check_memory(
        f"a scene with {bins:,} range bins, {antennas:,} antennas and {beams:,} beams",
        16.0 * bins * (beams + 1) * antennas**2,
        _SCENE_LIMIT,
    )
