"""The driver for Pluto and AD9361 boards, built on pyadi-iio."""

import errno
import gc
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from hw.arrays import Samples
from hw.errors import RadioError
from hw.radio import settings as s
from hw.radio import sharing, stack
from hw.radio.address import explicit_uri
from hw.radio.base import LINK_FAILED, Radio

_PHY = "ad9361-phy"
_DAC = "cf-ad9361-dds-core-lpc"
_ADC = "cf-ad9361-lpc"
_TRACKING = ("bb_dc_offset_tracking_en", "quadrature_tracking_en")
_TIMEOUT_SECONDS = 3.0
"""How long to wait for the board, in addition to the time needed to transfer a block."""
_USB_SAMPLES_PER_SECOND = 2e6
_BUSY_POLL_SECONDS = 0.5
"""libiio prints a line each time that a board refuses a buffer, so it is not asked often."""
_LO_STEP = 6
"""An LO reads back less than this many Hz from the frequency that it was given."""
_BUFFER_HELD = (
    "{} is mute, but still holds the transmit buffer of the connection that was lost. If the next "
    "run finds it busy, restart the board"
)
_ERRNO_CAUSES = {
    errno.ECONNREFUSED: "the connection was refused; check the address and the port",
    errno.EINVAL: "the board rejected a value",
    errno.EBUSY: "another program is using the board",
    errno.EACCES: (
        "you may not open this device; on Linux, install Analog Devices' udev rule "
        "53-adi-plutosdr-usb.rules, and plug the board in again"
    ),
    errno.ENODEV: "no board is at this address; it changes when a USB board is plugged in again",
    errno.ENOMEM: "the board has no memory for a buffer of this size",
}


