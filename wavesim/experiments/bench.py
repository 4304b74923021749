"""One radio, or two, as a pipe that gives back the sample streams put into it."""

import itertools
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from hw.errors import RadioError
from hw.radio.base import Captured, Radio
from hw.radio.opening import open_radio
from hw.radio.settings import Settings, rx_gains
from hw.radio.shutdown import signals_held
from hw.resample import padded, resample
from hw.sigmf.writer import StreamWriter, staged_recordings
from wavesim.model.arrays import Complex
from wavesim.model.errors import InputError
from wavesim.model.units import db, engineering
from wavesim.receive import sync
from wavesim.receive.framing import Frame
from wavesim.report.terminal import say

_FRAME_SAMPLES = 1 << 18
"""The payload of a frame: with its pilots, well within one buffer of a two-channel board."""
TX_GAIN = -30.0
_WANTED_PEAK = 0.45
MOST_CLIPPED = 1e-5


@dataclass(frozen=True)
class Wiring:
    """The radios of an experiment, and their settings. With no `rx_gain`, one is found."""

    uri: str
    rx_uri: str | None
    frequency: float
    sample_rate: float
    tx_gain: float = TX_GAIN
    rx_gain: float | None = None
    channels: int | None = None
    yes: bool = False


def open_transmitter(uri: str, yes: bool) -> Radio:
    """Open a radio. A real one transmits only if `yes`, or if the user says so when asked."""

    def confirm(settings: Settings) -> bool:
        say(
            f"{uri} is about to transmit at {engineering(settings.frequency, 'Hz')}. "
            "2 GHz is licensed "
            "spectrum, like most bands: use a cable with a 20 to 30 dB attenuator, unless you may "
            "transmit here over the air.",
            "Caution",
        )
        if yes or not (sys.stdin and sys.stdin.isatty()):
            return yes
        say("Type yes to transmit.")
        return sys.stdin.readline().strip().lower() in ("y", "yes")

    return open_radio(uri, confirm=confirm)


