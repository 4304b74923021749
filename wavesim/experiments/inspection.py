"""Describe anyone's recording."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import fft

from hw.sigmf.opening import open_recording
from hw.sigmf.recording import Recording
from wavesim.experiments.files import PathLike
from wavesim.experiments.interferer import known_rate
from wavesim.experiments.output import Output
from wavesim.experiments.ranging import RangeTime, range_time
from wavesim.experiments.survey import Survey, survey
from wavesim.model import units
from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError
from wavesim.receive.pulsed import PulseTrain, find_pulses
from wavesim.report.inspection import inspection_page
from wavesim.report.page import Page
from wavesim.report.terminal import progress_bar
from wavesim.scenario.keys import read_code

_EXCERPT = 1 << 21
"""The samples that the search for pulses looks at."""


@dataclass(frozen=True, eq=False)
class Inspection:
    """What a recording holds. Values in Hz or s are None if the sample rate is unknown.

    Attributes:
        recording: the opened `hw.Recording`.
        power_dbfs: by channel.
        prf: in Hz, or None if there is no regular pulse train.
        pulse_width: in s, likewise.
        occupied_bandwidth: the band that holds 99% of the power, in Hz.
        frequency_offset: of the pulses, in Hz, if a code was given.
    """

    recording: Recording
    power_dbfs: list[float]
    prf: float | None
    pulse_width: float | None
    occupied_bandwidth: float | None
    frequency_offset: float | None
    _survey: Survey = field(repr=False)
    _train: PulseTrain | None = field(repr=False)
    _ranging: RangeTime | None = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        """The object that --json prints."""
        recording = self.recording
        levels = self._survey
        return {
            "samples": recording.samples,
            "channels": recording.channels,
            "sample_rate": recording.sample_rate,
            "datatype": recording.datatype,
            "frequency": recording.frequency,
            "power_dbfs": self.power_dbfs,
            "peak_dbfs": units.db(levels.peak**2).tolist(),
            "dc_dbfs": units.db(np.abs(levels.dc) ** 2).tolist(),
            "clipped": levels.clipped.tolist(),
            "occupied_bandwidth": self.occupied_bandwidth,
            "prf": self.prf,
            "pulse_width": self.pulse_width,
            "frequency_offset": self.frequency_offset,
            "first_pulse": self._ranging and self._ranging.first_pulse,
            "breaks": [run.start for run in recording.runs[1:]],
            "annotations": [
                {"start": item.start, "count": item.count, "label": item.label}
                for item in recording.annotations
            ],
            "warnings": recording.warnings,
        }

    def _page(self) -> Page:
        return inspection_page(self)


def inspect(
    recording: PathLike,
    output: PathLike | None = None,
    *,
    stream: str | None = None,
    channel: int = 0,
    datatype: str | None = None,
    sample_rate: float | str | None = None,
    full_scale: float | None = None,
    remove_dc: bool = False,
    code: str | Sequence[complex] | None = None,
    chip_rate: float | str | None = None,
    prf: float | str | None = None,
    verify: bool = True,
    force: bool = False,
    progress: bool = False,
) -> Inspection:
    """Measure a recording's levels, spectrum and pulses. Frequencies may be text with a unit.

    `stream`, `datatype`, `sample_rate`, `full_scale` and `verify` are as in `hw.open_recording`.

    Args:
        recording: a SigMF pair, archive or collection, or raw IQ.
        output: a folder for result.json, and report.html with the plots.
        channel: the one whose spectrum and pulses are examined.
        remove_dc: take off each channel's mean first.
        code: such as "barker13" or "1,1j,-1". With `chip_rate`, the pulses are compressed.
        chip_rate: in Hz.
        prf: in Hz, for pulses too weak or irregular to be found.
        force: replace earlier results in `output`.
        progress: show a progress bar on standard error.
    """
    folder = Output(output, force)
    if (code is None) != (chip_rate is None):
        raise InputError("to compress pulses, give both --code and --chip-rate")
    chips = None if code is None else read_code(code)
    chip_hz = units.option("chip rate", chip_rate, units.FREQUENCY)
    prf_hz = units.option("prf", prf, units.FREQUENCY)
    if any(value is not None and value <= 0 for value in (chip_hz, prf_hz)):
        raise InputError("the chip rate and the PRF must be positive")
    opened = open_recording(
        recording,
        stream=stream,
        datatype=datatype,
        sample_rate=units.option("sample rate", sample_rate, units.SAMPLE_RATE),
        full_scale=full_scale,
        verify=verify,
    )
    if channel not in range(opened.channels):
        raise InputError(f"channel: is {channel}; {recording} has 0 to {opened.channels - 1}")
    rate = known_rate(opened) if chip_hz or prf_hz else opened.sample_rate
    with progress_bar("Reading", opened.samples * (1 + remove_dc), progress) as bar:
        levels = survey(opened, channel, None, bar.advance)
        dc = levels.dc * remove_dc
        if remove_dc:
            levels = survey(opened, channel, dc, bar.advance)
    origin, excerpt = _excerpt(opened, channel, levels, dc[channel])
    train = find_pulses(excerpt, rate / prf_hz if rate and prf_hz else None)
    ranging = None
    if train and chips is not None and rate and chip_hz:
        ranging = range_time(excerpt, origin, rate, train, chips, chip_hz)
    elif prf_hz and not train:
        raise InputError(
            f"prf: {recording} holds no two periods of {prf_hz:g} Hz with a pulse; "
            "check the value and its unit"
        )
    elif chips is not None:
        raise InputError(f"{recording}: no regular pulses were found to compress; give --prf")
    low, high = levels.occupied_band(one_sided=opened.datatype.startswith("r"))
    result = Inspection(
        recording=opened,
        power_dbfs=units.db(levels.power).tolist(),
        prf=rate / train.period if rate and train else None,
        pulse_width=train.width / rate if rate and train else None,
        occupied_bandwidth=rate and (high - low) * rate,
        frequency_offset=ranging.frequency_offset if ranging else None,
        _survey=levels,
        _train=train,
        _ranging=ranging,
    )
    folder.write(result)
    return result


def _excerpt(
    recording: Recording, channel: int, levels: Survey, dc: complex
) -> tuple[int, Complex]:
    """The start and the samples of the loudest part of the longest unbroken stretch."""
    run = max(recording.runs, key=len)
    power = levels.spectrogram.mean(axis=1)
    count = min(len(run), _EXCERPT)
    row = recording.samples / len(power)
    starts = np.linspace(run.start, run.stop - count, 200).astype(int)
    energy = np.cumsum(np.append(0, power))
    begun, ended = (
        np.interp(at / row, np.arange(len(energy)), energy) for at in (starts, starts + count)
    )
    start = int(starts[np.argmax(ended - begun >= 0.8 * (ended - begun).max())])
    step = _EXCERPT // 4 // recording.channels
    parts = [
        recording.read(at, min(step, start + count - at))[channel].copy()
        for at in range(start, start + count, step)
    ]
    samples = (np.concatenate(parts) - dc) / max(levels.peak[channel], 1e-100)
    if recording.datatype.startswith(
        "r"
    ):  # A real carrier has an envelope only once it is analytic.
        samples = fft.ifft(2 * fft.rfft(samples.real), count)
    return start, samples.astype(np.complex64)
