"""What a report says about the radios of an experiment."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from wavesim.model.arrays import squared
from wavesim.model.units import db, engineering
from wavesim.report.page import Plot, Section, Verdict, counted, facts
from wavesim.results.radio import RadioCost, RadioSummary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def cost_verdict(cost: RadioCost) -> Verdict:
    """What the radios cost, beside what is tolerated."""
    detail = (
        f"It costs {cost.sdr_db:.2f} dB of SDR and {cost.rate_share:.1%} of the rate. The "
        f"tolerance is {cost.tolerated_sdr_db:g} dB and {cost.tolerated_rate_share:.0%}."
    )
    if cost.within_tolerance:
        return Verdict(True, "The radio is within its tolerance.", detail)
    advice = "Check the cables and the clocks, raise --tx-gain, or use a scene with weaker signals."
    return Verdict(False, "The radio costs too much.", f"{detail} {advice}")


def radio_section(radio: RadioSummary) -> Section:
    """The settings and offsets as a table, and the frequency response of the path."""
    table = {
        "Boards": " to ".join(radio.boards) + f", {counted(radio.turns, 'frame')}",
        "Tuning": f"{engineering(radio.frequency, 'Hz')}, {engineering(radio.sample_rate, 'S/s')}",
        "Gains": f"{radio.tx_gain:g} dB transmit, {radio.rx_gain:g} dB receive",
        "Offsets": f"{radio.frequency_offset:+z,.0f} Hz carrier, "
        f"{radio.clock_drift_ppm:+z.2f} ppm clock",
        "First frame": f"delay {radio.delay:,.2f} samples, gain {radio.gain_db:.1f} dB, "
        f"phase {radio.phase:+.2f} rad",
        "Noise and distortion": f"{radio.pilot_error_db:.1f} dB, relative to the pilots",
        "Over the scene's noise": f"{radio.radar_floor_db:.1f} dB radar, "
        f"{radio.link_floor_db:.1f} dB link",
    }

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        bins = radio.response.shape[1]
        frequencies = np.arange(bins) / bins - 0.5
        band = np.abs(frequencies) < 0.36
        for channel, response in enumerate(radio.response):
            axes.plot(
                frequencies[band] * radio.sample_rate / 1e6,
                db(squared(response[band])),
                label=f"Channel {channel + 1}",
            )
        axes.set(xlabel="Offset from the carrier (MHz)", ylabel="DAC to ADC (dB)")
        axes.legend()

    plot = Plot("radio_response", draw, height=2.4)
    key = (
        "“Over the scene's noise” compares the radio's noise and distortion with the noise of each "
        "simulated receiver. The plot is the gain through the radios, before the equaliser."
    )
    return Section("Radio", [facts(table), plot, key], brief=True)
