"""Range profiles and spectra from the first PRTs of a source, for reports."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.scene import Scene
from wavesim.model.streams import Source
from wavesim.receive.frontend import receive_windows
from wavesim.receive.radar import compress

_SAMPLES = 300_000
_SEGMENT = 512


@dataclass(frozen=True, eq=False)
class Preview:
    """Averages over the first `pulses` PRTs.

    Attributes:
        pulses: their number.
        disturbance: (J, N): power after the plain matched filter, in W.
        echo: (J, N): the same for the first target of each beam, alone.
        frequencies: offsets from the carrier, in Hz.
        spectra: the density of each kind of stream, in W/Hz, averaged over its antennas.
    """

    pulses: int
    disturbance: Real
    echo: Real
    frequencies: Real
    spectra: dict[str, Real]


def preview(source: Source, scene: Scene) -> Preview:
    """Look at the start of both segments."""
    s = source.pulse.samples_per_chip
    pulses = min(source.pulses, max(_SAMPLES // (scene.bins * s), 8))
    block = source.block(0, pulses)
    (radar_tx, link_tx) = source.transmitted(0, pulses)

    def profile(samples: Complex) -> Real:
        windows = receive_windows(samples, source.pulse, scene.bins)
        power: Real = squared(compress(windows, scene.code).astype(complex)).mean(axis=1)
        return power

    rate = scene.chip_rate * s
    size = min(_SEGMENT, radar_tx.shape[1])
    streams = {
        "radar-tx": radar_tx,
        "link-tx": link_tx,
        "radar-rx": block.radar_rx,
        "link-rx": block.link_rx,
    }
    return Preview(
        pulses=pulses,
        disturbance=profile(block.radar_rx),
        echo=profile(source.echoes(0, source.plan.repeats)),
        frequencies=fft.fftshift(fft.fftfreq(size, 1 / rate)),
        spectra={
            name: periodograms(samples, size).mean(axis=(0, 1), dtype=float) / rate
            for name, samples in streams.items()
        },
    )


def periodograms(samples: Complex, size: int) -> Real:
    """Hann-windowed spectra of half-overlapping segments: (..., segments, size), DC in the middle.

    A spectrum's mean over frequency is the segment's power.
    """
    window = np.sin(np.pi * (np.arange(size) + 0.5) / size) ** 2
    window = (window / np.linalg.norm(window)).astype(np.float32)
    segments = np.lib.stride_tricks.sliding_window_view(samples, size, axis=-1)
    spectra: Real = fft.fftshift(squared(fft.fft(segments[..., :: -(-size // 2), :] * window)), -1)
    return spectra
