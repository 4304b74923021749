"""Decode text files in the encodings that editors and spreadsheets use."""

import codecs
import re
import warnings
from collections.abc import Callable
from functools import partial

# UTF-32 comes first because its little-endian mark begins with the same bytes as that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN_PUNCTUATION = str.maketrans("−–“”„\xa0\u2009\u202f", '--"""   ')
_NOT_ASCII = re.compile(r"[^\0-\x7f]")
_SAMPLE = 4000
"""The bytes from which a code page is guessed."""
_SIGNS = "µ°±²³×–—‘’“”„…€§·©«»№\xa0"
_WESTERN = re.compile(rf"(?<![^\0-\x7f])[À-ÿŒœŠšŽž{_SIGNS}]{{1,2}}(?![^\0-\x7f]|\\)")
_CYRILLIC_WORD = re.compile(r"\b[А-ЯЁІЇЄ]?[а-яёіїєґ]+[А-Я]?[а-я]?\b")
_CYRILLIC_CAPITALS = re.compile(r"\b[А-ЯЁІЇЄ]+\b")


def decode_text(data: bytes, name: str) -> str:
    """Decode UTF-8, UTF-16 or UTF-32. Line endings become LF.

    Any other file does not say which code page it is in. The likeliest one is used, with a warning
    that begins with the file's `name`.

    >>> decode_text("5 µs\\r\\n".encode("utf-16"), "taps.csv")
    '5 µs\\n'
    """
    try:
        text = data.decode(_unicode_form(data))
    except UnicodeDecodeError:
        page = _likeliest_page(data)
        text = data.decode(page, errors="replace")
        if "\0" not in text:
            _warn_of_guess(name, page, text)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def likely_encoding(start: bytes) -> str:
    """Name the encoding of a file that begins with these bytes, to read it block by block.

    >>> likely_encoding("5 µs".encode("cp1252"))
    'cp1252'
    """
    form = _unicode_form(start)
    try:
        codecs.getincrementaldecoder(form)().decode(start)
    except UnicodeError:
        return _likeliest_page(start)
    return form


def retyped(text: str) -> str:
    """Replace the minus signs, quotes and spaces of word processors with their ASCII forms.

    Use this for a second attempt, after the original text has failed to parse.

    >>> retyped("gain\xa0= “−3 dB”")
    'gain = "-3 dB"'
    """
    return text.translate(_PLAIN_PUNCTUATION)


def _unicode_form(data: bytes) -> str:
    """Without a mark, UTF-16 shows by the zero byte in each of its ASCII characters."""
    for mark, name in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return name
    even = data[0:_SAMPLE:2].count(0)
    odd = data[1:_SAMPLE:2].count(0)
    if 8 * abs(even - odd) > min(len(data), _SAMPLE):
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"


def _western(text: str) -> float:
    """Western text has its accents and signs one or two at a time."""
    return sum(map(len, _WESTERN.findall(text)))


def _cyrillic(text: str) -> float:
    """KOI8-R read as Windows-1251, or the reverse, has swapped cases and many rare letters."""
    words = sum(map(len, _CYRILLIC_WORD.findall(text)))
    capitals = sum(map(len, _CYRILLIC_CAPITALS.findall(text)))
    rare = sum(map(text.lower().count, "жйфхцшщъэюя"))
    excess = max(rare - (words + capitals) / 4, 0)
    return words + 0.9 * capitals - excess + sum(map(text.count, _SIGNS))


def _frequent(codec: str, pattern: bytes, text: str) -> float:
    """Each Asian standard keeps its signs and its frequent characters in a few rows."""
    found = (letter.encode(codec, "replace") for letter in _NOT_ASCII.findall(text))
    return sum(re.fullmatch(pattern, code) is not None for code in found)


_PAGES: dict[str, tuple[str, Callable[[str], float]]] = {
    "cp1252": ("Western (Windows-1252)", _western),
    "cp1251": ("Cyrillic (Windows-1251)", _cyrillic),
    "cp866": ("Cyrillic (DOS 866)", _cyrillic),
    "koi8-r": ("Cyrillic (KOI8-R)", _cyrillic),
    "cp932": ("Japanese (Shift-JIS)", partial(_frequent, "cp932", rb"[\x81-\x83\x87-\x98].")),
    "cp949": (
        "Korean (Windows-949)",
        partial(_frequent, "cp949", rb"[\xa1-\xa3\xa5\xa7\xb0-\xc8][\xa1-\xfe]"),
    ),
    "gb18030": (
        "Chinese (GBK)",
        partial(_frequent, "gb18030", rb"[\xa1-\xa3\xa6\xb0-\xd7][\xa1-\xfe]"),
    ),
    "euc-jp": ("Japanese (EUC-JP)", partial(_frequent, "euc-jp", rb"[\xa1-\xa6\xb0-\xcf].")),
    "cp950": ("Chinese (Big5)", partial(_frequent, "cp950", rb"[\xa1-\xc6].")),
}
"""Each code page's name, and a count of its usual characters. The first page wins a tie."""


def _likeliest_page(data: bytes) -> str:
    """The code page in which the largest share of the characters outside ASCII is usual."""
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())[:_SAMPLE]

    def share(page: str) -> float:
        text = sample.decode(page, errors="replace")
        return _PAGES[page][1](text) / max(len(_NOT_ASCII.findall(text)), 1)

    return max(_PAGES, key=share)


def _warn_of_guess(name: str, page: str, text: str) -> None:
    first = _NOT_ASCII.search(text)
    start = first.start() if first else 0
    example = text[max(start - 10, text.rfind("\n", 0, start) + 1) : start + 30].splitlines()
    warnings.warn(
        f"{name}: is not UTF-8, so its code page is a guess. As {_PAGES[page][0]} it has the text "
        f"{''.join(example[:1])!r}. If that is wrong, save the file as UTF-8",
        stacklevel=3,
    )
