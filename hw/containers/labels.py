"""The names that people give to I and Q, to time, to the sample rate and to the frequency."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Literal

from hw.containers.contents import Contents
from hw.containers.facts import SCALES, note_frequency, note_rate
from hw.sigmf.metadata import is_possible_rate

Quantity = Literal["sample rate", "centre frequency"]

_PARTS = (
    re.compile(r"(?<![a-z])(i|re|real|in.?phase)(?![a-z])|^i(?=data|sig|samp|ch)"),
    re.compile(r"(?<![a-z])(q|im|imag|imaginary|quad|quadrature)(?![a-z])|^q(?=data|sig|samp|ch)"),
)
_SETTING = re.compile(
    r"(?:(?P<rate>fs|sr|(?:rx)?(?:samp|sample|sampling)(?:rate|freq|frequency)|rxrate|srate)"
    r"|(?P<interval>xdelta|dt|(?:sample|sampling)(?:interval|period))"
    r"|fc|cf|rxlo|inputcenter|(?:rx|lo|rf|center|centre|carrier)(?:freq|frequency))"
    r"(?P<unit>[kmg]?hz|[kmg]?sps|[kmg]sa?s|s|)"
)
_TIME = re.compile(r"(?:t|times?|timestamps?|seconds?|zeit|temps|tiempo|tempo|время)(?![^\W_])(.*)")
_SECONDS = {
    1.0: "s sec secs second seconds с",
    1e-3: "ms msec milliseconds мс",
    1e-6: "us µs μs usec microseconds мкс",
    1e-9: "ns nsec nanoseconds нс",
}


def iq_pairs(names: Sequence[str]) -> list[tuple[int, int]]:
    """Return the positions of each I and its Q: names that differ only in the word for the part.

    >>> iq_pairs(["time", "Q1", "I1", "rx_real", "rx_imag", "I2"])
    [(2, 1), (3, 4)]
    """
    spaced = [re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower() for name in names]
    real, imaginary = (
        {part.sub("*", name): at for at, name in enumerate(spaced) if part.search(name)}
        for part in _PARTS
    )
    if sum(bool(_PARTS[0].search(name)) for name in spaced) > len(real):
        # Repeated names, as in "I,Q,I,Q", are paired in order.
        found = ([at for at, name in enumerate(spaced) if part.search(name)] for part in _PARTS)
        return list(zip(*found, strict=False))
    return [(at, imaginary[rest]) for rest, at in real.items() if imaginary.get(rest, at) != at]


def time_unit(name: str) -> float | None:
    """Return the unit in seconds if this names a time. It is NaN if the unit is unknown.

    >>> [time_unit(name) for name in ("Time (µs)", "t", "time_ticks", "tone")]
    [1e-06, 1.0, nan, None]
    """
    found = _TIME.fullmatch(name.strip().lower())
    if not found:
        return None
    unit = re.sub(r"[\W_]|\bin\b", "", found[1]) or "s"
    return next((size for size, words in _SECONDS.items() if unit in words.split()), math.nan)


def is_setting(name: str) -> bool:
    """Whether this is a usual name of the sample rate or of the centre frequency."""
    return _setting(name) is not None


def apply_settings(contents: Contents, values: Iterable[tuple[str, float]], origin: str) -> None:
    """Fill in a missing rate and frequency from named values, such as ("fs_MHz", 2.4).

    Values that disagree are not used. `origin` has a place for the name, as in "the variable {}".
    """
    found: dict[Quantity, dict[float, str]] = {"sample rate": {}, "centre frequency": {}}
    for name, value in values:
        match = _setting(name)
        if not match or not value:
            continue
        hertz = 1 / value if match["interval"] else value * SCALES.get(match["unit"][:1], 1)
        is_rate = match["rate"] or match["interval"]
        quantity: Quantity = "sample rate" if is_rate else "centre frequency"
        if is_possible_rate(hertz):
            found[quantity].setdefault(float(f"{hertz:.12g}"), repr(name[:80]))
        else:
            contents.warnings.append(f"{name[:80]!r} is {value:g}, which is no {quantity}")
    for quantity, names in found.items():
        if len(names) > 1:
            both = " and ".join(list(names.values())[:2])
            contents.warnings.append(f"{both} disagree about the {quantity}, so neither is used")
        elif names:
            [(hertz, name)] = names.items()
            note = note_rate if quantity == "sample rate" else note_frequency
            note(contents, hertz, origin.format(name))


def _setting(name: str) -> re.Match[str] | None:
    return _SETTING.fullmatch(re.sub(r"[\W_]", "", name.rpartition(".")[2].lower()))
