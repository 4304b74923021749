"""Describe anyone's recording."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from wavesim.experiments.files import PathLike
from wavesim.experiments.measure.inspection import loudest_excerpt, measure_levels
from wavesim.experiments.measure.pulse_trains import compress_train, find_train
from wavesim.experiments.measure.pulses import list_pulses
from wavesim.experiments.output import Output
from wavesim.experiments.recordings.foreign import known_rate, open_samples
from wavesim.model import units
from wavesim.model.arrays import squared
from wavesim.model.errors import InputError
from wavesim.receive.levels import occupied_band
from wavesim.report.terminal import progress_bar
from wavesim.results.inspection import Inspection, InspectionDetails
from wavesim.results.pulses import pulses_csv
from wavesim.scenario.waveforms import read_code

PULSES = "pulses.csv"


def inspect(
    recording: PathLike | ArrayLike,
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
        recording: any file that `hw.open_recording` reads. Or an array of shape
            (samples,) or (channels, samples), which needs `sample_rate`.
        output: a folder for result.json, pulses.csv, and report.html with the plots.
        channel: the one whose spectrum and pulses are examined.
        remove_dc: subtract each channel's mean first.
        code: such as "barker13" or "1,1j,-1". With `chip_rate`, the pulses are compressed.
        chip_rate: in Hz.
        prf: in Hz, for pulses too weak or irregular to be found.
        force: replace earlier results in `output`.
        progress: show a progress bar on standard error.
    """
    folder = Output(output, force, PULSES)
    if (code is None) != (chip_rate is None):
        raise InputError("to compress pulses, give both --code and --chip-rate")
    chips = None if code is None else read_code(code)
    chip_hz = units.option("chip rate", chip_rate, units.FREQUENCY)
    prf_hz = units.option("prf", prf, units.FREQUENCY)
    if any(value is not None and value <= 0 for value in (chip_hz, prf_hz)):
        raise InputError("the chip rate and the PRF must be positive")
    opened = open_samples(
        recording,
        stream=stream,
        datatype=datatype,
        sample_rate=sample_rate,
        full_scale=full_scale,
        verify=verify,
    )
    if channel not in range(opened.channels):
        raise InputError(f"channel: is {channel}; {opened.name} has 0 to {opened.channels - 1}")
    rate = known_rate(opened) if chip_hz or prf_hz else opened.sample_rate
    with progress_bar("Reading", opened.samples * (2 + remove_dc), progress) as bar:
        levels = measure_levels(opened, channel, np.zeros(1, complex), bar.advance)
        dc = levels.dc * remove_dc
        if remove_dc:
            levels = measure_levels(opened, channel, dc, bar.advance)
        pulses = list_pulses(opened, channel, dc[channel], bar.advance)
    excerpt = partial(loudest_excerpt, opened, channel, levels, dc[channel])
    train = find_train(opened, pulses, excerpt, rate / prf_hz if rate and prf_hz else None)
    ranging = None
    if train and chips is not None and chip_hz:
        ranging = compress_train(opened, channel, dc[channel], train, chips, chip_hz)
    elif prf_hz and not train:
        raise InputError(
            f"prf: {opened.name} does not hold two periods of {prf_hz:g} Hz with a pulse; "
            "check the value and its unit"
        )
    elif chips is not None:
        raise InputError(f"{opened.name}: no regular pulses were found to compress; give --prf")
    low, high = occupied_band(levels.spectrum, one_sided=opened.datatype.startswith("r"))
    bins = len(levels.spectrum)
    result = Inspection(
        recording=opened,
        power_dbfs=units.db(levels.power).tolist(),
        prf=rate / train.timing.period if rate and train else None,
        pulse_width=train.width / rate if rate and train else None,
        occupied_bandwidth=rate and (high - low) * rate,
        frequency_offset=ranging.frequency_offset if ranging else None,
        spectrum=levels.spectrum / bins,
        spectrogram=levels.spectrogram / bins,
        range_time=ranging,
        pulses=pulses,
        details=InspectionDetails(
            peak_dbfs=units.db(levels.peak**2).tolist(),
            dc_dbfs=units.db(squared(levels.dc)).tolist(),
            clipped=levels.clipped.tolist(),
            band=(low, high),
            train=train,
            channel=channel,
            envelope=levels.envelope,
        ),
    )
    return folder.deliver(result, {PULSES: pulses_csv(pulses, rate)} if folder.folder else None)
