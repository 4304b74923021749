"""The radio interface, and the code that real and virtual boards share."""

import itertools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hw.arrays import Samples
from hw.errors import SettingError
from hw.radio import settings as s
from hw.radio.shutdown import closed_at_exit, signals_held

LINK_FAILED = "the board stalled or the link dropped; check its cable and power"
_MIN_BLOCK_SECONDS = 0.05
"""The shortest receive block. With shorter ones, delays on the host could cause an overflow."""
_BLOCK_SAMPLES = 1 << 18
"""The usual length of a receive block."""
_USB_RATE = 4e6
"""The samples per second, summed over all channels, that USB 2.0 can sustain."""
_AMBIGUOUS_OVERFLOW = (
    "the board flagged an overflow. At this sample rate its queue always overflows after the "
    "captured block, so the flag does not show whether samples were lost inside that block"
)
_TOO_LONG_FOR_USB = (
    "over USB, this capture will probably overflow. At this rate, only the {:.2f} s that fit in "
    "one buffer are sure to arrive whole"
)
_BLOCKS_PER_POLL = 8
"""The underflow flag stays set until it is cleared, so it need not be read after each block."""
_RELIABLE_FLAG_RATE = 12e6
"""Above this many samples per second, the queue overflows before USB has transferred one block."""


@dataclass(frozen=True, eq=False)
class Captured:
    """A block of received samples.

    Attributes:
        samples: (channels, count), complex64, with full scale at 1.
        clipped: the number of samples whose I or Q component is at the ADC's limit.
        suspect: whether samples may have been lost in this block, or just before it.
    """

    samples: Samples
    clipped: int
    suspect: bool


@dataclass(frozen=True)
class Sent:
    """The result of a transmission.

    Attributes:
        samples: the number of samples sent in each channel.
        clipped: the number of samples that were clipped.
        underflows: how many times the board reported that the DAC had run out of samples.
    """

    samples: int
    clipped: int
    underflows: int = 0