class IioRadio(Radio):
    """A board at a libiio URI."""

    def __init__(self, uri: str, permission: Callable[[s.Settings], bool] | None) -> None:
        self._uri = uri
        self._address = explicit_uri(uri)
        self._saved_tracking: dict[str, str] = {}
        self._receiving = False
        self._sending_channels = 0
        self._link_failed = False
        self._errors: list[RadioError] = []
        self._sdr: Any = None
        self._connect()
        super().__init__(self._board, permission)

    def _connect(self) -> None:
        iio, adi = stack.load()
        with self._translate_errors("connecting"):
            context = iio.Context(self._address)
            context.set_timeout(int(1000 * _TIMEOUT_SECONDS))
            self._phy = context.find_device(_PHY)
            self._dac = context.find_device(_DAC)
            self._adc = context.find_device(_ADC)
            if None in (self._phy, self._dac, self._adc):
                raise RadioError(f"{self._uri} answers, but is not a Pluto or AD9361 board")
            self._board = _describe(context, self._phy, self._adc, self._address)
            # adi.ad9361 would accept a one-channel board, and fail later.
            device_class = adi.ad9361 if self._board.channels == 2 else adi.ad9364
            self._sdr = device_class(uri_ctx=context)
            self._context = context

    def _disconnect(self) -> None:
        """Free the libiio context. Over USB it holds the interface, and blocks a new context."""
        self._destroy_buffers()
        self._sdr = self._phy = self._dac = self._adc = self._context = None
        while self._errors:
            _clear_own_frames(self._errors.pop())
        gc.collect()

    def _check_idle(self, settings: s.Settings) -> None:
        with self._translate_errors("checking that it is free"):
            new_rate = self._changes_rate(settings)
            uses_receiver = settings.rx_gain is not None or new_rate
            uses_transmitter = settings.tx_gain is not None or new_rate
            if uses_receiver and not self._receiving and sharing.receiver_busy(self._adc):
                side, needed = "receiving", settings.rx_gain is not None
            elif (
                uses_transmitter
                and not self._owns_transmitter
                and (settings.tx_gain is not None or not _muted(self._phy))
                and sharing.transmitter_busy(self._dac)
            ):
                side, needed = "transmitting", settings.tx_gain is not None
            else:
                return
            rate = self._sdr.sample_rate / 1e6
        remedy = (
            "stop it first"
            if needed
            else f"the board has one sample clock, so use its {rate:g} MS/s too, or stop it first"
        )
        raise RadioError(f"{self._uri}: another program is {side} with this board; {remedy}")

    def _changes_rate(self, settings: s.Settings) -> bool:
        return bool(abs(self._sdr.sample_rate - settings.sample_rate) > 20)

    @contextmanager
    def _calibration_held(self) -> Iterator[Any]:
        """Keep a new rate, bandwidth or frequency from sending a calibration tone by itself.

        That tone has full drive, and would be on whatever frequency the transmitter had before.
        """
        mode = self._phy.attrs["calib_mode"]
        before = mode.value
        try:
            mode.value = "manual_tx_quad"
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
            raise RadioError(
                f"{self._uri} cannot hold back its calibration tones; update its firmware"
            ) from None
        try:
            yield mode
        finally:
            with suppress(OSError):
                mode.value = before

    def _apply(self, settings: s.Settings) -> s.Settings:
        sdr = self._sdr
        assert settings.bandwidth is not None
        found: dict[str, Any] = {"frequency": settings.frequency, "bandwidth": settings.bandwidth}
        with self._translate_errors("applying settings"), self._calibration_held() as calibration:
            sdr.loopback = 0
            if self._changes_rate(settings):
                sdr.sample_rate = round(settings.sample_rate)
            # Another program may have left a Pluto's FPGA dividing the rate by eight.
            for core, output, gain in (
                (self._dac, True, settings.tx_gain),
                (self._adc, False, settings.rx_gain),
            ):
                attributes = core.find_channel("voltage0", output).attrs
                if gain is not None and "sampling_frequency_available" in attributes:
                    rates = attributes["sampling_frequency_available"].value.split()
                    attributes["sampling_frequency"].value = max(rates, key=int)
            if settings.tx_gain is not None:
                self._tune("tx_lo", settings.frequency)
                sdr.tx_rf_bandwidth = round(settings.bandwidth)
                found["frequency"] = sdr.tx_lo
                found["bandwidth"] = sdr.tx_rf_bandwidth
                found["tx_gain"] = self._apply_tx_gain(settings.tx_gain)
            if settings.rx_gain is not None:
                self._tune("rx_lo", settings.frequency)
                sdr.rx_rf_bandwidth = round(settings.bandwidth)
                found["rx_gain"] = self._apply_rx_gain(settings.rx_gain)
                # The tracking loops remove DC, and distort real-valued signals like Barker codes.
                for name in _TRACKING:
                    attribute = self._phy.find_channel("voltage0", False).attrs[name]
                    self._saved_tracking.setdefault(name, attribute.value)
                    attribute.value = "0"
                found |= {"frequency": sdr.rx_lo, "bandwidth": sdr.rx_rf_bandwidth}
            if settings.tx_gain is not None:
                calibration.value = "tx_quad"
            found["sample_rate"] = sdr.sample_rate
        return s.Settings(**{name: float(value) for name, value in found.items()})

    def _tune(self, oscillator: str, frequency: float) -> None:
        """Set an LO, unless it is there already. Tuning can change the phase between channels."""
        if abs(getattr(self._sdr, oscillator) - round(frequency)) >= _LO_STEP:
            setattr(self._sdr, oscillator, round(frequency))

    def _apply_tx_gain(self, gain: float) -> float:
        with self._translate_errors("setting the transmit gain"):
            # While nothing is being sent the LO is off, so the gain can be tried safely.
            self._set_tx_gain(gain, self._sending_channels or self.board.channels)
            found = float(self._sdr.tx_hardwaregain_chan0)
            if not self._sending_channels:
                self._set_tx_gain(s.TX_GAINS[0])
        return found

    def _apply_rx_gain(self, gain: float) -> float:
        with self._translate_errors("setting the receive gain"):
            for channel in range(self.board.channels):
                # The gain is ignored unless the mode is already manual.
                if getattr(self._sdr, f"gain_control_mode_chan{channel}") != "manual":
                    setattr(self._sdr, f"gain_control_mode_chan{channel}", "manual")
                setattr(self._sdr, f"rx_hardwaregain_chan{channel}", float(gain))
            return float(self._sdr.rx_hardwaregain_chan0)

    def _start_sending(self, words: Samples, cyclic: bool) -> None:
        gain = self._require_settings("tx_gain", len(words)).tx_gain
        assert gain is not None
        with self._translate_errors("transmitting"):
            self._sdr.tx_destroy_buffer()
            for channel in self._dac.channels:  # pyadi enables channels, but never disables them.
                if channel.scan_element:
                    channel.enabled = False
            self._sdr.tx_enabled_channels = list(range(len(words)))
            self._sdr.tx_cyclic_buffer = cyclic
            self._set_timeout_for(words.size)
            self._power_tx_lo(True)
            self._set_tx_gain(gain, len(words))
            self._sending_channels = len(words)
        self._push(words)

    def _push(self, words: Samples) -> None:
        with self._translate_errors("transmitting"):
            self._sdr.tx(words[0] if len(words) == 1 else list(words))

    def _open_receiver(self, size: int, channels: int) -> None:
        with self._translate_errors("capturing"):
            self._sdr.rx_destroy_buffer()
            self._sdr.rx_enabled_channels = list(range(channels))
            self._sdr.rx_buffer_size = size
            self._set_timeout_for(size * channels)
            # Create the buffer now, so that the overflow flag from the start can be cleared before
            # the first read. pyadi would create it only in the first rx().
            self._sdr._rx_init_channels()
            self._receiving = True

    def _pull(self) -> Samples:
        with self._translate_errors("capturing"):
            return np.atleast_2d(self._sdr.rx())

    def _close_receiver(self) -> None:
        self._receiving = False
        if self._sdr is not None:
            self._sdr.rx_destroy_buffer()

    def _take_flag(self, mask: int) -> bool:
        with self._translate_errors("reading its status"):
            core = self._adc if mask == s.OVERFLOW else self._dac
            raised = core.reg_read(s.STATUS_REGISTER) & mask
            if raised:
                core.reg_write(s.STATUS_REGISTER, raised)
        return bool(raised)

    def _silence(self) -> None:
        had_buffer = self._sending_channels > 0
        self._sending_channels = 0
        with suppress(RadioError):
            self._shut_down_transmitter()
            self._recover_from_failure(had_buffer)
            return
        # The connection may be lost while the board still transmits.
        self._reconnect_and_shut_down()
        with suppress(RadioError):
            self._recover_from_failure(had_buffer)

    def _reconnect_and_shut_down(self) -> None:
        self._disconnect()
        try:
            self._connect()
            self._shut_down_transmitter()
        except RadioError as error:
            raise RadioError(
                f"{error}. The transmitter could not be turned off and may still be on: "
                "unplug the board"
            ) from None

    def _recover_from_failure(self, had_buffer: bool) -> None:
        """After a failure, wait until iiod has noticed that the buffer's connection is dead.

        Only then does it close the buffer, which starts the tone generator again. The board is
        already mute, so this only keeps it from being left busy, or with that generator on.
        """
        if had_buffer and self._link_failed:
            deadline = time.monotonic() + _TIMEOUT_SECONDS
            with self._translate_errors("stopping"):
                while sharing.transmitter_busy(self._dac):
                    if time.monotonic() > deadline:
                        warnings.warn(_BUFFER_HELD.format(self._uri), stacklevel=2)
                        break
                    time.sleep(_BUSY_POLL_SECONDS)
            self._shut_down_transmitter()
        self._link_failed = False

    def _shut_down_transmitter(self) -> None:
        """Set the lowest gain, and turn off the buffers, the tone generator and the transmit LO.

        Destroying the buffer is not enough: the DAC then plays the tone generator, and the carrier
        leaks until the LO is powered down.
        """
        with self._translate_errors("stopping"):
            tones = sharing.tone_generators(self._dac)
            self._set_tx_gain(s.TX_GAINS[0])
            for channel in tones:
                channel.attrs["scale"].value = "0"
            self._destroy_buffers()
            for channel in tones:
                channel.attrs["raw"].value = "0"
            self._power_tx_lo(False)

    def _release(self) -> None:
        self._destroy_buffers()  # Python crashes at exit if a buffer still exists.
        if self._sdr is None:
            return
        with suppress(OSError):
            for name, value in self._saved_tracking.items():
                self._phy.find_channel("voltage0", False).attrs[name].value = value
        self._disconnect()

    def _destroy_buffers(self) -> None:
        if self._sdr is not None:
            self._sdr.tx_destroy_buffer()
        self._close_receiver()

    def _set_tx_gain(self, gain: float, channels: int = 2) -> None:
        for channel in range(self.board.channels):
            value = gain if channel < channels else s.TX_GAINS[0]
            setattr(self._sdr, f"tx_hardwaregain_chan{channel}", float(value))

    def _power_tx_lo(self, on: bool) -> None:
        self._phy.find_channel("altvoltage1", True).attrs["powerdown"].value = str(int(not on))

    def _set_timeout_for(self, samples: int) -> None:
        """Set a timeout long enough for `samples` to pass through the converter and over USB."""
        assert self.settings is not None
        seconds = samples / self.settings.sample_rate + samples / _USB_SAMPLES_PER_SECOND
        self._context.set_timeout(int(1000 * (_TIMEOUT_SECONDS + seconds)))

    @contextmanager
    def _translate_errors(self, activity: str) -> Iterator[None]:
        """Convert errors from libiio to a `RadioError` that gives the activity and the cause."""
        if self._sdr is None and activity != "connecting":
            raise RadioError(f"{self._uri}, while {activity}: the connection was lost earlier")
        try:
            with _buffers_released():
                yield
        except OSError as error:
            self._link_failed |= error.errno not in _ERRNO_CAUSES
            cause = _ERRNO_CAUSES.get(error.errno or 0, LINK_FAILED)
            failure = RadioError(f"{self._uri}, while {activity}: {cause} ({error.strerror})")
            self._errors.append(failure)
            raise failure from None
        except KeyError as error:
            raise RadioError(
                f"{self._uri} lacks the attribute {error}; update its firmware"
            ) from None


