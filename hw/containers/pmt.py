"""GNU Radio's polymorphic types (PMT), as it serialises them: a tag byte, then big-endian data."""

import struct
from typing import Any

_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL = 0x02
_COMPLEX = 0x05
_PAIRS = (0x07, 0x09)
"""A dictionary is a list of pairs. Newer versions give the links of that list their own tag."""
_SEQUENCES = (0x08, 0x0C)
_UNIFORM_VECTOR = 0x0A
_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)
_MAX_DEPTH = 32


class PmtError(ValueError):
    """The bytes are cut short, or are not what was expected."""


class Parser:
    """Reads one value after another. `at` is the number of bytes that it has used."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.at = 0

    def dictionary(self) -> dict[str, Any]:
        r"""Read a dictionary, and return its entries that have a symbol as their key.

        >>> Parser(b"\x09\x07\x02\x00\x04cplx\x00\x06").dictionary()
        {'cplx': True}
        """
        found = {}
        while (tag := self._number("B")) in _PAIRS:
            if self._number("B") not in _PAIRS:
                raise PmtError
            key = self._value(0)
            value = self._value(0)
            if isinstance(key, str):
                found[key] = value
        if _CONSTANTS.get(tag, True) is not None:
            raise PmtError
        return found

    def _value(self, depth: int) -> Any:
        """Lists and vectors become tuples. The numbers of a uniform vector are skipped."""
        tag = self._number("B")
        if tag in _NUMBERS:
            return self._number(_NUMBERS[tag])
        if tag == _SYMBOL:
            return self._take(self._number(">H")).decode(errors="replace")
        if tag in _CONSTANTS:
            return _CONSTANTS[tag]
        if tag == _COMPLEX:
            return complex(self._number(">d"), self._number(">d"))
        if tag in _SEQUENCES and depth < _MAX_DEPTH:
            return tuple(self._value(depth + 1) for _ in range(self._number(">I")))
        if tag in _PAIRS and depth < _MAX_DEPTH:
            items = [self._value(depth + 1)]
            while self.at < len(self._data) and self._data[self.at] in _PAIRS:
                self.at += 1
                items.append(self._value(depth + 1))
            return (*items, self._value(depth + 1))
        if tag == _UNIFORM_VECTOR and (kind := self._number("B") & 0x7F) < len(_ITEM_BYTES):
            size = self._number(">I") * _ITEM_BYTES[kind]
            self._take(self._number("B") + size)
            return None
        raise PmtError

    def _number(self, layout: str) -> Any:
        return struct.unpack(layout, self._take(struct.calcsize(layout)))[0]

    def _take(self, size: int) -> bytes:
        self.at += size
        if self.at > len(self._data):
            raise PmtError
        return self._data[self.at - size : self.at]