class Bench:
    """Plays rows of samples, as many at a time as the boards have channels.

    Attributes:
        paths: what was found in each turn.
        settings: the receiver's, as read back.
    """

    def __init__(
        self, sender: Radio, receiver: Radio, wiring: Wiring, raw_folder: Path | None
    ) -> None:
        self._sender = sender
        self._receiver = receiver
        most = min(sender.board.channels, receiver.board.channels)
        self.channels = most if wiring.channels is None else wiring.channels
        if not 1 <= self.channels <= most:
            raise InputError(f"channels: is {self.channels}, and these boards have {most}")
        self.names = [radio.board.name for radio in dict.fromkeys([sender, receiver])]
        self.paths: list[sync.Path] = []
        self._asked = Settings(wiring.frequency, wiring.sample_rate, tx_gain=wiring.tx_gain)
        gain = max(rx_gains(wiring.frequency)[0], 0) if wiring.rx_gain is None else wiring.rx_gain
        receiver.board.fit(replace(self._asked, tx_gain=None, rx_gain=gain))
        self.settings = self._configure(gain)
        self.raw = [
            StreamWriter(
                raw_folder / f"capture-{channel}",
                self.settings.sample_rate,
                self.settings.frequency,
            )
            for channel in range(self.channels)
            if raw_folder
        ]

    def find_gain(self) -> None:
        """Raise the receive gain from low, until a frame's peak is about 7 dB under full scale."""
        noise = np.random.default_rng(0).standard_normal((self.channels, 2 * 4096)).view(complex)
        frame = Frame.around(noise.repeat(2, axis=1))
        low, high = rx_gains(self.settings.frequency)
        for _ in range(3):
            self._sender.transmit(frame.samples)
            blocks = self._receiver.capture(frame.capture_length, self.channels)
            peak = max(float(np.abs(block.samples).max()) for block in blocks)
            change = float(db((_WANTED_PEAK / max(peak, 1e-4)) ** 2))
            self.settings = self._configure(
                min(max((self.settings.rx_gain or 0) + change, low), high)
            )
            if abs(change) < 3:
                break

    def play(
        self, make: Callable[[int, int], Complex], pulses: int, period: int, overlap: int
    ) -> Iterator[tuple[int, Complex]]:
        """Send streams a frame at a time, and yield its PRTs and what came back, on their clock.

        `make(first, count)` gives the rows for some PRTs of `period` samples. Its blocks share
        `overlap` samples, which are yielded once.
        """
        frames = -(-pulses // max(_FRAME_SAMPLES // period, 1))
        for first, stop in itertools.pairwise(pulses * n // frames for n in range(frames + 1)):
            rows = make(first, stop - first)
            turns = np.split(rows, range(self.channels, len(rows), self.channels))
            heard = np.concatenate([self._turn(turn) for turn in turns])
            yield stop - first, heard[:, overlap if first else 0 :]

    def release(self) -> None:
        """Silence and close the radios, for work that needs only what they gave."""
        self._sender.close()
        self._receiver.close()

    def _turn(self, rows: Complex) -> Complex:
        frame = Frame.around(rows)
        self._sender.transmit(frame.samples)
        blocks: list[Captured] = []
        for block in self._receiver.capture(frame.capture_length, len(rows)):
            with signals_held():
                for writer, row in zip(self.raw, block.samples, strict=False):
                    if not blocks or block.suspect:
                        writer.mark_break()
                    writer.write(row)
            blocks.append(block)
        capture = np.concatenate([block.samples for block in blocks], axis=1)
        if any(block.suspect for block in blocks):
            raise RadioError(
                "the receiver overflowed and lost samples; lower the sample rate, or --channels"
            )
        clipped = sum(block.clipped for block in blocks) / capture.size
        if clipped > MOST_CLIPPED:
            raise RadioError(
                f"the receiver's input is clipped in {clipped:.2%} of its samples; "
                "lower --rx-gain or --tx-gain, or add attenuation"
            )
        try:
            payload, path = sync.recover(
                capture, frame, lambda row, *grid: resample(padded(row), *grid)
            )
        except sync.SyncError as error:
            raise RadioError(str(error)) from None
        self.paths.append(path)
        return payload

    def _configure(self, rx_gain: float) -> Settings:
        if self._sender is self._receiver:
            return self._sender.configure(replace(self._asked, rx_gain=rx_gain))
        tx_gain = self._sender.configure(self._asked).tx_gain
        found = self._receiver.configure(replace(self._asked, tx_gain=None, rx_gain=rx_gain))
        return replace(found, tx_gain=tx_gain)


@contextmanager
def open_bench(wiring: Wiring, output: Path | None) -> Iterator[Bench]:
    """Yield a bench that is ready to play. If the block fails, raw captures stay in `output`."""
    kept = output and output / f"incomplete-{datetime.now():%Y%m%d-%H%M%S}"
    bench = None
    failure = None
    with ExitStack() as staging:
        folder = staging.enter_context(staged_recordings(kept)) if kept else None
        try:
            with ExitStack() as radios:
                sender = receiver = radios.enter_context(open_transmitter(wiring.uri, wiring.yes))
                if wiring.rx_uri and (wiring.rx_uri != wiring.uri or wiring.uri.startswith("sim:")):
                    receiver = radios.enter_context(open_radio(wiring.rx_uri, beside=sender))
                bench = Bench(sender, receiver, wiring, folder)
                if wiring.rx_gain is None:
                    bench.find_gain()
                yield bench
        except BaseException as error:
            failure = error
        for writer in bench.raw if bench else ():
            if failure and writer.samples:
                writer.finish("Raw captures of an experiment that did not finish")
            else:
                writer.discard()
    if isinstance(failure, RadioError) and kept and kept.exists():
        raise RadioError(f"{failure}. What was captured is in {kept}") from None
    if failure:
        raise failure
