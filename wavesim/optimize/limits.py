"""The memory limit of the design methods that work with dense matrices."""

from wavesim.model.limits import check_memory


def memory_needed(bins: int, antennas: int, beams: int, cells: int) -> float:
    """Estimate the optimiser's peak memory in bytes; `antennas` is the larger of M and K.

    It stores about 16 complex matrices of size MN × MN, and 8 of size N × N for each beam. It also
    stores the filters, the delay profiles and the Hessian of the dual problem.
    """
    matrices = 16 * (antennas * bins) ** 2 + 8 * beams * bins**2
    vectors = 8 * cells * bins + 4 * beams * bins * antennas**2
    return 16.0 * (matrices + vectors) + 8.0 * cells**2


def check_size(
    bins: int, antennas: int, beams: int, cells: int, free_running: bool = False
) -> None:
    """Refuse a scene that exceeds the memory limit, before any large array is allocated."""
    needed = memory_needed(bins, antennas, beams, cells)
    if free_running:  # Each cell also needs a lag table, and a copy of it.
        needed += 32 * cells * bins**2
    check_memory(
        f"a dense design with {bins:,} range bins, {antennas:,} antennas, {beams:,} beams and "
        f"{cells:,} cells",
        needed,
        remedy="use --codebook banded, with the method joint, link-only or disjoint",
    )
