"""The radios of a bench, by their roles. Signals are given in √W at the antenna."""

import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hw.errors import RadioError, SettingError
from hw.opening import open_radio
from hw.radio.base import Radio
from hw.radio.settings import TX_GAINS, Settings, rx_gains
from wavesim.experiments.radio.receiver import capture_to
from wavesim.experiments.radio.transmitter import PEAK, open_transmitter
from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.units import db
from wavesim.scenario.bench import SYSTEMS, Bench, BenchRadio, System

PULSE = ChipPulse("rrc", 2)
_FULL_SCALE_WATTS = 5e-3
"""The nominal power of a full-scale tone at a gain of 0 dB. It only sets the scale of the scene."""
_SILENCE = np.zeros(4096, np.complex64)


def full_scale(gain_db: float) -> float:
    """The nominal power in W of a full-scale tone at this transmit gain."""
    return _FULL_SCALE_WATTS * math.pow(10, gain_db / 10)


@dataclass(eq=False)
class Station:
    """One open board.

    Attributes:
        tx_gain: the highest transmit gain in dB that it may use now.
        rx_gain: its receive gain in dB.
        correction: what is added to its frequency, in Hz, to bring it to the radar's carrier.
    """

    keys: BenchRadio
    radio: Radio
    tx_gain: float
    rx_gain: float = 0.0
    correction: float = 0.0

    def __str__(self) -> str:
        return _label(self.keys)

    def named(self) -> AbstractContextManager[None]:
        """A block whose failures name this board."""
        return _named(self.keys)


class Stations:
    """Plays and captures with the boards of a bench.

    After the last `tune`, only gains and buffers change. A new frequency could change the phase
    between a board's channels, and a design relies on the phases that were sounded.
    """

    def __init__(self, bench: Bench, stations: Sequence[Station]) -> None:
        self.all = stations
        self.carrier = bench.band.carrier
        self.sample_rate = bench.band.chip_rate * PULSE.samples_per_chip
        self.channels = bench.channels
        self._by_role = {role: station for station in stations for role in station.keys.role}

    def __getitem__(self, role: str) -> Station:
        return self._by_role[role]

    def check(self) -> None:
        """Refuse a bench that its boards cannot run, before any of them is changed."""
        for station in self.all:
            with station.named():
                board = station.radio.board
                if station.keys.channels > board.channels:
                    raise SettingError(f"{board.name} has one channel; set channels = 1")
                board.fit(self._settings(station))

    def tune(self) -> None:
        """Tune every board, with its correction. All transmitters are silent afterwards."""
        for station in self.all:
            with station.named():
                station.radio.configure(self._settings(station))
        for system in SYSTEMS:
            self.mute(system)

    def set_rx_gain(self, station: Station, gain_db: float) -> None:
        """Set a receive gain, as far as the board and the bench allow."""
        highest = min(station.keys.max_rx_gain, rx_gains(self.carrier)[1])
        station.rx_gain = float(math.floor(min(max(gain_db, 0), highest)))
        with station.named():
            station.radio.set_gains(rx_gain=station.rx_gain)

    def play(self, system: System, loop: Complex) -> None:
        """Repeat a `loop`, (channels, samples), at its true power.

        The gain is the lowest at which the loop fits the DAC. That keeps the carrier's leakage and
        the DAC's steps far under a weak signal.
        """
        station = self[f"{system}-tx"]
        needed = float(db(np.abs(loop).max() ** 2 / (PEAK**2 * full_scale(0))))
        quarters = min(math.ceil(4 * needed), math.floor(4 * station.tx_gain))
        gain = max(quarters / 4, TX_GAINS[0])
        with station.named():
            station.radio.set_gains(tx_gain=TX_GAINS[0])
            station.radio.transmit(loop / math.sqrt(full_scale(gain)))
            station.radio.set_gains(tx_gain=gain)

    def mute(self, system: System) -> None:
        """Send zeros at the lowest gain. The oscillator stays on, and so keeps its phase."""
        self.play(system, np.tile(_SILENCE, (self.channels(f"{system}-tx"), 1)))

    @contextmanager
    def playing(self, loops: dict[System, Complex]) -> Iterator[None]:
        """Keep these loops on the air during the block. Then check that every board still works."""
        for system, loop in loops.items():
            self.play(system, loop)
        yield
        for station in self.all:
            with station.named():
                station.radio.ping()
        for system in loops:
            self.mute(system)

    def listen(self, system: System, count: int) -> Complex:
        """The next samples at a receiver, (channels, count), with full scale at 1."""
        station = self[f"{system}-rx"]
        with station.named():
            blocks = list(station.radio.capture(count, station.keys.channels))
        return np.concatenate([block.samples for block in blocks], axis=1)

    def record(self, system: System, folder: Path, chips: int, prefix: str = "") -> None:
        """Capture at a receiver into `folder`, as the streams `prefix` + radar-rx-0 and so on."""
        station = self[f"{system}-rx"]
        names = [f"{prefix}{system}-rx-{index}" for index in range(station.keys.channels)]
        with station.named():
            capture_to(station.radio, folder, names, chips * PULSE.samples_per_chip)

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Turn a fault that is found in a capture into one of the radios that it concerns."""
        try:
            yield
        except InputError as error:
            concerned = [system for system in SYSTEMS if f"{system}-rx" in str(error)] or SYSTEMS
            boards = {self[f"{name}-{side}"]: None for name in concerned for side in ("tx", "rx")}
            raise RadioError(f"{error}. This concerns {' and '.join(map(str, boards))}") from None

    def _settings(self, station: Station) -> Settings:
        return Settings(
            self.carrier + station.correction,
            self.sample_rate,
            tx_gain=TX_GAINS[0] if station.keys.has("tx") else None,
            rx_gain=station.rx_gain if station.keys.has("rx") else None,
        )


@contextmanager
def open_stations(bench: Bench, yes: bool) -> Iterator[Stations]:
    """Open and tune the boards. However the block ends, every transmitter is then turned off."""
    opened: list[Station] = []
    with ExitStack() as radios:
        for keys in bench.radio:
            beside = opened[0].radio if opened else None
            with _named(keys):
                if keys.has("tx"):
                    radio = open_transmitter(keys.uri, yes, beside)
                else:
                    radio = open_radio(keys.uri, beside=beside)
            opened.append(Station(keys, radios.enter_context(radio), keys.max_tx_gain))
        stations = Stations(bench, opened)
        stations.check()
        stations.tune()
        yield stations


def _label(keys: BenchRadio) -> str:
    return f"the {' and '.join(keys.role)} radio at {keys.uri}"


@contextmanager
def _named(keys: BenchRadio) -> Iterator[None]:
    try:
        yield
    except (RadioError, SettingError) as error:
        cause = str(error).removeprefix(keys.uri).lstrip(",: ")
        raise type(error)(f"{_label(keys)}: {cause}") from None
