"""Array types."""

from typing import Any

from numpy.typing import NDArray

Samples = NDArray[Any]
"""Samples, with time along the last axis. A complex tone of magnitude 1 is at full scale."""
