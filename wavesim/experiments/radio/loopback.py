"""One radio, or two, as a loop that returns the sample streams that are sent into it."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from hw.errors import RadioError
from hw.opening import open_radio
from hw.radio.base import Captured, Radio
from hw.radio.settings import Settings, rx_gains
from hw.sigmf.writer import staged_recordings
from wavesim.experiments.radio.receiver import MOST_CLIPPED
from wavesim.experiments.radio.transmitter import TX_GAIN, open_transmitter
from wavesim.experiments.recordings.captures import CaptureWriter, write_failure
from wavesim.experiments.resampling import resample_vector
from wavesim.model.arrays import Complex, Real
from wavesim.model.errors import InputError
from wavesim.model.pulses import ChipPulse
from wavesim.model.streams import trim_overlap
from wavesim.model.units import db
from wavesim.receive import sync
from wavesim.receive.framing import FrameFormat
from wavesim.results.radio import RadioSummary

_FRAME_SAMPLES = 1 << 18
"""The payload of a frame. With its pilots, it fits easily in one buffer of a two-channel board."""
_WANTED_PEAK = 0.45


@dataclass(frozen=True)
class RadioSetup:
    """The radios of an experiment, and their settings. With no `rx_gain`, one is found."""

    uri: str
    rx_uri: str | None
    frequency: float
    sample_rate: float
    tx_gain: float = TX_GAIN
    rx_gain: float | None = None
    channels: int | None = None
    yes: bool = False


class Loopback:
    """Sends rows of samples in frames, as many rows at a time as the boards have channels.

    Attributes:
        settings: the receiver's, as read back.
        raw: keeps the captures in `raw_folder`, if there is one.
    """

    def __init__(
        self, sender: Radio, receiver: Radio, setup: RadioSetup, raw_folder: Path | None
    ) -> None:
        self._sender = sender
        self._receiver = receiver
        most = min(sender.board.channels, receiver.board.channels)
        self.channels = most if setup.channels is None else setup.channels
        if not 1 <= self.channels <= most:
            raise InputError(f"channels: is {self.channels}, and these boards have {most}")
        self._paths: list[sync.RadioPath] = []
        self._asked = Settings(setup.frequency, setup.sample_rate, tx_gain=setup.tx_gain)
        gain = max(rx_gains(setup.frequency)[0], 0) if setup.rx_gain is None else setup.rx_gain
        receiver.board.fit(replace(self._asked, tx_gain=None, rx_gain=gain))
        self.settings = self._configure(gain)
        names = [f"capture-{channel}" for channel in range(self.channels)]
        self.raw = CaptureWriter(raw_folder, names, self.settings) if raw_folder else None

    def find_gain(self) -> None:
        """Raise the receive gain from low, until a frame's peak is about 7 dB under full scale."""
        noise = np.random.default_rng(0).standard_normal((self.channels, 2 * 4096)).view(complex)
        payload = noise.repeat(2, axis=1)
        frame = FrameFormat.for_payload(payload)
        low, high = rx_gains(self.settings.frequency)
        for _ in range(3):
            self._sender.transmit(frame.pack(payload))
            blocks = self._receiver.capture(frame.capture_length, self.channels)
            peak = max(float(np.abs(block.samples).max()) for block in blocks)
            change = float(db((_WANTED_PEAK / max(peak, 1e-4)) ** 2))
            gain = (self.settings.rx_gain or 0) + change
            self.settings = self._configure(min(max(gain, low), high))
            if abs(change) < 3:
                break

    def play(
        self, make: Callable[[int, int], Complex], pulses: int, bins: int, pulse: ChipPulse
    ) -> Iterator[tuple[int, Complex]]:
        """Send `pulses` PRTs of `bins` chips. Yield each frame's PRTs, and the samples received.

        `make(first, count)` gives the rows for some PRTs. The received pieces are on the clock of
        those rows, and join with no overlap.
        """
        frames = -(-pulses // max(_FRAME_SAMPLES // (bins * pulse.samples_per_chip), 1))
        for first, stop in itertools.pairwise(pulses * n // frames for n in range(frames + 1)):
            rows = make(first, stop - first)
            turns = np.split(rows, range(self.channels, len(rows), self.channels))
            received = np.concatenate([self._send_frame(turn) for turn in turns])
            yield stop - first, trim_overlap(received, first, pulse)

    def release(self) -> None:
        """Silence and close the radios, before work that needs only their captures."""
        self._sender.close()
        self._receiver.close()

    def summary(self, in_cells: Real, in_modes: Real) -> RadioSummary:
        """The settings, the paths, and the floor that was measured in the cells and the modes."""
        paths = self._paths
        first = paths[0]
        in_modes = np.atleast_2d(in_modes)[-1]
        centre = first.response[0, first.response.shape[1] // 2]
        cycles_per_sample = np.mean([path.frequency for path in paths])
        return RadioSummary(
            boards=[radio.board.name for radio in dict.fromkeys([self._sender, self._receiver])],
            **vars(self.settings),
            turns=len(paths),
            delay=first.delay,
            frequency_offset=float(cycles_per_sample * self.settings.sample_rate),
            clock_drift_ppm=float(np.median([path.drift for path in paths]) * 1e6),
            gain_db=float(db(abs(centre) ** 2)),
            phase=float(np.angle(centre)),
            pilot_error_db=float(db(np.mean([path.pilot_error for path in paths]))),
            radar_floor_db=float(db(in_cells.mean())),
            link_floor_db=float(db(in_modes.mean() if in_modes.size else 0)),
            response=first.response,
        )

    def _send_frame(self, rows: Complex) -> Complex:
        frame = FrameFormat.for_payload(rows)
        self._sender.transmit(frame.pack(rows))
        blocks: list[Captured] = []
        for block in self._receiver.capture(frame.capture_length, len(rows)):
            if self.raw:
                self.raw.append(block, after_gap=not blocks)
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
            payload, path = sync.recover(capture, frame, resample_vector)
        except sync.SyncError as error:
            raise RadioError(str(error)) from None
        self._paths.append(path)
        return payload

    def _configure(self, rx_gain: float) -> Settings:
        if self._sender is self._receiver:
            return self._sender.configure(replace(self._asked, rx_gain=rx_gain))
        tx_gain = self._sender.configure(self._asked).tx_gain
        found = self._receiver.configure(replace(self._asked, tx_gain=None, rx_gain=rx_gain))
        return replace(found, tx_gain=tx_gain)


@contextmanager
def open_loopback(setup: RadioSetup, output: Path | None) -> Iterator[Loopback]:
    """Yield a loop that is ready to play. If the block fails, the raw captures stay in `output`."""
    kept = output and output / f"incomplete-{datetime.now():%Y%m%d-%H%M%S}"
    loop = None
    failure = None
    with ExitStack() as staging:
        folder = staging.enter_context(staged_recordings(kept)) if kept else None
        try:
            with ExitStack() as radios:
                sender = receiver = radios.enter_context(open_transmitter(setup.uri, setup.yes))
                if setup.rx_uri and (setup.rx_uri != setup.uri or setup.uri.startswith("sim:")):
                    receiver = radios.enter_context(open_radio(setup.rx_uri, beside=sender))
                loop = Loopback(sender, receiver, setup, folder)
                if setup.rx_gain is None:
                    loop.find_gain()
                yield loop
        except BaseException as error:
            failure = error
        if loop and loop.raw:
            if failure:
                loop.raw.finish("Raw captures of an experiment that did not finish")
            else:
                loop.raw.discard()
    if isinstance(failure, RadioError) and kept and kept.exists():
        raise RadioError(f"{failure}. What was captured is in {kept}") from None
    if isinstance(failure, OSError) and kept and kept.exists():
        raise write_failure(failure, kept.parent, f"What was captured is in {kept}") from None
    if failure:
        raise failure
