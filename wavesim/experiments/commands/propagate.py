"""Any waveforms through a scene's physical channel."""

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from hw.resample import padded
from wavesim.engine.physical_channel import PhysicalChannel, spread_within_chips
from wavesim.experiments.files import PathLike, load_scene
from wavesim.experiments.measure.conditions import USUAL_SPREAD, read_physics
from wavesim.kernels.parallel import map_blocks
from wavesim.model.arrays import Complex
from wavesim.model.delays import interpolation_for
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.samples import Samples, checked_array
from wavesim.model.scene import Scene

_BLOCK_SAMPLES = 200_000


def propagate(
    scene: PathLike | Scene,
    radar_tx: ArrayLike,
    link_tx: ArrayLike,
    *,
    samples_per_chip: int = 4,
    seed: int = 0,
    noise: bool = True,
    doppler_spread: float | str = USUAL_SPREAD,
    ppm: float = 0.0,
    pulse: str | None = None,
    threads: int | None = None,
) -> Samples:
    """Send any waveforms through the scene's paths, with real delays, fading and two clocks.

    A path of the radar with the delay d arrives L + d chips after it is sent, where L is the length
    of the scene's code. So a pulse that ends at sample 0 gives an echo that starts at chip d. A
    path from the link to the radar arrives after `timing_offset` + d chips. Nothing is sent
    before the first sample or after the last.

    Args:
        scene: a `Scene`, or anything that `load_scene` takes.
        radar_tx: (samples,) or (1, samples), in √W.
        link_tx: (M, samples), in √W.
        samples_per_chip: the sample rate divided by the scene's chip rate, from 1 to 16.
        seed: fixes the paths' delays within their chips, their gains, and the noise.
        noise: whether to add thermal noise.
        doppler_spread: the standard deviation of each gain's Doppler spectrum, in Hz or as text
            such as "50 Hz". With 0, the gains stay fixed.
        ppm: how much faster the link's clock runs than the radar's. It moves the carrier too.
        pulse: "rect" if each sample is the mean of a stepped waveform over the sample's interval,
            or "rrc" for band-limited waveforms of any kind. By default it is "rect" if both
            waveforms are constant within each chip of two or more samples.
        threads: by default, one for each core.

    >>> radar_tx = np.tile(np.repeat([0] * 95 + [1, 1, 1, -1, 1], 4), 10) * 500**0.5
    >>> propagate("paper", radar_tx, np.zeros((2, 4000)), ppm=20)
    <Samples: 4,000 at 6e+06 Hz, 3 beams, link from 2 antennas to 2>
    """
    loaded = load_scene(scene)
    s = ChipPulse(pulse or "rect", samples_per_chip).samples_per_chip
    radar = _streams("radar_tx", radar_tx, 1, None)
    link = _streams("link_tx", link_tx, loaded.tx_antennas, radar.shape[1])
    stepped = s > 1 and _is_stepped(radar, s) and _is_stepped(link, s)
    shape = pulse or ("rect" if stepped else "rrc")
    channel = PhysicalChannel(
        spread_within_chips(loaded, seed),
        read_physics(loaded, doppler_spread, ppm),
        s,
        interpolation_for(ChipPulse(shape, s)) if pulse or stepped else "sinc",
        seed,
        noise,
    )
    sent = partial(_part, radar), partial(_part, link)

    def work(start: int, count: int) -> Complex:
        receivers = channel.radar_rx, channel.link_rx
        return np.concatenate([receive(*sent, start, count) for receive in receivers])

    received = np.hstack(list(map_blocks(work, radar.shape[1], _BLOCK_SAMPLES, threads)))
    return Samples(
        radar_tx=radar,
        link_tx=link,
        radar_rx=received[: loaded.beams],
        link_rx=received[loaded.beams :],
        sample_rate=loaded.chip_rate * s,
        samples_per_chip=s,
        pulse=shape,
    )


def _streams(name: str, value: ArrayLike, count: int, length: int | None) -> Complex:
    shape = f"({count}, {length or 'samples'})"
    array = checked_array(name, value, shape, axes=[1, 2])
    rows = np.atleast_2d(array)
    if len(rows) != count or length not in (None, rows.shape[1]):
        raise InputError(
            f"{name}: has shape {array.shape}; give an array of shape {shape}, with zeros for a "
            "transmitter that is silent"
        )
    return rows.astype(np.complex64)


def _is_stepped(streams: Complex, samples_per_chip: int) -> bool:
    """Whether the streams change only where a chip begins."""
    changes = np.flatnonzero((streams[:, 1:] != streams[:, :-1]).any(axis=0)) + 1
    return not (changes % samples_per_chip).any()


def _part(streams: Complex, start: int, count: int) -> Complex:
    """The samples from `start` onward, with zeros outside the streams."""
    return np.array([padded(row)(start, count) for row in streams])
