"""The largest scene that the dense design methods can take."""

from wavesim.model.limits import check_memory


def memory_needed(bins: int, antennas: int, beams: int, cells: int) -> float:
    """Estimate the optimiser's peak memory in bytes; `antennas` is the larger of M and K.

    It holds about 16 complex matrices of size MN × MN, and 8 of size N × N for each beam. It also
    holds the filters, the delay profiles and the Hessian of the dual problem.
    """
    matrices = 16 * (antennas * bins) ** 2 + 8 * beams * bins**2
    vectors = 8 * cells * bins + 4 * beams * bins * antennas**2
    return 16.0 * (matrices + vectors) + 8.0 * cells**2


def check_size(bins: int, antennas: int, beams: int, cells: int, any_offset: bool = False) -> None:
    """Refuse a scene past the limit, before anything of its size is allocated."""
    needed = memory_needed(bins, antennas, beams, cells)
    if any_offset:  # A lag table for each cell, and a copy of it.
        needed += 32 * cells * bins**2
    check_memory(
        f"a design with {bins:,} range bins, {antennas:,} antennas, {beams:,} beams and "
        f"{cells:,} cells",
        needed,
    )
