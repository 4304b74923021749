"""A virtual board as libiio sees it: devices, channels and attributes."""

import errno
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from hw.radio import settings as s
from hw.virtual.board import VirtualBoard

PHY = "iio:device0"
DAC = "iio:device1"
ADC = "iio:device2"
DEVICES = {PHY: "ad9361-phy", DAC: "cf-ad9361-dds-core-lpc", ADC: "cf-ad9361-lpc"}
_MIN_RATE = 2_083_333
_MIN_RATE_WITH_FIR = 520_833

Key = tuple[str, str, str, str]
"""(device, side, channel, name). The side is INPUT, OUTPUT or DEBUG. Unused parts are empty."""


def iio_error(code: int = errno.EINVAL) -> OSError:
    """Return the error with which a board rejects a request."""
    return OSError(code, errno.errorcode[code])


@dataclass(frozen=True)
class Attribute:
    """The functions that read and write an attribute. `write` is None if it is read-only."""

    read: Callable[[], object]
    write: Callable[[str], None] | None = None


class Attributes:
    """All attributes of a board. `table` maps each `Key` to its `Attribute`."""

    def __init__(self, board: VirtualBoard) -> None:
        self._board = board
        self.table: dict[Key, Attribute] = {}
        self._add_transceiver()
        self._add_cores()

    def _add_transceiver(self) -> None:
        r = self._board.registers
        limits = self._board.limits
        filters_changed = self._board.filters_changed
        for c in range(limits.channels):
            for side, prefix, widest in (("INPUT", "rx", 56e6), ("OUTPUT", "tx", 40e6)):
                # The chip clamps a bandwidth without an error.
                bandwidth = _clamped(200e3, min(widest, limits.bandwidths[1]))
                common = {
                    "sampling_frequency": self._register(
                        "sample_rate", self._rate, self._board.rate_set
                    ),
                    "rf_bandwidth": self._register(
                        f"{prefix}_bandwidth", bandwidth, filters_changed
                    ),
                }
                self._add(PHY, side, f"voltage{c}", common)
            receiver = {
                "gain_control_mode": _item(r.gain_modes, c, _mode),
                "hardwaregain": _item(r.rx_gains, c, self._rx_gain(c), "{:.6f} dB"),
                "bb_dc_offset_tracking_en": self._register("dc_tracking", _flag),
                "quadrature_tracking_en": self._register("quadrature_tracking", _flag),
            }
            self._add(PHY, "INPUT", f"voltage{c}", receiver)
            transmitter = {"hardwaregain": _item(r.tx_gains, c, _tx_gain, "{:.6f} dB")}
            self._add(PHY, "OUTPUT", f"voltage{c}", transmitter)
        low, high = limits.frequencies
        for channel, name, tuned in (
            ("altvoltage0", "rx_frequency", self._board.receiver_tuned),
            ("altvoltage1", "tx_frequency", self._board.transmitter_tuned),
        ):
            oscillator = {
                # The synthesiser has finite steps, so the frequency reads back a few Hz off.
                "frequency": self._register(
                    name, lambda text: _integer(text, low, high) // 6 * 6, tuned
                ),
                "frequency_available": Attribute(lambda: f"[{low:.0f} 1 {high:.0f}]"),
            }
            self._add(PHY, "OUTPUT", channel, oscillator)
        self._add(PHY, "OUTPUT", "altvoltage1", {"powerdown": self._register("tx_lo_off", _flag)})
        self._add(
            PHY,
            "INPUT",
            "out",
            {"voltage_filter_fir_en": self._register("fir", self._fir, filters_changed)},
        )
        loopback = self._register("loopback", lambda text: _integer(text, 0, 2))
        self._add(PHY, "DEBUG", "", {"loopback": loopback})
        filters = {
            "filter_fir_config": Attribute(lambda: "FIR Rx: 128,4 Tx: 128,4", lambda _: None),
            "calib_mode": Attribute(lambda: r.calibration_mode, self._calibration),
            "tx_path_rates": Attribute(self._path_rates),
        }
        self._add(PHY, "", "", filters)

    def _add_cores(self) -> None:
        r = self._board.registers

        def parse_frequency(text: str) -> float:
            return _real(text, 0, r.sample_rate / 2)

        for tone in range(4 * self._board.limits.channels):
            generator = {
                "raw": self._register("tones_on", _flag),
                "scale": _item(r.tone_scales, tone, lambda text: _real(text, 0, 1), "{:.6f}"),
                "frequency": _item(r.tone_frequencies, tone, parse_frequency, "{:.0f}"),
                "phase": _item(r.tone_phases, tone, lambda text: _real(text, 0, 360e3), "{:.0f}"),
            }
            self._add(DAC, "OUTPUT", f"altvoltage{tone}", generator)
        if self._board.kind == "pluto":
            self._add(DAC, "OUTPUT", "voltage0", self._divider("tx_divider"))
            self._add(ADC, "INPUT", "voltage0", self._divider("rx_divider"))
        for device, mask in ((DAC, s.UNDERFLOW), (ADC, s.OVERFLOW)):
            self._add(device, "DEBUG", "", {"direct_reg_access": self._status(mask)})

    def _add(self, device: str, side: str, channel: str, found: dict[str, Attribute]) -> None:
        self.table |= {(device, side, channel, name): item for name, item in found.items()}

    def _register(
        self, name: str, parse: Callable[[str], object], then: Callable[[], None] | None = None
    ) -> Attribute:
        """Return an integer attribute that is stored in the field `name` of the registers.

        `then` is called after each write.
        """
        r = self._board.registers

        def write(text: str) -> None:
            setattr(r, name, parse(text))
            if then:
                then()

        return Attribute(lambda: int(getattr(r, name)), write)

    def _calibration(self, text: str) -> None:
        """Choose a mode, or run one calibration now."""
        if text in ("auto", "manual", "manual_tx_quad"):
            self._board.registers.calibration_mode = text
        elif text == "tx_quad":
            self._board.calibrate()
        elif text not in ("rf_dc_offs", "rssi_gain_step"):
            raise iio_error()

    def _divider(self, name: str) -> dict[str, Attribute]:
        """Return the attributes with which a Pluto's FPGA divides the sample rate by 1 or 8."""
        r = self._board.registers

        def write(text: str) -> None:
            dividers = {int(r.sample_rate): 1, int(r.sample_rate) // 8: 8}
            if int(text) not in dividers:
                raise iio_error()
            setattr(r, name, dividers[int(text)])

        return {
            "sampling_frequency": Attribute(lambda: int(r.sample_rate) // getattr(r, name), write),
            "sampling_frequency_available": Attribute(
                lambda: f"{int(r.sample_rate)} {int(r.sample_rate) // 8} "
            ),
        }

    def _status(self, mask: int) -> Attribute:
        """Return the `direct_reg_access` attribute, for the bit `mask` of the status register.

        Writing an address selects a register to read. Writing an address and a value writes to that
        register, which clears the status bits that are set in the value.
        """
        board = self._board
        selected = [0]

        def write(text: str) -> None:
            address, *value = (int(word, 0) for word in text.split())
            selected[0] = address
            if value and address == s.STATUS_REGISTER:
                board.flags &= ~(value[0] & mask)

        def read() -> str:
            return hex(board.flags & mask if selected[0] == s.STATUS_REGISTER else 0)

        return Attribute(read, write)

    def _rate(self, text: str) -> int:
        min_rate = _MIN_RATE_WITH_FIR if self._board.registers.fir else _MIN_RATE
        return _integer(text, min_rate, self._board.limits.sample_rates[1])

    def _fir(self, text: str) -> bool:
        if not _flag(text) and self._board.registers.sample_rate < _MIN_RATE:
            raise iio_error()
        return _flag(text)

    def _rx_gain(self, channel: int) -> Callable[[str], float]:
        r = self._board.registers

        def parse(text: str) -> float:
            if r.gain_modes[channel] != "manual":
                raise iio_error(errno.EOPNOTSUPP)
            return float(round(_real(text, *s.rx_gains(r.rx_frequency))))

        return parse

    def _path_rates(self) -> str:
        rate = int(self._board.registers.sample_rate)
        factors = {"BBPLL": 32, "DAC": 8, "T2": 4, "T1": 2, "TF": 1, "TXSAMP": 1}
        return " ".join(f"{name}:{rate * factor}" for name, factor in factors.items())


def _item(
    values: list[Any], index: int, parse: Callable[[str], object], form: str = "{}"
) -> Attribute:
    """Return an attribute that is stored in `values[index]`, and read in the format `form`."""

    def write(text: str) -> None:
        values[index] = parse(text)

    return Attribute(lambda: form.format(values[index]), write)


def _tx_gain(text: str) -> float:
    return round(4 * _real(text, *s.TX_GAINS)) / 4


def _real(text: str, low: float, high: float) -> float:
    value = float(text.removesuffix("dB"))
    if not low <= value <= high:
        raise iio_error()
    return value


def _integer(text: str, low: float, high: float) -> int:
    return int(_real(str(int(text)), low, high))


def _clamped(low: float, high: float) -> Callable[[str], float]:
    return lambda text: min(max(_integer(text, 0, 2**32), low), high)


def _flag(text: str) -> bool:
    return bool(_integer(text, 0, 1))


def _mode(text: str) -> str:
    if text not in ("manual", "fast_attack", "slow_attack", "hybrid"):
        raise iio_error()
    return text
