"""One system's waveform, or any recording, and how a radio sends it."""

import itertools
import math
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hw.arrays import Samples
from hw.errors import RadioError
from hw.radio.base import Radio
from hw.radio.settings import TX_FULL_SCALE_DBM, TX_GAINS, fits_in_buffer
from hw.resample import looped
from hw.sigmf import metadata
from wavesim.engine.model_channel import ModelChannel
from wavesim.engine.transmitters import CodewordStream, GaussianCodewords, RepeatedCodewords
from wavesim.experiments.files import PathLike
from wavesim.experiments.radio.transmitter import PEAK
from wavesim.experiments.recordings.foreign import known_rate, open_samples, remarks
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.units import db

_BLOCK = 1 << 18
_LINK_LOOP = 1 << 20
_RADAR_LOOP = 4096


@dataclass(frozen=True)
class Waveform:
    """An endless signal.

    Attributes:
        read: `read(start, count)` gives samples, (channels, count).
        length: the samples after which it repeats, or None if it never does.
        sample_rate: in Hz.
        frequency: its carrier in Hz, if that is known.
        in_watts: whether the samples are in √W.
    """

    read: Callable[[int, int], Samples]
    length: int | None
    sample_rate: float
    frequency: float | None
    in_watts: bool = False

    @property
    def channels(self) -> int:
        """The number of rows that `read` gives."""
        return len(self.read(0, 1))

    def one_channel(self, row: int) -> Self:
        """Only one row of the signal."""
        if row not in range(self.channels):
            raise InputError(f"antenna: is {row}; this signal has 0 to {self.channels - 1}")
        return replace(self, read=lambda start, count: self.read(start, count)[row, None])

    def scaled_for_dac(self) -> Self:
        """The signal with its peak at `PEAK` of full scale."""
        peak = self._peak()
        return self._times(PEAK / peak if peak else 1.0)

    def at_true_power(self, max_gain: float) -> tuple[Self, float]:
        """Return the signal for the DAC, and the gain in dB at which a board sends its watts.

        That gain is the lowest which keeps the peak within `PEAK` of full scale.
        """
        if not self.in_watts:
            raise InputError(
                "true power: this recording has no wavesim:scale, so its power in watts is "
                "unknown; leave out --true-power"
            )
        full_scale_db = TX_FULL_SCALE_DBM - 30
        peak = self._peak()
        needed = float(db((peak / PEAK) ** 2)) - full_scale_db if peak else TX_GAINS[0]
        gain = max(math.ceil(4 * needed) / 4, TX_GAINS[0])
        if not gain <= max_gain:
            remedy = f"allow it with --tx-gain {gain:g}, or " if gain <= TX_GAINS[1] else ""
            raise InputError(
                f"true power: this signal needs a transmit gain of {gain:g} dB, and the limit is "
                f"{max_gain:g} dB; {remedy}lower the scenario's max_power"
            )
        return self._times(10 ** (-(full_scale_db + gain) / 20)), gain

    def _peak(self) -> float:
        span = self.length or _LINK_LOOP
        blocks = (self.read(at, min(_BLOCK, span - at)) for at in range(0, span, _BLOCK))
        return max(float(np.abs(block).max()) for block in blocks)

    def _times(self, scale: float) -> Self:
        def read(start: int, count: int) -> Samples:
            return self.read(start, count) * scale

        return replace(self, read=read, in_watts=False)


def system_waveform(
    design: Design, system: str | None, cyclic: bool, pulse: ChipPulse, seed: int
) -> Waveform:
    """The radar's pulse train, or the link's codewords. If `cyclic`, the codewords repeat."""
    if system not in ("radar", "link"):
        raise InputError(
            "system: a design has two transmitters; give --system radar or --system link"
        )
    scene = design.scene
    period = scene.bins * pulse.samples_per_chip
    pulses = max((_LINK_LOOP if system == "link" else _RADAR_LOOP) // period, 1)
    codewords: CodewordStream = GaussianCodewords(design, seed)
    if cyclic:
        codewords = RepeatedCodewords(codewords.read(0, pulses))
    channel = ModelChannel(scene, design.radar_power, codewords, pulse, seed)

    def read(start: int, count: int) -> Samples:
        first, skip = divmod(start, period)
        radar, link = channel.transmitted(first, -(-(skip + count) // period))
        return (link if system == "link" else radar)[:, pulse.margin + skip :][:, :count]

    rate = scene.chip_rate * pulse.samples_per_chip
    return Waveform(read, pulses * period if cyclic else None, rate, scene.carrier, in_watts=True)


def recorded_waveform(
    path: PathLike, streams: Sequence[str], datatype: str | None, rate: float | str | None
) -> Waveform:
    """A recording in a loop. Each of `streams` gives more channels.

    If all have a `wavesim:scale`, it is applied, so that the channels keep their ratio.
    """
    names: Sequence[str | None] = streams or [None]
    recordings = [
        open_samples(path, stream=name, datatype=datatype, sample_rate=rate) for name in names
    ]
    for item in recordings:
        for text in remarks(item):
            warnings.warn(f"{item.name}: {text}", stacklevel=3)
    first = recordings[0]
    if len({(item.samples, item.sample_rate) for item in recordings}) > 1:
        raise InputError(f"{path}: the streams differ in length or rate; choose ones that match")
    stated = [metadata.number(item.fields, "wavesim:scale") for item in recordings]
    in_watts = all(scale is not None and scale > 0 for scale in stated)
    scales = [scale if in_watts and scale else 1.0 for scale in stated]

    def read(start: int, count: int) -> Samples:
        pairs = zip(recordings, scales, strict=True)
        return np.concatenate([item.read(start, count) * scale for item, scale in pairs])

    loop = looped(read, first.samples)
    return Waveform(loop, first.samples, known_rate(first), first.frequency, in_watts)


def send(
    radio: Radio,
    waveform: Waveform,
    cyclic: bool,
    seconds: float | None,
    on_air: Callable[[], None],
) -> None:
    """Transmit for `seconds`, or until Ctrl-C. Call `on_air` when the signal starts.

    If `cyclic`, the board repeats a signal that fits in its memory. Any other is streamed.
    """
    length = waveform.length if cyclic else None
    if length and fits_in_buffer(waveform.channels * length):
        radio.transmit(waveform.read(0, length))
        on_air()
        _wait(radio, seconds)
    else:
        on_air()
        _stream(radio, waveform, seconds)


def _wait(radio: Radio, seconds: float | None) -> None:
    end = time.monotonic() + (seconds or math.inf)
    while (left := end - time.monotonic()) > 0:
        time.sleep(min(left, 1))
        radio.ping()


def _stream(radio: Radio, waveform: Waveform, seconds: float | None) -> None:
    total = math.inf if seconds is None else math.ceil(seconds * waveform.sample_rate)
    starts = itertools.takewhile(lambda at: at < total, itertools.count(0, _BLOCK))
    sent = radio.stream(waveform.read(at, int(min(_BLOCK, total - at))) for at in starts)
    if sent.underflows:
        raise RadioError(
            "the transmitter ran out of samples (underflow), so the signal had gaps; "
            "lower the sample rate, or send a signal short enough to loop"
        )
