"""Send one system's waveform alone, or any recording."""

from collections.abc import Sequence
from pathlib import Path

from hw.radio.settings import Settings
from wavesim.experiments.files import PathLike, load_design
from wavesim.experiments.radio.transmitter import TX_GAIN, open_transmitter, radio_pulse
from wavesim.experiments.radio.waveforms import recorded_waveform, send, system_waveform
from wavesim.formats.files import SUFFIXES
from wavesim.model import units
from wavesim.model.design import Design
from wavesim.model.errors import InputError
from wavesim.report.terminal import say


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
    true_power: bool = False,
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
        true_power: send the signal's own power in watts, on a board of nominal output. The gain is
            then chosen, and `tx_gain` is its upper limit.
        datatype: for raw IQ.
        sample_rate: for raw IQ.
        samples_per_chip: for a design, as are `pulse` and `seed`.
        yes: transmit from a real board without asking.
        progress: say on standard error when the signal is on the air.
    """
    seconds = units.option("duration", duration, units.TIME)
    if seconds is not None and seconds <= 0:
        raise InputError(f"duration: is {seconds:g}; give a positive number of seconds")
    found = source if isinstance(source, Design) else _design_or_path(source, system)
    if isinstance(found, Design):
        waveform = system_waveform(
            found, system, cyclic, radio_pulse(pulse, samples_per_chip), seed
        )
    else:
        waveform = recorded_waveform(found, streams, datatype, sample_rate)
    if antenna is not None:
        waveform = waveform.one_channel(antenna)
    asked = units.option("frequency", frequency, units.FREQUENCY)
    carrier = waveform.frequency if asked is None else asked
    if carrier is None:
        raise InputError(f"{source}: it names no centre frequency; give --frequency")
    if true_power:
        waveform, tx_gain = waveform.at_true_power(tx_gain)
    else:
        waveform = waveform.scaled_for_dac()

    def announce() -> None:
        if progress:
            until = "until Ctrl-C" if seconds is None else f"for {seconds:g} s"
            where = f"at {units.engineering(carrier, 'Hz')} with a gain of {tx_gain:g} dB"
            say(f"{where}, {until}", "Transmitting", ok=True)

    with open_transmitter(uri, yes) as radio:
        if waveform.channels > radio.board.channels:
            raise InputError(
                f"this signal has {waveform.channels} channels, and the board has "
                f"{radio.board.channels}; choose one with --antenna"
            )
        radio.configure(Settings(carrier, waveform.sample_rate, tx_gain=tx_gain))
        send(radio, waveform, cyclic, seconds, announce)


def _design_or_path(path: PathLike, system: str | None) -> Design | PathLike:
    """A NumPy or MATLAB file may hold a design or samples. Only a design has a `system`."""
    if Path(path).suffix.lower() not in SUFFIXES:
        return path
    try:
        return load_design(path)
    except InputError:
        if system is not None:
            raise
        return path
