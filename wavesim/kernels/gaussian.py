"""Complex Gaussian random numbers that can be read from any position in an endless sequence.

The random bits come from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, "Parallel random numbers: as
easy as 1, 2, 3", 2011). It is a function of a key and a counter, and has no state. So any thread
can draw any part of a simulation and get the same numbers.

The Box-Muller transform turns 64 bits into one complex number: 41 bits for the power and 23 for the
phase. The power's exponential tail is therefore kept down to a probability of 2⁻⁴¹, about 5e-13.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wavesim.kernels.jit import kernel
from wavesim.model.arrays import Complex, Real

_COUNTERS = 128
_CHUNK = 2 * _COUNTERS
"""Complex numbers generated at a time. Each counter gives four 32-bit words, or two numbers."""

_f = np.float32
_u = np.uint64
_i = np.int32


@dataclass(frozen=True)
class Gaussians:
    """One of the independent sequences that a seed gives.

    >>> noise = Gaussians(seed=1, stream=0)
    >>> bool(noise.draw(-5, 10)[7] == noise.draw(2, 1)[0])
    True
    """

    seed: int
    stream: int

    def draw(self, start: int, count: int, deviation: float = 1.0) -> Complex:
        """Return `count` numbers from the position `start`, as complex64 of power `deviation`²."""
        out = np.empty(count, np.complex64)
        self.fill(out, start, deviation)
        return out

    def rows(self, first: int, count: int, width: int) -> Complex:
        """Cut the sequence into rows of `width` numbers, and return `count` rows from row `first`.

        The result is (count, width), and has unit power.
        """
        return self.draw(first * width, count * width).reshape(count, width)

    def fill(self, out: Complex, start: int, deviation: float = 1.0) -> None:
        """Do the same as `draw`, but write into `out`, a contiguous complex64 vector."""
        _fill(_u(self.seed), _u(self.stream), start, _f(deviation), out.view(np.float32))


@kernel
def philox(a: Any, b: Any, c: Any, d: Any, key: Any) -> tuple[Any, Any, Any, Any]:
    """Compute four random 32-bit words from a counter of four words and a 64-bit key.

    All arguments and results are stored as uint64.
    """
    low = _u(0xFFFFFFFF)
    shift = _u(32)
    k0 = key & low
    k1 = key >> shift
    for _ in range(10):
        first = (a & low) * _u(0xD2511F53)
        second = (c & low) * _u(0xCD9E8D57)
        a = (second >> shift) ^ b ^ k0
        b = second
        c = (first >> shift) ^ d ^ k1
        d = first
        k0 = k0 + _u(0x9E3779B9)
        k1 = k1 + _u(0xBB67AE85)
    return a & low, b & low, c & low, d & low


@kernel
def _bits(key: Any, stream: Any, chunk: int, words: NDArray[np.uint32]) -> None:
    for i in range(_COUNTERS):
        counter = _u(chunk * _COUNTERS + i)
        a, b, c, d = philox(counter, counter >> _u(32), stream, stream >> _u(32), key)
        words[i] = a
        words[i + _COUNTERS] = b
        words[i + 2 * _COUNTERS] = c
        words[i + 3 * _COUNTERS] = d


@kernel
def box_muller(words: NDArray[np.uint32], deviation: Any, out: Real) -> None:
    """Turn 2·_CHUNK random words into _CHUNK complex numbers, stored as interleaved floats.

    Each number is deviation · √(−ln u) · exp(jθ), where u is uniform between 0 and 1, and θ is
    uniform between −π and π. The logarithm, sine and cosine are computed from their series, because
    the compiler cannot vectorise calls to the C library. Two short loops are faster than one long
    one, so the first leaves −ln u in the words that it has used.
    """
    for i in range(_CHUNK):
        high = words[i]
        low = words[i + _CHUNK]
        coarse = _i(high >> 1)
        fine = _i(((high & 1) << 9) | (low & 0x1FF))
        uniform = (_f(coarse) + (_f(fine) + _f(0.5)) * _f(2.0**-10)) * _f(2.0**-31)
        # uniform = m · 2^e with m between √½ and √2, and ln m = 2 artanh((m − 1) / (m + 1)).
        bits = _f(uniform).view(np.int32)
        e = _i(bits - 0x3F3504F3) >> 23
        m = _i(bits - (e << 23)).view(np.float32)
        z = (m - _f(1)) / (m + _f(1))
        z2 = z * z
        series = _f(2) + z2 * (_f(2 / 3) + z2 * (_f(2 / 5) + z2 * (_f(2 / 7) + z2 * _f(2 / 9))))
        words[i] = _f(abs(_f(_i(e)) * _f(0.6931471805599453) + z * series)).view(np.uint32)
    for i in range(_CHUNK):
        radius = deviation * np.sqrt(np.uint32(words[i]).view(np.float32))
        # x = θ/2 lies within ±π/2, where short series are accurate. Then exp(jθ) = exp(jx)².
        x = (_f(_i(_i(words[i + _CHUNK]) >> 9)) + _f(0.5)) * _f(np.pi * 2.0**-23)
        x2 = x * x
        sin = _f(1 / 362880) - x2 * _f(1 / 39916800)
        sin = x * (_f(1) - x2 * (_f(1 / 6) - x2 * (_f(1 / 120) - x2 * (_f(1 / 5040) - x2 * sin))))
        cos = _f(1 / 40320) - x2 * (_f(1 / 3628800) - x2 * _f(1 / 479001600))
        cos = _f(1) - x2 * (_f(1 / 2) - x2 * (_f(1 / 24) - x2 * (_f(1 / 720) - x2 * cos)))
        out[2 * i] = radius * (cos - sin) * (cos + sin)
        out[2 * i + 1] = radius * _f(2) * sin * cos


@kernel
def _fill(key: Any, stream: Any, start: int, deviation: Any, out: Real) -> None:
    words = np.empty(2 * _CHUNK, np.uint32)
    buffer = np.empty(2 * _CHUNK, np.float32)
    for chunk in range(start // _CHUNK, -(-(start + len(out) // 2) // _CHUNK)):
        _bits(key, stream, chunk, words)
        at = 2 * (chunk * _CHUNK - start)
        if at >= 0 and at + len(buffer) <= len(out):
            box_muller(words, deviation, out[at:])
        else:
            box_muller(words, deviation, buffer)
            for i in range(max(-at, 0), min(len(buffer), len(out) - at)):
                out[at + i] = buffer[i]