@contextmanager
def _buffers_released() -> Iterator[None]:
    """Clear the frames of a traceback, so that they keep no reference to a buffer.

    Python crashes if a buffer is freed after its libiio context.
    """
    try:
        yield
    except BaseException as error:
        traceback.clear_frames(error.__traceback__)
        raise


def _clear_own_frames(error: BaseException) -> None:
    """Clear this module's finished frames in a traceback. Their variables keep a context open."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        if frame.f_globals is globals():
            with suppress(RuntimeError):
                frame.clear()


def _muted(phy: Any) -> bool:
    """Return whether the transmit LO is powered down."""
    return bool(int(phy.find_channel("altvoltage1", True).attrs["powerdown"].value))


def _describe(context: Any, phy: Any, adc: Any, address: str) -> s.Board:
    """Return the board's name, number of channels and limits, from its libiio context."""
    name = str(context.attrs.get("hw_model", "AD9361 board"))
    channels = 2 if adc.find_channel("voltage3") is not None else 1
    is_ad9363 = "9363" in str(context.attrs.get("ad9361-phy,model", ""))
    frequencies = (325e6, 3.8e9) if is_ad9363 else (70e6, 6e9)
    with suppress(KeyError, ValueError):
        stated = phy.find_channel("altvoltage0", True).attrs["frequency_available"].value
        low, _, high = map(float, stated.strip("[] ").split())
        frequencies = low, high
    return s.Board(
        name=name,
        channels=channels,
        frequencies=frequencies,
        sample_rates=(521e3, 30.72e6 if channels == 2 and "pluto" in name.lower() else 61.44e6),
        bandwidths=(200e3, 20e6 if is_ad9363 else 56e6),
        virtual="wavesim_emulator" in context.attrs and address.startswith("ip:127."),
        muted=_muted(phy),
    )
