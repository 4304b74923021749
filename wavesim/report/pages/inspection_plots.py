"""The plots of a recording."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from wavesim.model.units import db
from wavesim.report.drawing import BLUE, GREY, ORANGE, SKY, literal
from wavesim.report.page import Item, Plot
from wavesim.results.inspection import Inspection

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MOST_BOXES = 200
_MOST_MARKS = 300
_MOST_SPIKES = 100
"""A line through more pulses than this would fill the plot, so it is drawn as dots."""
_LONGEST_LABEL = 32
_LABEL_ROWS = 22
"""About this many labels fit above each other on the spectrogram."""


def power_plot(result: Inspection) -> Plot:
    """The mean and the highest power against time, with the pulses that were detected."""
    recording = result.recording
    rate = recording.sample_rate
    pulses = result.pulses

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        mean, highest = db(result.details.envelope)
        floor = highest.max() - 120
        edges = np.linspace(0, recording.samples / (rate or 1), len(mean) + 1)
        for level, colour, name in (highest, SKY, "Highest"), (mean, BLUE, "Mean"):
            shown = level.clip(floor)
            if len(pulses) > _MOST_SPIKES:
                axes.plot((edges[:-1] + edges[1:]) / 2, shown, ".", color=colour, ms=2, label=name)
            else:
                axes.stairs(shown, edges, baseline=None, color=colour, lw=0.8, label=name)
        if 0 < len(pulses) <= _MOST_MARKS:
            middles = (pulses.start + pulses.count / 2) / (rate or 1)
            axes.plot(middles, pulses.level, ".", color=ORANGE, label="Detected pulse")
        axes.set(xlabel="Time (s)" if rate else "Sample", ylabel="dBFS", xlim=(0, edges[-1]))
        axes.locator_params(axis="x", nbins=5)
        figure.legend(loc="outside upper center", ncols=3)

    return Plot("power", draw, height=3.0)


def _band(fields: dict[str, Any], centre: float | None, rate: float | None) -> tuple[float, float]:
    """An annotation's edges in cycles per sample. Files give them at RF, or from the centre."""
    edges: list[Any] = [fields.get(f"core:freq_{side}_edge") for side in ("lower", "upper")]
    if rate and all(isinstance(edge, int | float) and abs(edge) < 1e18 for edge in edges):
        for origin in (centre or 0, 0):
            low, high = sorted((edge - origin) / rate for edge in edges)
            if low < 0.5 and high > -0.5:
                return max(low, -0.5), min(high, 0.5)
    return -0.5, 0.5


def _drawable(label: str) -> str:
    """A label on one line. The plot's font ends at Cyrillic; the table has the whole text."""
    text = "".join(char if char < "\u0460" else "?" for char in " ".join(label[:200].split()))
    return text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"


def _mark_annotations(axes: Axes, result: Inspection, scale: float) -> None:
    """Draw a box around each annotation. A label that would cover another is left out."""
    recording = result.recording
    rate = recording.sample_rate
    axes.set_autoscale_on(False)
    labelled: list[tuple[float, float]] = []
    for item in recording.annotations[:_MOST_BOXES]:
        if not 0 <= item.start < recording.samples:
            continue
        stop = recording.samples if item.count is None else item.start + item.count
        low, high = _band(item.fields, recording.frequency, rate)
        first = item.start / (rate or 1)
        last = min(stop, recording.samples) / (rate or 1)
        across = np.array([low, high, high, low, low]) * scale
        axes.plot(across, [first, first, last, last, first], color="white", lw=0.7)
        left = min(low, 0.25)
        top = min(item.start / recording.samples, 1 - 2 / _LABEL_ROWS)
        covers = any(abs(top - y) < 1 / _LABEL_ROWS and abs(left - x) < 0.3 for x, y in labelled)
        if item.label and not covers:
            labelled.append((left, top))
            axes.annotate(
                literal(_drawable(item.label)),
                (left + 0.5, 1 - top),
                (3, -3),
                xycoords="axes fraction",
                textcoords="offset points",
                va="top",
                color="white",
                fontsize=7.5,
                bbox={"facecolor": "black", "alpha": 0.55, "lw": 0, "pad": 1},
                clip_on=True,
                in_layout=False,
            )
    if len(recording.annotations) > _MOST_BOXES:
        axes.set_title(f"The first {_MOST_BOXES} annotations are marked")


def _frequency_unit(rate: float | None) -> tuple[float, str]:
    """The factor from cycles per sample to the unit of a frequency axis, and that unit."""
    if not rate:
        return 1, "cycles per sample"
    return (rate / 1e6, "MHz") if rate >= 2e6 else (rate / 1e3, "kHz")


def spectrum_plot(result: Inspection) -> Plot:
    """The spectrum, and the spectrogram with the recording's annotations."""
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
        bottom.set_xlim(span)
        bottom.grid(False)
        _mark_annotations(bottom, result, scale)
        figure.colorbar(shown, ax=bottom, label="dBFS per bin")

    return Plot("spectrum", draw, height=5.6)


def range_plots(result: Inspection) -> list[Item]:
    """The compressed pulses, if a code was given."""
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