class Radio(ABC):
    """A board, returned by `open_radio`. Samples are (channels, count), with full scale at 1.

    Use it in a `with` block. If this object has configured the transmitter, it turns the
    transmitter off when the block ends, even after an error.

    Attributes:
        board: the board's `name`, number of `channels` and limits.
        settings: the settings last read back from the board, or None if it is not configured.
    """

    def __init__(self, board: s.Board, permission: Callable[[s.Settings], bool] | None) -> None:
        self.board = board
        self.settings: s.Settings | None = None
        self._permission = None if board.virtual else permission or (lambda _: False)
        self._owns_transmitter = False
        self._closed = False
        self._cleanup = ExitStack()
        self._cleanup.enter_context(closed_at_exit(self.close))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def configure(self, settings: s.Settings) -> s.Settings:
        """Check and apply settings, and return them as read back. Any transmission stops.

        With a `tx_gain`, a real board sends a short calibration tone at the new frequency. Without
        one it sends nothing. A part of the board that another program is using is not changed.
        An LO or a rate that is already right is not set again, so the channels keep their phases.
        """
        fitted = self.board.fit(settings)
        transmits = fitted.tx_gain is not None
        if transmits and self._permission is not None and not self._permission(fitted):
            raise SettingError("transmitting was not confirmed; in a script, pass --yes")
        self._check_idle(fitted)
        if transmits:
            self._permission = None
            self._owns_transmitter = True
        self.stop()
        self.settings = None
        found = self._apply(fitted)
        s.check_read_back(fitted, found)
        self.settings = found
        return found

    def set_gains(
        self, *, tx_gain: float | None = None, rx_gain: float | None = None
    ) -> s.Settings:
        """Change gains, in dB, of sides that are configured, and return the settings as read back.

        Nothing is retuned, and no calibration tone is sent. A transmission goes on, at the new
        gain. If a gain is out of range, neither changes.
        """
        if self.settings is None:
            raise SettingError("call configure first")
        asked = self.settings
        if tx_gain is not None:
            self._require_settings("tx_gain", 1)
            asked = replace(asked, tx_gain=tx_gain)
        if rx_gain is not None:
            self._require_settings("rx_gain", 1)
            asked = replace(asked, rx_gain=rx_gain)
        fitted = self.board.fit_gains(asked)
        if tx_gain is not None and fitted.tx_gain is not None:
            self.settings = replace(self.settings, tx_gain=self._apply_tx_gain(fitted.tx_gain))
        if rx_gain is not None and fitted.rx_gain is not None:
            self.settings = replace(self.settings, rx_gain=self._apply_rx_gain(fitted.rx_gain))
        s.check_read_back(fitted, self.settings)
        return self.settings

    def transmit(self, samples: Samples) -> Sent:
        """Transmit `samples` cyclically, until the next transmission or `stop`."""
        words, clipped = self._dac_words(samples)
        words = np.tile(words, 1 + words.size % 2)  # A buffer must be a multiple of 8 bytes.
        self._start_sending(words, cyclic=True)
        return Sent(samples.shape[-1], clipped)

    def stream(self, blocks: Iterable[Samples]) -> Sent:
        """Transmit each block once, without gaps, and then stop.

        No block may be longer than the first. Another thread reads `blocks`, one block ahead.
        """
        count = 0
        clipped = 0
        underflows = 0
        size = 0
        for number, (words, block_clipped) in enumerate(self._prefetched_words(blocks)):
            count = count + words.shape[1]
            clipped = clipped + block_clipped
            size = size or words.shape[1] + words.size % 2
            if words.shape[1] > size:
                raise SettingError(
                    f"a block of {words.shape[1]:,} samples is longer than the first"
                )
            if words.shape[1] < size:
                words = np.pad(words, ((0, 0), (0, size - words.shape[1])))
            if number:
                self._push(words)
            else:
                self._start_sending(words, cyclic=False)
            if number % _BLOCKS_PER_POLL == 0:
                # Ignore the first reading: the DAC always underflows before the first block.
                underflows += self._take_flag(s.UNDERFLOW) and number > 0
        if count:
            underflows += self._take_flag(s.UNDERFLOW)
            for _ in range(s.QUEUED_BLOCKS):  # Zeros flush the last samples from the queue.
                self._push(np.zeros_like(words))
        self.stop()
        return Sent(count, clipped, underflows)

    def capture(self, count: int, channels: int = 1) -> Iterator[Captured]:
        """Yield the next `count` samples in blocks.

        If the rate is too high for USB, they come in one block, provided that they fit in a buffer.
        The receive buffer is new, so no sample is older than this call. The board flags an overflow
        when it happens, which can be up to four blocks ahead of the block being read. All of those
        blocks are therefore marked as `suspect`.
        """
        rate = self._require_settings("rx_gain", channels).sample_rate
        max_size = s.BUFFER_BYTES // (s.SAMPLE_BYTES * channels)
        too_fast_for_usb = rate * channels > _USB_RATE
        if too_fast_for_usb and count > max_size and not self.board.virtual:
            warnings.warn(_TOO_LONG_FOR_USB.format(max_size / rate), stacklevel=2)
        single_block_limit = max_size if too_fast_for_usb else min(max_size, 2 * _BLOCK_SAMPLES)
        size = count if count <= single_block_limit else _BLOCK_SAMPLES
        size = min(max(size, int(_MIN_BLOCK_SECONDS * rate)), max_size)
        size = size + size % 2
        suspect_blocks = 0
        self._open_receiver(size, channels)
        try:
            self._take_flag(s.OVERFLOW)
            for done in itertools.islice(itertools.count(0, size), -(-count // size)):
                words = self._pull()[:, : count - done]
                if self._take_flag(s.OVERFLOW):
                    if count > size or rate * channels < _RELIABLE_FLAG_RATE:
                        suspect_blocks = 1 + s.QUEUED_BLOCKS
                    else:
                        warnings.warn(_AMBIGUOUS_OVERFLOW, stacklevel=2)
                samples = _scaled(words, 1 / s.ADC_FULL_SCALE)
                clipped = _count_clipped(samples, 1 - 1 / s.ADC_FULL_SCALE)
                yield Captured(samples, clipped, suspect_blocks > 0)
                suspect_blocks -= 1
        finally:
            self._close_receiver()

    def ping(self) -> None:
        """Raise `RadioError` if the board does not answer. Losing the link ends a transmission."""
        self._take_flag(s.UNDERFLOW)

    def stop(self) -> None:
        """Turn the transmitter off, if this object configured it."""
        if self._owns_transmitter:
            with signals_held():
                self._silence()

    def close(self) -> None:
        """Stop transmitting, and release the board."""
        if not self._closed:
            self._closed = True
            with self._cleanup, signals_held():
                try:
                    self.stop()
                finally:
                    self._owns_transmitter = False
                    self.settings = None
                    self._release()

    def _require_settings(self, gain: str, channels: int) -> s.Settings:
        """Return the settings, after checking that `gain` is set and that the channels exist."""
        if self.settings is None or getattr(self.settings, gain) is None:
            raise SettingError(f"call configure with a {gain} first")
        if not 1 <= channels <= self.board.channels:
            raise SettingError(
                f"{channels} channels were requested, "
                f"but {self.board.name} has {self.board.channels}"
            )
        return self.settings

    def _prefetched_words(self, blocks: Iterable[Samples]) -> Iterator[tuple[Samples, int]]:
        """Yield `_dac_words` of each block, computing the next while the caller sends this one."""
        remaining = iter(blocks)

        def prepare() -> tuple[Samples, int] | None:
            block = next(remaining, None)
            return None if block is None else self._dac_words(block)

        with ThreadPoolExecutor(1) as pool:
            # An exception from a signal, raised inside the pool's own locks, would corrupt them.
            with signals_held():
                pending = pool.submit(prepare)
            while ready := pending.result():
                with signals_held():
                    pending = pool.submit(prepare)
                yield ready

    def _dac_words(self, samples: Samples) -> tuple[Samples, int]:
        """Return the samples as DAC words, (channels, count), and the number that were clipped.

        They are scaled, rounded and clipped here, because pyadi would truncate them and let large
        values wrap around.
        """
        rows = np.atleast_2d(samples)
        self._require_settings("tx_gain", len(rows))
        if not rows.size:
            raise SettingError("there are no samples to transmit")
        if not s.fits_in_buffer(rows.size):
            raise SettingError(
                f"one buffer cannot hold {rows.size:,} samples; stream a long signal in blocks"
            )
        steps = s.DAC_FULL_SCALE // s.DAC_STEP
        words = _scaled(rows, steps)
        parts = words.view(np.float32)
        peak = max(parts.max(), -parts.min())
        clipped = 0
        if not np.isfinite(peak):
            raise SettingError("a sample to transmit is NaN or infinite")
        if peak > steps - 1:
            clipped = _count_clipped(words, steps + 0.5)
            np.clip(parts, -steps, steps - 1, out=parts)
        np.rint(parts, out=parts)
        parts *= s.DAC_STEP
        return words, clipped

    @abstractmethod
    def _check_idle(self, settings: s.Settings) -> None:
        """Raise `RadioError` if the `settings` would disturb another program. Nothing changes."""

    @abstractmethod
    def _apply(self, settings: s.Settings) -> s.Settings:
        """Write the settings and return them as read back. The transmitter stays off."""

    @abstractmethod
    def _apply_tx_gain(self, gain: float) -> float:
        """Write the transmit gain and return it as read back. A stopped transmitter stays off."""

    @abstractmethod
    def _apply_rx_gain(self, gain: float) -> float:
        """Write the receive gain of every channel, and return it as read back."""

    @abstractmethod
    def _start_sending(self, words: Samples, cyclic: bool) -> None:
        """Replace the transmit buffer with a new one that holds `words`, and start transmitting."""

    @abstractmethod
    def _push(self, words: Samples) -> None:
        """Queue another block of a stream."""

    @abstractmethod
    def _open_receiver(self, size: int, channels: int) -> None:
        """Create a receive buffer of `size` samples per channel, which starts the reception."""

    @abstractmethod
    def _pull(self) -> Samples:
        """Return the next received block, (channels, count), in ADC counts."""

    @abstractmethod
    def _close_receiver(self) -> None:
        """Destroy the receive buffer."""

    @abstractmethod
    def _take_flag(self, mask: int) -> bool:
        """Return whether the status flag `mask` (OVERFLOW or UNDERFLOW) is set, and clear it."""

    @abstractmethod
    def _silence(self) -> None:
        """Turn the transmitter off."""

    @abstractmethod
    def _release(self) -> None:
        """Free the buffers and any other resources."""


def _scaled(samples: Samples, factor: float) -> Samples:
    """Return `samples * factor` as a new complex64 array, in one pass of real multiplications."""
    rows = np.ascontiguousarray(samples, np.result_type(samples, np.complex64))
    scaled: Samples = np.multiply(rows.view(rows.real.dtype), factor, dtype=np.float32)
    return scaled.view(np.complex64)


def _count_clipped(samples: Samples, limit: float) -> int:
    """Return the number of samples whose I or Q component has a magnitude of `limit` or more."""
    parts = samples.view(np.float32)
    if max(parts.max(), -parts.min()) < limit:
        return 0
    return int(np.count_nonzero(np.maximum(np.abs(samples.real), np.abs(samples.imag)) >= limit))
