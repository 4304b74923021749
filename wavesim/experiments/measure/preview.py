"""Range profiles and spectra from the first PRTs of a source."""

from collections.abc import Mapping

from scipy import fft

from wavesim.model.arrays import Complex, Real, squared
from wavesim.model.streams import MIN_PULSES, Source
from wavesim.receive.frontend import receive_windows
from wavesim.receive.radar import matched_profile
from wavesim.receive.spectra import periodograms
from wavesim.results.validation import RangeProfiles, Spectra

_PROFILE_SAMPLES = 300_000
_SEGMENT = 512
_SEGMENTS = 64


def preview(source: Source) -> tuple[RangeProfiles, Spectra]:
    """Look at the start of both segments."""
    period = source.scene.bins * source.pulse.samples_per_chip
    pulses = min(source.pulses, -(-_SEGMENT * _SEGMENTS // period))
    block = source.block(0, pulses)
    radar_tx, link_tx = source.transmitted(0, pulses)
    streams = {
        "radar-tx": radar_tx,
        "link-tx": link_tx,
        "radar-rx": block.radar_rx,
        "link-rx": block.link_rx,
    }
    rate = source.scene.chip_rate * source.pulse.samples_per_chip
    return range_profiles(source), spectra(streams, rate)


def range_profiles(source: Source) -> RangeProfiles:
    """The mean power after the matched filter, in the first PRTs of both segments."""
    scene = source.scene
    period = scene.bins * source.pulse.samples_per_chip
    pulses = min(source.pulses, max(_PROFILE_SAMPLES // period, MIN_PULSES))

    def profile(samples: Complex) -> Real:
        windows = receive_windows(samples, source.pulse, scene.bins)
        power: Real = squared(matched_profile(windows, scene.code).astype(complex)).mean(axis=1)
        return power

    echoes = source.echoes(0, min(source.plan.repeats, pulses))
    return RangeProfiles(pulses, profile(source.radar_rx(0, pulses)), profile(echoes))


def spectra(streams: Mapping[str, Complex], rate: float) -> Spectra:
    """The mean spectrum of each kind of `streams`, which are in √W and have the sample `rate`."""
    size = min(_SEGMENT, *(samples.shape[1] for samples in streams.values()))
    densities = {
        name: periodograms(samples, size).mean(axis=(0, 1), dtype=float) / rate
        for name, samples in streams.items()
    }
    return Spectra(fft.fftshift(fft.fftfreq(size, 1 / rate)), densities)
