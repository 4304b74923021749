"""What the name of a file says about its samples.

These programs put values in the name:

    gqrx      gqrx_20240101_120000_1300000000_1000000_fc.raw
    SDR#      SDRSharp_20240101_120000Z_1300000000Hz_IQ.wav
    HDSDR     HDSDR_20240101_120000Z_7100kHz_RF.wav
    SDR++     baseband_1300000000Hz_12-00-00_31-01-2024.wav
    KiwiSDR   20240101T120000Z_100000_iq.wav
    rtl_433   g001_433.92M_250k.cu8
"""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

from hw.containers.contents import Contents
from hw.containers.facts import SCALES, note_date, note_frequency, note_rate
from hw.packing import unpacked_name

_USUAL_NAMES = {
    "cf64_le": "cf64 fc64 complex128",
    "cf32_le": "cf32 fc32 cfile complex complex64",
    "ci32_le": "ci32 cs32 sc32",
    "cu32_le": "cu32",
    # Universal Radio Hacker counts the bits of I and Q together: complex16s has 8 bits in each.
    "ci16_le": "ci16 cs16 sc16 c16 complex32s",
    "cu16_le": "cu16 complex32u",
    "ci8": "ci8 cs8 sc8 c8 complex16s",
    "cu8": "cu8 uc8 complex16u",
    "rf64_le": "rf64 f64 float64",
    "rf32_le": "rf32 f32 float32",
    "ri32_le": "ri32 s32",
    "ru32_le": "ru32 u32",
    "ri16_le": "ri16 s16",
    "ru16_le": "ru16 u16",
    "ri8": "ri8 s8",
    "ru8": "ru8 u8",
}
_DATATYPES = {name: sigmf for sigmf, names in _USUAL_NAMES.items() for name in names.split()}

_NUMBER = r"(?<![0-9a-z])(?<![0-9]\.)([0-9]{1,12}(?:\.[0-9]{1,9})?)"
_FREQUENCY = re.compile(rf"{_NUMBER}([kmg]?)hz(?![a-z])")
_RATE = re.compile(rf"{_NUMBER}([kmg]?)sps(?![a-z])")
_RTL_433 = re.compile(rf"{_NUMBER}m_{_NUMBER}k(?![0-9a-z])")
_GQRX = re.compile(r"gqrx_[0-9]{8}_[0-9]{6}_([0-9]{1,12})_([0-9]{1,12})_fc")
_KIWI = re.compile(r"[0-9]{8}t[0-9]{6}z_([0-9]{1,8})_(?:.*_)?iq\.wav")
_DATES = (
    (re.compile(r"(?<![0-9])([0-9]{8})[_t]([0-9]{6})(?![0-9])(z?)"), "%Y%m%d %H%M%S"),
    (re.compile(r"hz_([0-9-]{8})_([0-9]{2}-[0-9]{2}-[0-9]{4})()"), "%H-%M-%S %d-%m-%Y"),
)
_MIN_LONE_FREQUENCY = 100e6
"""With no date or rate beside it, a lower value may well be a sample rate, a tone or a PRF."""


@dataclass(frozen=True)
class NameFacts:
    """The values in a file's name. None means that the name does not give it."""

    datatype: str | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    date: datetime | None = None


def sigmf_datatype(name: str) -> str:
    """Translate a usual name of a datatype into SigMF's. Other text is returned unchanged.

    >>> sigmf_datatype("cs16"), sigmf_datatype("cfile"), sigmf_datatype("ci16_be")
    ('ci16_le', 'cf32_le', 'ci16_be')
    """
    return _DATATYPES.get(name.strip().lower().removeprefix("."), name)


def from_name(name: str) -> NameFacts:
    """Return what a file's name says. A final .gz, .xz or .bz2 is ignored.

    >>> from_name("g001_433.92M_250k.cu8.gz")
    NameFacts(datatype='cu8', sample_rate=250000.0, frequency=433920000.0, date=None)
    """
    name = unpacked_name(name).lower()
    datatype = _DATATYPES.get(name.rpartition(".")[2]) if "." in name else None
    date = _date(name)
    if match := _GQRX.search(name):
        in_utc = date and date.replace(tzinfo=UTC)
        return NameFacts(datatype or "cf32_le", float(match[2]), float(match[1]), in_utc)
    if match := _KIWI.fullmatch(name):
        return NameFacts(datatype, None, float(match[1]), date)
    if match := _RTL_433.search(name):
        return NameFacts(datatype, _scaled(match[2], "k"), _scaled(match[1], "m"), date)
    rate = _only_value(_RATE, name)
    frequency = _only_value(_FREQUENCY, name)
    if frequency and frequency < _MIN_LONE_FREQUENCY and not (date or rate):
        frequency = None
    return NameFacts(datatype, rate, frequency, date)


def fill_from_name(contents: Contents, name: str) -> None:
    """Fill the unknown values of `contents` from the file's name, and say so in `inferred`."""
    facts = from_name(name)
    if contents.datatype is None and facts.datatype:
        contents.datatype = facts.datatype
        contents.inferred.append(f"datatype {facts.datatype} from the file name")
    note_rate(contents, facts.sample_rate, "the file name")
    note_frequency(contents, facts.frequency, "the file name")
    note_date(contents, facts.date, "the file name")


def _scaled(number: str, prefix: str) -> float:
    return round(float(number) * SCALES[prefix], 3)


def _only_value(pattern: re.Pattern[str], name: str) -> float | None:
    """Return None if there are several values, because any of them may be the right one."""
    values = {_scaled(number, prefix) for number, prefix in pattern.findall(name)}
    return values.pop() if len(values) == 1 else None


def _date(name: str) -> datetime | None:
    for pattern, layout in _DATES:
        if match := pattern.search(name):
            try:
                date = datetime.strptime(f"{match[1]} {match[2]}", layout)
            except ValueError:
                continue
            return date.replace(tzinfo=UTC) if match[3] else date
    return None
