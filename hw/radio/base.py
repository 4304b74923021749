"""The radio interface, with all that is the same for real and virtual boards."""

import itertools
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Self

import numpy as np

from hw.arrays import Samples
from hw.errors import SettingError
from hw.radio import settings as s
from hw.radio.shutdown import closed_at_exit, signals_held

_SHORTEST_BLOCK = 0.05
_STREAM_BLOCK = 1 << 18
"""Seconds in the shortest block, which a host's delays must not overflow; samples in most."""
_USB_RATE = 4e6
"""Samples a second, over all channels, that USB 2.0 sustains."""
_LATE_OVERFLOW = (
    "the board flagged an overflow. At this rate it does so once its queue has filled, after the "
    "one block that was kept, so a loss within that block cannot be told from it"
)
_BLOCKS_A_POLL = 8
"""The underflow flag stays set until it is cleared, so it need not be read after each block."""
_FASTEST_FLAGGED = 12e6
"""Past this many samples a second, the queue overflows while USB still carries one block."""


@dataclass(frozen=True, eq=False)
class Captured:
    """A block of received samples.

    Attributes:
        samples: (channels, count), complex64, with full scale at 1.
        clipped: how many had a part at the converter's limit.
        suspect: whether samples may have been lost in this block, or just before it.
    """

    samples: Samples
    clipped: int
    suspect: bool


@dataclass(frozen=True)
class Sent:
    """The samples sent in each channel, how many were clipped, and how often the DAC ran dry."""

    samples: int
    clipped: int
    underflows: int = 0


