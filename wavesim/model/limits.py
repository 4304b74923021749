"""The largest scene that wavesim takes on."""

from wavesim.model.errors import InputError

MEMORY_LIMIT = 12e9
"""Bytes that a design may need."""
FILE_LIMIT = 2_000_000_000
"""Bytes in the arrays of one file."""


def memory_needed(bins: int, antennas: int, beams: int, cells: int) -> float:
    """Estimate the optimiser's peak memory in bytes; `antennas` is the larger of M and K.

    It holds about 16 complex matrices of a codeword's size and 8 of a window's size for each
    beam, besides the filters, the delay profiles and the dual problem's Hessian.
    """
    n = float(bins)
    m = float(antennas)
    j = float(beams)
    u = float(cells)
    return 16 * (16 * (m * n) ** 2 + 8 * j * n**2 + 8 * u * n + 4 * j * n * m**2) + 8 * u**2


def check_size(bins: int, antennas: int, beams: int, cells: int, any_offset: bool = False) -> None:
    """Refuse a scene past the limit, before anything of its size is allocated."""
    needed = memory_needed(bins, antennas, beams, cells)
    if any_offset:  # A lag table for each cell, and a copy of it.
        needed += 32 * cells * bins**2
    if needed > MEMORY_LIMIT:
        raise InputError(
            f"a scene with {bins:,} range bins, {antennas:,} antennas, {beams:,} beams and "
            f"{cells:,} cells would need about {needed / 1e9:,.1f} GB of memory, and the limit is "
            f"{MEMORY_LIMIT / 1e9:.0f} GB; use fewer range bins (a higher PRF), antennas, "
            "beams or cells"
        )


def check_file_bytes(size: int) -> None:
    """Refuse a file whose arrays are past the limit, before they are read."""
    if size > FILE_LIMIT:
        raise InputError(
            f"its arrays would need {size / 1e9:,.1f} GB of memory, and the limit for a file is "
            f"{FILE_LIMIT / 1e9:.0f} GB; use a smaller scene"
        )
