"""The metadata and samples of one recording."""

import bisect
import hashlib
import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from hw.arrays import Samples
from hw.blob import Blob
from hw.errors import RecordingError
from hw.sigmf import metadata
from hw.sigmf.datatypes import Datatype, regrouped
from hw.sigmf.plausibility import doubt
from hw.sigmf.stretches import stretches

_MAX_CHANNELS = 1024
_WINDOW_BYTES = 1 << 23
_MAX_THREADS = 4
_PROBE_BYTES = 1 << 16
_COARSEST_CONVERTER = 128
"""Floats with at least this full scale are taken as a converter's counts."""


class Recording:
    """A recording, returned by `open_recording`. It keeps no file open, and threads may share it.

    Attributes:
        name: the name of the recording, without an extension.
        samples: the number of samples in each channel.
        channels: the number of channels.
        sample_rate: in Hz, or None if unknown.
        frequency: the centre frequency of the first capture in Hz, or None if unknown.
        date: the time of the first capture in ISO 8601, or None if unknown.
        container: the kind of file, such as "SigMF" or "WAV".
        inferred: phrases that say which values came from a header or a file's name.
        fields: the `global` object of the metadata.
        annotations: sorted by first sample. Each has `start`, `count`, `label` and `fields`.
        runs: the ranges of contiguous samples. A retune or a loss of samples starts a new range.
        warnings: messages about faults in the files that did not prevent reading them.
    """

    def __init__(
        self,
        name: str,
        document: metadata.Fields,
        data: Blob,
        *,
        datatype: str | None = None,
        sample_rate: float | None = None,
        full_scale: float | None = None,
    ) -> None:
        self.name = name
        self._data = data
        self.warnings: list[str] = []
        self.fields = metadata.section(document, "global")
        self.container = "SigMF"
        self.inferred: list[str] = []
        self._type = Datatype.named(datatype or self.fields["core:datatype"])
        self._set_full_scale(self._declared_full_scale() if full_scale is None else full_scale)
        self.channels = self._count_channels()
        if sample_rate is None:  # Some programs write 0 for a rate that they do not know.
            sample_rate = metadata.number(self.fields, "core:sample_rate") or None
        if sample_rate is not None and not metadata.is_possible_rate(sample_rate):
            raise RecordingError(
                f"the sample rate is {sample_rate:g} Hz; set it with --sample-rate"
            )
        self.sample_rate = sample_rate
        captures = metadata.indexed(document, "captures", self.warnings)
        self.annotations = metadata.annotations(document, self.warnings)
        self._locate_segments(captures)
        inside = [capture for capture in captures if capture[0] < self.samples]
        self._stretches = stretches(inside, metadata.number(self.fields, "core:sample_rate"))
        self.frequency = self._stretches[0].frequency
        self.date = self._stretches[0].date
        edges = [*(stretch.start for stretch in self._stretches), self.samples]
        self.runs = [range(*pair) for pair in itertools.pairwise(edges)]
        self._doubt = doubt(self._probe(), self._type)
        self.warnings += filter(None, [self._doubt])
        self.warnings += [
            f"it requires the extension {name!r}, which is unknown here; the samples may be misread"
            for name in metadata.required_extensions(self.fields)
        ]

    def __repr__(self) -> str:
        return f"<Recording {self.name!r}: {self.samples} {self.datatype} samples>"

    @property
    def datatype(self) -> str:
        """The SigMF name of the stored format."""
        return self._type.name

    @property
    def clip_level(self) -> float:
        """The magnitude of a decoded I or Q component at which the converter was clipping.

        It is infinite for floats, which have no limit, unless their full scale is given.
        """
        if self._type.component.kind != "f" or self._full_scale >= _COARSEST_CONVERTER:
            return 1 - 1 / self._full_scale
        return 1.0 if self._has_full_scale else math.inf

    def read(self, start: int = 0, count: int | None = None) -> Samples:
        """Return `count` samples from `start`, as (channels, count), with full scale at 1.

        By default, it reads to the end of the recording.
        """
        count = self._checked_count(start, count)
        out = np.empty((count, self.channels), self._type.decoded)
        parts = out.view(out.real.dtype)
        step = max(_WINDOW_BYTES // self._frame_bytes, 1)
        low, high = (bisect.bisect_left(self._starts, at) for at in (start, start + count))
        headers = self._starts[low:high]
        edges = sorted({*range(start, start + count, step), *headers, start + count})

        def decode(first: int, stop: int) -> None:
            self._decode(first, parts[first - start : stop - start])

        if len(edges) > 3:
            with ThreadPoolExecutor(min(os.cpu_count() or 1, _MAX_THREADS)) as pool:
                list(pool.map(decode, edges[:-1], edges[1:]))
        else:
            list(map(decode, edges[:-1], edges[1:]))
        return out.T

    def verify(self) -> None:
        """Read the whole data file, and raise `RecordingError` if it does not match its hash."""
        expected = str(self.fields.get("core:sha512") or "").strip().lower()
        if not expected:
            return
        digest = hashlib.sha512()
        for chunk in self._data.chunks():
            digest.update(chunk)
        if digest.hexdigest() != expected:
            raise RecordingError(
                f"{self.name}: the data's SHA-512 hash differs from the metadata's, so the file is "
                "damaged or was changed; copy it again, or pass --no-verify to use it as it is"
            )

    def _set_full_scale(self, full_scale: float | None) -> None:
        self._has_full_scale = full_scale is not None
        self._full_scale = self._type.full_scale if full_scale is None else full_scale
        if not 0 < self._full_scale < math.inf:
            raise RecordingError(f"the full scale is {full_scale}; give a positive number")

    def _declared_full_scale(self) -> float | None:
        """SDRangel writes its 24 bits into 32, and says so."""
        if str(self.fields.get("sdrangel:rx_bits")) != "24" or self.datatype[1:4] != "i32":
            return None
        self.inferred.append("a full scale of 24 bits from sdrangel:rx_bits")
        return 2.0**23

    def _count_channels(self) -> int:
        """If the user gives a complex datatype for real channels, each two of them are I and Q."""
        count = metadata.whole(self.fields, "core:num_channels", 1)
        if not 1 <= count <= _MAX_CHANNELS:
            raise RecordingError(f"core:num_channels is {count}, not 1 to {_MAX_CHANNELS}")
        paired = f"c{self.datatype[1:]}"
        stated = str(self.fields.get("core:datatype")).lower()
        pairs = regrouped(count, stated, paired)
        if pairs is None or not stated.startswith("r"):
            return count
        if self._type.is_complex:
            self.inferred.append("each two real channels as I and Q, from --datatype")
            return pairs
        if "wav" in str(self.fields.get("core:recorder")).lower().split():
            self.warnings.append(
                f"it was made from a WAV; if its channels are I and Q, give --datatype {paired}"
            )
        return count

    def _checked_count(self, start: int, count: int | None) -> int:
        """The number of samples to read. They must lie inside the recording."""
        count = self.samples - start if count is None else count
        if not 0 <= start <= start + count <= self.samples:
            raise RecordingError(
                f"{self.name}: samples {start:,} to {start + count:,} were requested, "
                f"but the data ends at {self.samples:,}"
            )
        return count

    def _decode(self, first: int, out: Samples) -> None:
        """Fill `out` with samples from `first`. A temporary memory map keeps memory use low."""
        skip = self._skips[bisect.bisect_right(self._starts, first) - 1]
        offset = self._data.offset + skip + first * self._frame_bytes
        try:
            raw = self._type.values(self._data.path, offset, out.shape)
        except ValueError:
            raise RecordingError(f"{self.name}: the data file shrank while it was read") from None
        if raw.dtype.kind == "f" and not np.isfinite(raw).all():
            wrong = first + int(np.argmin(np.isfinite(raw).all(axis=1)))
            cause = (
                self._doubt or f"the file is damaged, or is not {self.datatype} (see --datatype)"
            )
            raise RecordingError(f"{self.name}: sample {wrong:,} is NaN or infinite; {cause}")
        self._type.decode(raw, out, self._full_scale)

    @property
    def _frame_bytes(self) -> int:
        """The number of bytes in one sample of all channels."""
        return self._type.size * self.channels

    def _locate_segments(self, captures: list[tuple[int, metadata.Fields]]) -> None:
        """Find the data segments between headers: their first samples, and the bytes to skip."""
        size = self._data.size - metadata.whole(self.fields, "core:trailing_bytes")
        self._starts = [0]
        self._skips = [0]
        for start, capture in captures:
            header = metadata.whole(capture, "core:header_bytes")
            at = self._skips[-1]
            if header and at + start * self._frame_bytes < size:
                self._starts.append(start)
                self._skips.append(min(at + header, size - start * self._frame_bytes))
        self.samples, extra_bytes = divmod(size - self._skips[-1], self._frame_bytes)
        if self.samples <= 0:
            raise RecordingError(
                f"the data file is empty: its {self._data.size} bytes hold no sample; "
                "copy or record it again"
            )
        if extra_bytes:
            self.warnings.append(
                f"the data is cut inside a sample; its last {extra_bytes} bytes are unused"
            )
        self._starts.append(self.samples)

    def _probe(self) -> bytes:
        """Return some bytes of samples from the start of the last data segment."""
        first = self._starts[-2]
        size = min((self.samples - first) * self._frame_bytes, _PROBE_BYTES)
        return self._data.peek(self._skips[-1] + first * self._frame_bytes, size)
