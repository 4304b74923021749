"""The size limit for the files of arrays that wavesim reads."""

from wavesim.model.errors import InputError

FILE_LIMIT = 2_000_000_000
"""The largest total size of the arrays in one file, in bytes."""


def check_file_bytes(size: int) -> None:
    """Refuse a file whose arrays need more bytes than the limit. Call this before reading them."""
    if size > FILE_LIMIT:
        raise InputError(
            f"its arrays would need {size / 1e9:,.1f} GB of memory, and the limit for a file is "
            f"{FILE_LIMIT / 1e9:.0f} GB; use a smaller scene"
        )
