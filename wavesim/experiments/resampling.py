"""The resampler of `hw`, in the form that the receivers take."""

from hw.resample import padded, resample
from wavesim.model.arrays import Complex


def resample_vector(
    samples: Complex, start: float, step: float, count: int, band: float = 1.0
) -> Complex:
    """A `Resampler`. It takes the signal to be zero outside `samples`."""
    return resample(padded(samples), start, step, count, band)
