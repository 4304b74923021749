"""SigMF's 28 sample formats, and the 24-bit integers of WAV files."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np

from hw.arrays import Samples
from hw.errors import RecordingError

_NAME = re.compile(r"([rc])(?:([fiu])(16|24|32|64)_([lb])e|([iu])8(?:_[lb]e)?)")


@dataclass(frozen=True)
class Datatype:
    """A sample format. Integers are centred and divided by 2^(bits − 1), so full scale is 1."""

    name: str
    is_complex: bool
    component: np.dtype[Any]
    width: int
    """The bytes of one stored component. Those of 24 bits are widened to a `component` of 32."""

    @classmethod
    def named(cls, name: object) -> Self:
        """Parse a name such as "ci16_le", in any letter case."""
        text = str(name).strip().lower()
        match = _NAME.fullmatch(text)
        if not match or text[1:4] in ("f16", "f24", "u24", "i64", "u64"):
            raise RecordingError(
                f"the datatype {str(name)[:40]!r} is unknown; it must be r or c, then f32, f64, "
                "i16, i32, u16 or u32 with _le or _be, or i8 or u8, as in cf32_le or cu8"
            )
        field, kind, bits, order, byte_kind = match.groups()
        width = int(bits or 8) // 8
        code = f"{'>' if order == 'b' else '<'}{byte_kind or kind}{4 if width == 3 else width}"
        return cls(text, field == "c", np.dtype(code), width)

    @classmethod
    def holding(cls, component: np.dtype[Any], is_complex: bool) -> Self:
        """The format for numbers of this type. Those that SigMF lacks get floats.

        >>> [Datatype.holding(np.dtype(code), True).name for code in (">i2", "u1", "i8", "f2")]
        ['ci16_be', 'cu8', 'cf64_le', 'cf32_le']
        """
        field = "c" if is_complex else "r"
        bits = 8 * component.itemsize
        if bits not in {"f": (32, 64), "i": (8, 16, 32), "u": (8, 16, 32)}.get(component.kind, ()):
            return cls.named(f"{field}f{32 if bits <= 32 else 64}_le")
        order = {"<": "_le", ">": "_be", "|": ""}[component.str[0]]
        return cls.named(f"{field}{component.kind}{bits}{order}")

    @property
    def size(self) -> int:
        """The number of bytes in one sample of one channel."""
        return self.width * (1 + self.is_complex)

    @property
    def full_scale(self) -> float:
        """The stored magnitude that is decoded as 1."""
        return 1.0 if self.component.kind == "f" else 2.0 ** (8 * self.width - 1)

    @property
    def decoded(self) -> np.dtype[Any]:
        """The type of decoded samples: double precision for f64, and otherwise single precision."""
        width = max(self.component.itemsize, 4) * (1 + self.is_complex)
        return np.dtype(f"{'c' if self.is_complex else 'f'}{width}")

    def values(self, path: Path, offset: int, shape: tuple[int, ...]) -> Samples:
        """The stored I and Q values of a part of a file, in a memory map where that is possible."""
        if self.width == self.component.itemsize:
            return np.memmap(path, self.component, "r", offset, shape)
        wide = np.zeros((*shape, 4), np.uint8)
        high = slice(0, 3) if self.name.endswith("_be") else slice(1, 4)
        wide[..., high] = np.memmap(path, np.uint8, "r", offset, (*shape, 3))
        values: Samples = wide.view(self.component)[..., 0] >> 8
        return values

    def decode(self, raw: Samples, out: Samples, full_scale: float) -> None:
        """Scale the stored I and Q values `raw` into `out`, a real float array of the same shape.

        NumPy converts signed integers faster on their own than within a multiplication.
        """
        if self.component.kind == "u":
            raw = np.subtract(raw, np.float64(self.full_scale), out=out, casting="unsafe")
        elif self.component.kind == "i":
            out[...] = raw
            raw = out
        np.multiply(raw, 1 / full_scale, out=out, dtype=out.dtype, casting="unsafe")


def regrouped(channels: int, stored: str, wanted: str) -> int | None:
    """The number of channels once real ones are paired as I and Q, or complex ones are parted.

    It is None if the two datatypes differ in any other way, or if a channel would be left over.

    >>> regrouped(4, "ri8", "ci8"), regrouped(1, "ci8", "ri8"), regrouped(3, "ri8", "ci8")
    (2, 2, None)
    """
    count, rest = divmod(channels * (1 + stored.startswith("c")), 1 + wanted.startswith("c"))
    return count if stored[1:] == wanted[1:] and not rest else None
