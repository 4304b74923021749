"""Send one system's bare waveform, or any recording."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hw.arrays import Samples
from hw.errors import RadioError
from hw.radio.base import Radio
from hw.radio.settings import BUFFER_BYTES, Settings
from hw.resample import looped
from hw.sigmf.opening import open_recording
from wavesim.engine.model_channel import ModelChannel
from wavesim.engine.transmitters import GaussianCodebook, RepeatedCodebook
from wavesim.experiments.bench import TX_GAIN, open_transmitter
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.interferer import known_rate
from wavesim.experiments.lab import radio_pulse
from wavesim.formats.files import SUFFIXES
from wavesim.model import units
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.report.terminal import say

_BLOCK = 1 << 18
_LOOP = 1 << 20
_PEAK = 0.7
"""Of full scale. The rest is for what the DAC's interpolation adds between samples."""


@dataclass(frozen=True)
class _Waveform:
    """`read(start, count)` gives (channels, count) of a signal that repeats after `length`."""

    read: Callable[[int, int], Samples]
    length: int | None
    sample_rate: float
    frequency: float | None


def transmit(
    source: PathLike | Design,
    *,
    uri: str,
    system: str | None = None,
    antenna: int | None = None,
    streams: Sequence[str] = (),
    duration: float | str | None = None,
    cyclic: bool = True,
    frequency: float | str | None = None,
    tx_gain: float = TX_GAIN,
    datatype: str | None = None,
    sample_rate: float | str | None = None,
    samples_per_chip: int = 2,
    pulse: str = "rrc",
    seed: int = 0,
    yes: bool = False,
    progress: bool = False,
) -> None:
    """Transmit in a loop, scaled to fit the DAC, for `duration` seconds or until Ctrl-C.

    Args:
        source: a design, or a recording.
        uri: the radio, as for `hw.open_radio`.
        system: of a design, "radar" for its pulse train or "link" for its codewords.
        antenna: send only this one of the link's antennas or the recording's channels, from 0.
        streams: of a collection, the recording for each channel.
        duration: in s.
        cyclic: loop in the board's memory if the signal fits. The link then repeats its codewords.
        frequency: the carrier in Hz; by default the design's or the recording's.
        tx_gain: in dB, from −89.75 to 0.
        datatype: for raw IQ.
        sample_rate: for raw IQ.
        samples_per_chip: for a design, as are `pulse` and `seed`.
        yes: transmit from a real board without asking.
        progress: say on standard error when the signal is on the air.
    """
    seconds = units.option("duration", duration, units.TIME)
    if seconds is not None and seconds <= 0:
        raise InputError(f"duration: is {seconds:g}; give a positive number of seconds")
    if isinstance(source, Design) or Path(source).suffix.lower() in SUFFIXES:
        waveform = _system(load_design(source), system, cyclic, pulse, samples_per_chip, seed)
    else:
        waveform = _recorded(
            source, streams, datatype, units.option("sample rate", sample_rate, units.SAMPLE_RATE)
        )
    if antenna is not None:
        waveform = _one_row(waveform, antenna)
    carrier = (
        waveform.frequency
        if frequency is None
        else units.option("frequency", frequency, units.FREQUENCY)
    )
    if carrier is None:
        raise InputError(f"{source}: it names no centre frequency; give --frequency")
    span = waveform.length or _LOOP
    peak = max(
        np.abs(waveform.read(at, min(_BLOCK, span - at))).max() for at in range(0, span, _BLOCK)
    )
    scale = _PEAK / float(peak) if peak else 1.0
    with open_transmitter(uri, yes) as radio:
        if (rows := len(waveform.read(0, 1))) > radio.board.channels:
            raise InputError(
                f"this signal has {rows} channels, "
                f"and the board has {radio.board.channels}; choose one with --antenna"
            )
        radio.configure(Settings(carrier, waveform.sample_rate, tx_gain=tx_gain))

        def announce() -> None:
            if progress:
                until = "until Ctrl-C" if seconds is None else f"for {seconds:g} s"
                say(f"at {units.engineering(carrier, 'Hz')}, {until}", "Transmitting", ok=True)

        size = 4 * rows * span * (1 + span % 2)
        if cyclic and size <= BUFFER_BYTES:
            radio.transmit(waveform.read(0, span) * scale)
            announce()
            _wait(radio, seconds)
        else:
            announce()
            _stream(radio, waveform, scale, seconds)


def _one_row(waveform: _Waveform, row: int) -> _Waveform:
    if row not in range(rows := len(waveform.read(0, 1))):
        raise InputError(f"antenna: is {row}; this signal has 0 to {rows - 1}")
    return replace(waveform, read=lambda start, count: waveform.read(start, count)[row, None])


def _wait(radio: Radio, seconds: float | None) -> None:
    end = time.monotonic() + (seconds or math.inf)
    while (left := end - time.monotonic()) > 0:
        time.sleep(min(left, 1))
        radio.ping()


def _stream(radio: Radio, waveform: _Waveform, scale: float, seconds: float | None) -> None:
    total = math.inf if seconds is None else math.ceil(seconds * waveform.sample_rate)
    starts = itertools.takewhile(lambda at: at < total, itertools.count(0, _BLOCK))
    sent = radio.stream(waveform.read(at, int(min(_BLOCK, total - at))) * scale for at in starts)
    if sent.underflows:
        raise RadioError(
            "the transmitter ran dry (underflow), so the signal had gaps; "
            "lower the sample rate, or send a signal short enough to loop"
        )


def _system(
    design: Design, system: str | None, cyclic: bool, shape: str, s: int, seed: int
) -> _Waveform:
    if system not in ("radar", "link"):
        raise InputError(
            "system: a design has two transmitters; give --system radar or --system link"
        )
    scene = design.scene
    pulse = radio_pulse(shape, s)
    period = scene.bins * s
    pulses = max((_LOOP if system == "link" else 4096) // period, 1)
    codebook = GaussianCodebook(design.covariance, seed)
    air = ModelChannel(
        scene,
        design.radar_power,
        RepeatedCodebook(codebook.codewords(0, pulses)) if cyclic else codebook,
        pulse,
        seed,
    )

    def read(start: int, count: int) -> Samples:
        first, skip = divmod(start, period)
        rows = air.transmitted(first, -(-(skip + count) // period))[system == "link"]
        return rows[:, pulse.margin + skip :][:, :count]

    return _Waveform(read, pulses * period if cyclic else None, scene.chip_rate * s, scene.carrier)


def _recorded(
    path: PathLike, streams: Sequence[str], datatype: str | None, rate: float | None
) -> _Waveform:
    names: Sequence[str | None] = streams or [None]
    recordings = [
        open_recording(path, stream=name, datatype=datatype, sample_rate=rate) for name in names
    ]
    first = recordings[0]
    if any(
        (item.samples, item.sample_rate) != (first.samples, first.sample_rate)
        for item in recordings
    ):
        raise InputError(f"{path}: the streams differ in length or rate; choose ones that match")

    def read(start: int, count: int) -> Samples:
        return np.concatenate([item.read(start, count) for item in recordings])

    return _Waveform(looped(read, first.samples), first.samples, known_rate(first), first.frequency)
