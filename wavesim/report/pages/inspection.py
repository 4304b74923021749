"""The page that describes a recording."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.units import db, engineering
from wavesim.report.drawing import BLUE, GREY
from wavesim.report.page import Item, Page, Plot, Section, Table, Verdict, facts, warnings
from wavesim.results.inspection import Inspection

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_MOST_ANNOTATIONS = 2000
_BRIEF_ANNOTATIONS = 8
_LONGEST_TEXT = 300


def inspection_page(result: Inspection) -> Page:
    """Findings, figures and plots."""
    sections = [
        Section("Recording", [facts(_facts(result))], brief=True),
        Section("Levels (dBFS)", [_levels(result)], brief=True),
        Section("Spectrum and spectrogram", [_spectra(result)]),
        Section("Range against time", _ranging(result)),
        Section("Annotations", _annotations(result), brief=True),
    ]
    notes = [_pulses(result), *warnings(result.recording.warnings)]
    return Page(result.recording.name, notes, sections)


def _pulses(result: Inspection) -> Verdict:
    train = result.details.train
    if train is None:
        return Verdict(None, "No PRF:", "the recording holds no regular train of pulses.")
    if result.prf is None or result.pulse_width is None:
        detail = f"one every {train.period:.3f} samples. For the PRF, give --sample-rate."
        return Verdict(None, "Pulses:", detail)
    detail = (
        f"PRF {result.prf:,.6g} Hz, width {engineering(result.pulse_width, 's')}, "
        f"duty {train.width / train.period:.1%}."
    )
    if result.range_time is not None:
        detail += (
            f" They are {result.range_time.frequency_offset:+z,.0f} Hz off centre, and the first "
            f"starts at {engineering(result.range_time.first_pulse, 's')}."
        )
    return Verdict(True, "Pulses:", detail)


def _facts(result: Inspection) -> dict[str, str]:
    recording = result.recording
    rate = result.recording.sample_rate
    found = {
        "Name": recording.name,
        "Samples": f"{recording.samples:,} of {recording.datatype}"
        + (f", {engineering(recording.samples / rate, 's')}" if rate else ""),
        "Sample rate": f"{rate:,.10g} Hz" if rate else "unknown; give --sample-rate",
    }
    if recording.frequency is not None:
        found["Centre"] = f"{recording.frequency:,.12g} Hz"
    if result.occupied_bandwidth is not None:
        found["99% bandwidth"] = engineering(result.occupied_bandwidth, "Hz")
    if len(recording.runs) > 1:
        found["Breaks"] = f"{len(recording.runs) - 1}, from retuning or lost samples"
    for key, name in {"description": "Description", "author": "Author", "hw": "Hardware"}.items():
        if text := recording.fields.get(f"core:{key}"):
            found[name] = str(text)[:_LONGEST_TEXT]
    return found


def _levels(result: Inspection) -> Table:
    data = result.to_dict()
    rows = [
        (
            str(channel),
            *(f"{data[f'{key}_dbfs'][channel]:z.2f}" for key in ("power", "peak", "dc")),
            f"{clipped:.3%}",
        )
        for channel, clipped in enumerate(data["clipped"])
    ]
    return Table(("Channel", "Power", "Peak", "DC", "Clipped"), rows, labels=0)


def _annotations(result: Inspection) -> list[Item]:
    found = result.recording.annotations
    rows = [
        (
            " ".join(item.label.split())[:_LONGEST_TEXT],
            f"{item.start:,}",
            "" if item.count is None else f"{item.count:,}",
        )
        for item in found[:_MOST_ANNOTATIONS]
    ]
    brief = range(min(len(rows), _BRIEF_ANNOTATIONS))
    table = Table(("Label", "First sample", "Samples"), rows, brief_rows=brief)
    return [f"Number of annotations: {len(found):,}.", table] if rows else []


def _frequency_unit(rate: float | None) -> tuple[float, str]:
    """The factor from cycles per sample to the unit of a frequency axis, and that unit."""
    if not rate:
        return 1, "cycles per sample"
    return (rate / 1e6, "MHz") if rate >= 2e6 else (rate / 1e3, "kHz")


def _spectra(result: Inspection) -> Plot:
    recording = result.recording
    rate = recording.sample_rate
    bins = len(result.spectrum)
    scale, unit = _frequency_unit(rate)

    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[1, 2])
        frequencies = (np.arange(bins) - bins // 2) / bins * scale
        level = db(result.spectrum)
        top.plot(frequencies, np.maximum(level, level.max() - 100), color=BLUE, lw=1)
        for edge in result.details.band:
            top.axvline(edge * scale, color=GREY, ls=":", lw=1)
        top.set(ylabel="dBFS per bin", title="Dotted lines bound 99% of the power")
        image = db(result.spectrogram)
        floor = max(np.percentile(image, 10), image.max() - 90)
        span = frequencies[0] - scale / bins / 2, frequencies[-1] + scale / bins / 2
        extent = *span, recording.samples / (rate or 1), 0
        shown = bottom.imshow(
            image, aspect="auto", extent=extent, vmin=floor, vmax=max(image.max(), floor + 1)
        )
        bottom.set(
            xlabel=f"Offset from the centre ({unit})", ylabel="Time (s)" if rate else "Sample"
        )
        bottom.grid(False)
        figure.colorbar(shown, ax=bottom, label="dBFS per bin")

    return Plot("spectrum", draw, height=5.6)


def _ranging(result: Inspection) -> list[Item]:
    ranging = result.range_time
    if ranging is None:
        return []

    def draw(figure: Figure) -> None:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[1, 2])
        mean = ranging.power.mean(axis=0)
        km = ranging.ranges / 1e3
        ms = ranging.times * 1e3
        top.plot(km, db(mean / mean.max()).clip(-70), color=BLUE, lw=1)
        top.set(ylabel="Mean (dB)")
        image = db(ranging.power / mean.max())
        extent = (km[0], km[-1], ms[-1], ms[0])
        shown = bottom.imshow(
            image, aspect="auto", extent=extent, vmin=max(np.median(image) - 3, -70)
        )
        bottom.set(xlabel="Range past the strongest pulse (km)", ylabel="Time (ms)")
        bottom.grid(False)
        figure.colorbar(shown, ax=bottom, label="dB")

    return [Plot("range_time", draw, height=5.2)]
