"""The radar's codes by name."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, cast

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator

from wavesim.model import units
from wavesim.model.arrays import Complex, checked
from wavesim.model.codes import barker
from wavesim.model.errors import InputError, blame, suggestion
from wavesim.model.scene import check_code
from wavesim.scenario.values import ARRAY_FILES, array_of, complex_number

_FAMILIES = "plain", "barker", "lfm", "frank", "p3", "p4", "zadoff-chu"
_ALIASES = {"chirp": "lfm", "linear-fm": "lfm", "zc": "zadoff-chu", "zadoffchu": "zadoff-chu"}
_NAME = re.compile(r"(p[34]|[a-z-]*[a-z])-?(\d{1,6})?")


@dataclass(frozen=True)
class NamedCode:
    """A `family` of codes, and the `length` in chips if its name has one."""

    family: str
    length: int | None

    def chips(self, length: int, sweep: float = 1.0, root: int = 1) -> Complex:
        """The code exp(jφ_n), for n from 0 to L − 1 with L = `length`.

            plain        φ = 0
            lfm          φ = π·b·(n − (L − 1)/2)² / L, which sweeps the share b of the band
            frank        φ = 2π·⌊n / √L⌋·(n mod √L) / √L
            p3           φ = π·n² / L
            p4           φ = π·n·(n − L) / L
            zadoff-chu   φ = −π·u·n·(n + L mod 2) / L, for the `root` u

        >>> NamedCode("frank", 4).chips(4).real.round()
        array([ 1.,  1.,  1., -1.])
        """
        if self.family == "barker":
            return barker(length)
        side = math.isqrt(length)
        if self.family == "frank" and side**2 != length:
            raise InputError(
                f"a Frank code's length is a square, and {length} is not; "
                f"use {side**2} or {(side + 1) ** 2}"
            )
        if math.gcd(root, length) != 1:
            raise InputError(
                f"the root {root} and the length {length} have a common factor; change code_root"
            )
        n = np.arange(length)
        half_turns = {
            "plain": 0 * n,
            "lfm": sweep * (n - (length - 1) / 2) ** 2 / length,
            "frank": 2 * (n // side) * (n % side) / side,
            "p3": n**2 / length,
            "p4": n * (n - length) / length,
            "zadoff-chu": -(root % (2 * length)) * n * (n + length % 2) / length,
        }
        code: Complex = np.exp(1j * np.pi * half_turns[self.family])
        return code


def _code(value: object) -> object:
    """A name becomes a `NamedCode`. Anything else is an array, or the name of a file."""
    if not isinstance(value, str) or value.lower().endswith(ARRAY_FILES):
        return cast(Any, array_of(complex_number).func)(value)
    match = _NAME.fullmatch(re.sub(r"[ _]", "-", units.plain_text(value).lower()))
    family = _ALIASES.get(match[1], match[1]) if match else value[:40]
    if not match or family not in _FAMILIES:
        raise InputError(
            f'{units.shortened(value)} is not a code. Give a name such as "barker5", a list of '
            f"chips, or the name of a file; {suggestion(family, _FAMILIES)}"
        )
    if match[2] and not int(match[2]):
        raise InputError("a code needs at least one chip")
    named = NamedCode(family, int(match[2]) if match[2] else None)
    if named.length and family in ("barker", "frank"):
        named.chips(named.length)
    return named


def read_code(code: str | Sequence[complex]) -> Complex:
    """Read a radar code from its name, from comma-separated chips, or from a sequence of chips."""
    with blame("code"):
        given = code.strip("[] ").split(",") if isinstance(code, str) else list(code)
        is_name = len(given) == 1 and str(given[0])[:1].isalpha()
        chips = _code(given[0]) if is_name else [complex_number(chip) for chip in given]
        if isinstance(chips, NamedCode):
            if chips.length is None and chips.family != "plain":
                raise InputError(f'add the length in chips to the name, as in "{chips.family}-13"')
            chips = chips.chips(chips.length or 1)
    array = checked("code", cast(ArrayLike, chips), complex, {"chips": None})
    check_code(array, len(array))
    return array


Code = Annotated[Any, BeforeValidator(_code)]
