"""Open a radio that is going to transmit."""

import sys

from hw.opening import open_radio
from hw.radio.base import Radio
from hw.radio.settings import UNMUTE, Settings
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.units import engineering
from wavesim.report.terminal import say

TX_GAIN = -30.0
PEAK = 0.7
"""Of the DAC's full scale. The rest is room for the peaks that its interpolation adds."""


def open_transmitter(uri: str, yes: bool, beside: Radio | None = None) -> Radio:
    """Open a radio. A real one transmits only if `yes`, or if the user agrees when asked."""

    def confirm(settings: Settings) -> bool:
        say(
            f"{uri} is about to transmit at {engineering(settings.frequency, 'Hz')}. 2 GHz is "
            "licensed spectrum, like most bands: use a cable with a 20 to 30 dB attenuator, unless "
            "you may transmit here over the air. It first sends a short calibration tone on that "
            "frequency, at full power whatever the gain.",
            "Caution",
        )
        say(
            "afterwards its transmit LO stays powered down, so other programs cannot transmit "
            f"until you restart the board, or run: {UNMUTE.replace('URI', uri)}",
            "Note",
        )
        if yes or not (sys.stdin and sys.stdin.isatty()):
            return yes
        say("Type yes to transmit.")
        return sys.stdin.readline().strip().lower() in ("y", "yes")

    return open_radio(uri, confirm=confirm, beside=beside)


def radio_pulse(shape: str, samples_per_chip: int) -> ChipPulse:
    """A chip pulse that a radio's filters can pass."""
    pulse = ChipPulse(shape, samples_per_chip)
    if samples_per_chip < 2:
        raise InputError("samples per chip: a radio's filters need 2 or more")
    return pulse