class Radio(ABC):
    """A board, from `open_radio`. Samples are (channels, count), with full scale at 1.

    Use it in a `with` block. However that ends, a transmitter that it set up is silenced.

    Attributes:
        board: its `name`, `channels` and limits.
        settings: as last read back, or None.
    """

    def __init__(self, board: s.Board, permission: Callable[[s.Settings], bool] | None) -> None:
        self.board = board
        self.settings: s.Settings | None = None
        self._permission = None if board.virtual else permission or (lambda _: False)
        self._armed = self._closed = False
        self._cleanup = ExitStack()
        self._cleanup.enter_context(closed_at_exit(self.close))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def configure(self, settings: s.Settings) -> s.Settings:
        """Check and apply settings, and return them as read back. Any transmission stops."""
        fitted = self.board.fit(settings)
        if fitted.tx_gain is not None:
            if self._permission is not None and not self._permission(fitted):
                raise SettingError("transmitting was not confirmed; in a script, pass --yes")
            if not self._armed:
                self._check_idle()
            self._permission = None
            self._armed = True
        self.stop()
        self.settings = None
        found = self._apply(fitted)
        s.check_read_back(fitted, found)
        self.settings = found
        return found

    def transmit(self, samples: Samples) -> Sent:
        """Send samples over and over, until the next call or `stop`."""
        words, clipped = self._dac_words(samples)
        words = np.tile(words, 1 + words.size % 2)  # A buffer must be a multiple of 8 bytes.
        self._start_sending(words, cyclic=True)
        return Sent(samples.shape[-1], clipped)

    def stream(self, blocks: Iterable[Samples]) -> Sent:
        """Send blocks once each, without gaps, and stop. None may be longer than the first.

        `blocks` is read from another thread, one block ahead.
        """
        count = clipped = underflows = size = 0
        for number, (words, over) in enumerate(self._prepared(blocks)):
            count = count + words.shape[1]
            clipped = clipped + over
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
            if number % _BLOCKS_A_POLL == 0:  # Until the first block, the DAC was bound to be dry.
                underflows += self._take_flag(s.UNDERFLOW) and number > 0
        if count:
            underflows += self._take_flag(s.UNDERFLOW)
            for _ in range(s.QUEUED_BLOCKS):  # Silence pushes the last samples out.
                self._push(np.zeros_like(words))
        self.stop()
        return Sent(count, clipped, underflows)

    def capture(self, count: int, channels: int = 1) -> Iterator[Captured]:
        """Yield the next `count` samples, in blocks; or in one, if USB could not keep up.

        The buffer is new, so no sample predates the call. The board flags a loss when it happens,
        which can be up to four blocks ahead of the reader, so all those are marked.
        """
        rate = self._ready("rx_gain", channels).sample_rate
        most = s.BUFFER_BYTES // (4 * channels)
        whole = count <= (most if rate * channels > _USB_RATE else min(most, 2 * _STREAM_BLOCK))
        size = min(max(count if whole else _STREAM_BLOCK, int(_SHORTEST_BLOCK * rate)), most)
        size = size + size % 2
        doubt = 0
        self._open_receiver(size, channels)
        try:
            self._take_flag(s.OVERFLOW)
            for done in itertools.islice(itertools.count(0, size), -(-count // size)):
                words = self._pull()[:, : count - done]
                if self._take_flag(s.OVERFLOW):
                    if count > size or rate * channels < _FASTEST_FLAGGED:
                        doubt = 1 + s.QUEUED_BLOCKS
                    else:
                        warnings.warn(_LATE_OVERFLOW, stacklevel=2)
                samples = _scaled(words, 1 / s.ADC_FULL_SCALE)
                yield Captured(samples, _at_limit(samples, 1 - 1 / s.ADC_FULL_SCALE), doubt > 0)
                doubt -= 1
        finally:
            self._close_receiver()

    def ping(self) -> None:
        """Raise `RadioError` unless the board still answers. A dropped link ends a transmission."""
        self._take_flag(s.UNDERFLOW)

    def stop(self) -> None:
        """Silence the transmitter, if this object set it up."""
        if self._armed:
            with signals_held():
                self._silence()

    def close(self) -> None:
        """Stop, and let go of the board."""
        if not self._closed:
            self._closed = True
            with self._cleanup, signals_held():
                try:
                    self.stop()
                finally:
                    self._armed = False
                    self.settings = None
                    self._release()

    def _ready(self, gain: str, channels: int) -> s.Settings:
        if self.settings is None or getattr(self.settings, gain) is None:
            raise SettingError(f"call configure with a {gain} first")
        if not 1 <= channels <= self.board.channels:
            raise SettingError(
                f"{channels} channels are wanted, and {self.board.name} has {self.board.channels}"
            )
        return self.settings

    def _prepared(self, blocks: Iterable[Samples]) -> Iterator[tuple[Samples, int]]:
        """`_dac_words` of each block. The next is worked out while the caller sends this one."""
        remaining = iter(blocks)

        def prepare() -> tuple[Samples, int] | None:
            block = next(remaining, None)
            return None if block is None else self._dac_words(block)

        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(prepare)
            while ready := coming.result():
                coming = pool.submit(prepare)
                yield ready

    def _dac_words(self, samples: Samples) -> tuple[Samples, int]:
        """Scale, round and clip, since pyadi would truncate and wrap. Also count the clipped."""
        rows = np.atleast_2d(samples)
        self._ready("tx_gain", len(rows))
        if not 0 < 4 * rows.size * (1 + rows.size % 2) <= s.BUFFER_BYTES:
            raise SettingError(f"{rows.size:,} samples do not make a buffer; stream them in blocks")
        steps = s.DAC_FULL_SCALE // s.DAC_STEP
        words = _scaled(rows, steps)
        parts = words.view(np.float32)
        peak = max(parts.max(), -parts.min())
        clipped = 0
        if not np.isfinite(peak):
            raise SettingError("a sample to transmit is NaN or infinite")
        if peak > steps - 1:
            clipped = _at_limit(words, steps + 0.5)
            np.clip(parts, -steps, steps - 1, out=parts)
        np.rint(parts, out=parts)
        parts *= s.DAC_STEP
        return words, clipped

    @abstractmethod
    def _check_idle(self) -> None:
        """Refuse a board on which another program is transmitting, before anything is changed."""

    @abstractmethod
    def _apply(self, settings: s.Settings) -> s.Settings:
        """Write the settings and read them back, leaving the transmitter silent."""

    @abstractmethod
    def _start_sending(self, words: Samples, cyclic: bool) -> None:
        """Replace the transmit buffer with a new one that holds `words`, and go on the air."""

    @abstractmethod
    def _push(self, words: Samples) -> None:
        """Queue another block of a stream."""

    @abstractmethod
    def _open_receiver(self, size: int, channels: int) -> None:
        """Make a new receive buffer, which starts the flow of samples."""

    @abstractmethod
    def _pull(self) -> Samples:
        """The next block, in the ADC's steps."""

    @abstractmethod
    def _close_receiver(self) -> None:
        """Destroy the receive buffer."""

    @abstractmethod
    def _take_flag(self, mask: int) -> bool:
        """Read and clear OVERFLOW or UNDERFLOW."""

    @abstractmethod
    def _silence(self) -> None:
        """Take the transmitter off the air."""

    @abstractmethod
    def _release(self) -> None:
        """Free all that is held."""


def _scaled(samples: Samples, factor: float) -> Samples:
    """A complex64 copy times `factor`, in one pass over real numbers."""
    rows = np.ascontiguousarray(samples, np.result_type(samples, np.complex64))
    scaled: Samples = np.multiply(rows.view(rows.real.dtype), factor, dtype=np.float32)
    return scaled.view(np.complex64)


def _at_limit(samples: Samples, limit: float) -> int:
    parts = samples.view(np.float32)
    if max(parts.max(), -parts.min()) < limit:
        return 0
    return int(np.count_nonzero(np.maximum(np.abs(samples.real), np.abs(samples.imag)) >= limit))
