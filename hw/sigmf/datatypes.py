"""SigMF's 28 sample formats."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from hw.arrays import Samples
from hw.errors import RecordingError

_NAME = re.compile(r"([rc])(?:([fiu])(16|32|64)_([lb])e|([iu])8(?:_[lb]e)?)")


@dataclass(frozen=True)
class Datatype:
    """A sample format. Integers are centred and divided by 2^(bits − 1), so full scale is 1."""

    name: str
    is_complex: bool
    component: np.dtype[Any]

    @classmethod
    def named(cls, name: object) -> Self:
        """Parse a name such as "ci16_le", in any letter case."""
        text = str(name).strip().lower()
        match = _NAME.fullmatch(text)
        if not match or text[1:4] in ("f16", "i64", "u64"):
            raise RecordingError(
                f"the datatype {str(name)[:40]!r} is unknown; it must be r or c, then f32, f64, "
                "i16, i32, u16 or u32 with _le or _be, or i8 or u8, as in cf32_le or cu8"
            )
        field, kind, bits, order, byte_kind = match.groups()
        if byte_kind:
            code = f"{byte_kind}1"
        else:
            byte_order = "<" if order == "l" else ">"
            code = f"{byte_order}{kind}{int(bits) // 8}"
        return cls(text, field == "c", np.dtype(code))

    @property
    def size(self) -> int:
        """The number of bytes in one sample of one channel."""
        return self.component.itemsize * (1 + self.is_complex)

    @property
    def full_scale(self) -> float:
        """The stored magnitude that is decoded as 1."""
        return 1.0 if self.component.kind == "f" else 2.0 ** (8 * self.component.itemsize - 1)

    @property
    def decoded(self) -> np.dtype[Any]:
        """The type of decoded samples: double precision for f64, and otherwise single precision."""
        width = max(self.component.itemsize, 4) * (1 + self.is_complex)
        return np.dtype(f"{'c' if self.is_complex else 'f'}{width}")

    def decode(self, raw: Samples, out: Samples, full_scale: float) -> None:
        """Scale the stored I and Q values `raw` into `out`, a real float array of the same shape.

        Signed formats need only one pass over the data.
        """
        if self.component.kind == "u":
            np.subtract(raw, np.float64(self.full_scale), out=out, casting="unsafe")
            raw = out
        np.multiply(raw, 1 / full_scale, out=out, dtype=out.dtype, casting="unsafe")

    def magnitude_warnings(self, raw: Samples) -> list[str]:
        """Return a warning if the magnitudes in `raw` suggest that the file has another format."""
        if self.component.kind != "f" or not raw.any():
            return []
        with np.errstate(invalid="ignore"):
            implausible = not 1e-20 < np.median(np.abs(raw[raw != 0])) < 1e15
            if self.component.itemsize == 8:
                # Half of a true float64 is only mantissa bits, which have a random magnitude as a
                # float32. If both halves usually look plausible, the file holds float32 values.
                halves = np.abs(raw[raw != 0].view(f"{self.component.str[0]}f4")).reshape(-1, 2)
                plausible = ((halves > 1e-10) & (halves < 1e6)).all(axis=1)
                mostly_plausible = len(plausible) >= 8 and plausible.mean() > 0.8
                implausible |= mostly_plausible and len(np.unique(halves)) > 16
        if not implausible:
            return []
        guess = self.name.replace("f64", "f32") if "f64" in self.name else "another one"
        return [
            f"read as {self.name}, the samples have absurd magnitudes; try --datatype with {guess}"
        ]
