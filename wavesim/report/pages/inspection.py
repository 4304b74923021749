"""The page that describes a recording."""

import math

from wavesim.model.units import engineering
from wavesim.report.page import Item, Page, Section, Table, counted, facts, warnings
from wavesim.report.pages.inspection_plots import power_plot, range_plots, spectrum_plot
from wavesim.report.pages.inspection_pulses import pulse_verdicts, train_facts
from wavesim.results.inspection import Inspection

_MOST_ANNOTATIONS = 2000
_BRIEF_ANNOTATIONS = 8
_LONGEST_TEXT = 300
_POWER_KEY = (
    "The recording is cut into equal stretches of time, each with its mean and its highest power. "
    "Stretches with a pulse lie above those with only noise."
)


def inspection_page(result: Inspection) -> Page:
    """Findings, figures and plots."""
    sections = [
        Section("Recording", [facts(_facts(result))], brief=True),
        Section("Levels (dBFS)", [_levels(result)], brief=True),
        Section("Pulse train", train_facts(result), brief=True),
        Section("Power against time", [power_plot(result), _POWER_KEY]),
        Section("Spectrum and spectrogram", [spectrum_plot(result)]),
        Section("Range against time", range_plots(result)),
        Section("Annotations", _annotations(result), brief=True),
    ]
    notes = [*pulse_verdicts(result), *warnings(result.recording.warnings + _peak_notes(result))]
    return Page(result.recording.name, notes, sections)


def _facts(result: Inspection) -> dict[str, str]:
    recording = result.recording
    rate = result.recording.sample_rate
    found = {
        "Name": recording.name,
        "Format": recording.container,
        "Samples": f"{recording.samples:,} of {recording.datatype}"
        + (f", {engineering(recording.samples / rate, 's')}" if rate else ""),
        "Sample rate": f"{rate:,.10g} Hz" if rate else "unknown; give --sample-rate",
    }
    if recording.frequency is not None:
        found["Centre"] = f"{recording.frequency:,.12g} Hz"
    if recording.date:
        found["Date"] = recording.date[:_LONGEST_TEXT]
    if recording.inferred:
        found["Inferred"] = "; ".join(text[:_LONGEST_TEXT] for text in recording.inferred)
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
    limited = math.isfinite(result.recording.clip_level)
    rows = [
        (
            str(channel),
            *(f"{data[f'{key}_dbfs'][channel]:z.2f}" for key in ("power", "peak", "dc")),
            f"{clipped:.3%}" if limited else "n/a",
        )
        for channel, clipped in enumerate(data["clipped"])
    ]
    return Table(("Channel", "Power", "Peak", "DC", "Clipped"), rows, labels=0)


def _peak_notes(result: Inspection) -> list[str]:
    if math.isfinite(result.recording.clip_level) or max(result.details.peak_dbfs) <= 0:
        return []
    return [
        "the peak is above 1, which floating-point samples can hold without clipping. If they "
        "are a converter's counts, give --full-scale"
    ]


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
    return [f"The recording has {counted(len(found), 'annotation')}.", table] if rows else []
