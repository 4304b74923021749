"""What a report says about the radios of an experiment."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from wavesim.model.arrays import Real, squared
from wavesim.model.units import db, engineering
from wavesim.receive.sync import Path
from wavesim.report.page import Plot, Section, facts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from hw.radio.settings import Settings


def radio_summary(
    boards: list[str], settings: Settings, paths: list[Path], in_cells: Real, in_modes: Real
) -> dict[str, Any]:
    """The settings as read back, and what was measured of the path and the floor."""
    centre = paths[0].response[0, paths[0].response.shape[1] // 2]
    return {
        "boards": boards,
        **vars(settings),
        "turns": len(paths),
        "delay": paths[0].delay,
        "frequency_offset": float(
            np.mean([path.frequency for path in paths]) * settings.sample_rate
        ),
        "clock_drift_ppm": float(np.median([path.drift for path in paths]) * 1e6),
        "gain_db": float(db(abs(centre) ** 2)),
        "phase": float(np.angle(centre)),
        "pilot_error_db": float(db(np.mean([path.pilot_error for path in paths]))),
        "radar_floor_db": float(db(in_cells.mean())),
        "link_floor_db": float(db(in_modes.mean() if in_modes.size else 0)),
    }


def radio_section(summary: dict[str, Any], path: Path, sample_rate: float) -> Section:
    """The summary as a table, and the path's response."""
    table = {
        "Boards": " to ".join(summary["boards"]) + f", {summary['turns']} turns",
        "Tuning": f"{engineering(summary['frequency'], 'Hz')}, {engineering(sample_rate, 'S/s')}",
        "Gains": "{tx_gain:g} dB transmit, {rx_gain:g} dB receive".format(**summary),
        "Offsets": "{frequency_offset:+z,.0f} Hz carrier, {clock_drift_ppm:+z.2f} ppm clock".format(
            **summary
        ),
        "First turn": (
            "delay {delay:,.2f} samples, gain {gain_db:.1f} dB, phase {phase:+.2f} rad"
        ).format(**summary),
        "Noise and distortion": "{pilot_error_db:.1f} dB, relative to the pilots".format(**summary),
        "Over the scene's noise": (
            "{radar_floor_db:.1f} dB radar, {link_floor_db:.1f} dB link"
        ).format(**summary),
    }

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bins = path.response.shape[1]
        frequencies = np.arange(bins) / bins - 0.5
        band = np.abs(frequencies) < 0.36
        for channel, response in enumerate(path.response):
            axes.plot(
                frequencies[band] * sample_rate / 1e6,
                db(squared(response[band])),
                label=f"Channel {channel + 1}",
            )
        axes.set(xlabel="Offset from the carrier (MHz)", ylabel="DAC to ADC (dB)")
        axes.legend()

    return Section("Radio", [facts(table), Plot(draw, height=2.4)], brief=True)
