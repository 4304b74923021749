"""Calibration tones, other programs on the same board, and reconnecting."""

import errno
import gc
import threading
import weakref
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest
from radios import needs_libiio

import hw
from hw.radio import sharing, stack
from hw.virtual.attributes import DAC
from hw.virtual.iiod import Connection

pytestmark = needs_libiio
TRANSMIT = hw.Settings(915e6, 3e6, tx_gain=-30)
RECEIVE = hw.Settings(915e6, 3e6, rx_gain=30)


@contextmanager
def other_program(emulator):
    sdr = stack.load()[1].Pluto(emulator.uris[0])
    try:
        yield sdr
    finally:
        sdr.rx_destroy_buffer()
        sdr.tx_destroy_buffer()


def registers(emulator):
    return repr(emulator._boards[0].registers)


@pytest.mark.parametrize(
    ("mode", "tones"), [("auto", [2.45e9, 915e6]), ("manual", [2.45e9]), ("manual_tx_quad", [])]
)
def test_the_emulator_calibrates_as_the_chip_does(mode, tones):
    with hw.Emulator() as emulator, other_program(emulator) as sdr:
        sdr._ctrl.attrs["calib_mode"].value = mode
        sdr.rx_rf_bandwidth = 3_000_000
        sdr.tx_lo = 2_400_000_000
        sdr.tx_lo = 915_000_000
        assert emulator.calibration_tones == tones


def test_a_capture_sends_nothing(cli):
    with hw.Emulator() as emulator:
        board = emulator._boards[0].registers
        board.tones_on = False
        board.tone_scales[0] = 0.25
        options = ["--frequency", "915MHz", "--sample-rate", "1MHz", "--samples", 1000]
        assert cli("capture", "--uri", emulator.uris[0], "-o", "heard", *options).code == 0
        assert emulator.calibration_tones == []
        assert (board.tones_on, board.tone_scales[0], board.calibration_mode) == (
            False,
            0.25,
            "auto",
        )


def test_a_transmitter_calibrates_once_and_on_its_own_frequency():
    with hw.Emulator() as emulator, hw.open_radio(emulator.uris[0]) as radio:
        radio.configure(TRANSMIT)
        assert emulator.calibration_tones == [915e6]


def test_the_emulator_refuses_a_second_client_only_if_a_buffer_is_cyclic():
    with hw.Emulator() as emulator, other_program(emulator) as one, other_program(emulator) as two:
        one.tx(np.ones(64, complex))
        two.tx(np.ones(64, complex))
        two.rx_buffer_size = 64
        assert [len(sdr.rx()) for sdr in (one, two, one)] == [1024, 64, 1024]
        two.tx_destroy_buffer()
        two.tx_cyclic_buffer = True
        with pytest.raises(OSError, match="busy"):
            two.tx(np.ones(64, complex))


@pytest.mark.parametrize(
    ("activity", "settings", "message"),
    [
        ("streaming", TRANSMIT, "is transmitting with this board; stop it first"),
        ("looping", TRANSMIT, "is transmitting with this board; stop it first"),
        ("looping", replace(RECEIVE, sample_rate=4e6), "use its 3 MS/s too"),
        ("receiving", RECEIVE, "is receiving with this board; stop it first"),
        ("receiving", replace(TRANSMIT, sample_rate=4e6), "use its 3 MS/s too"),
    ],
)
def test_a_board_that_another_program_uses_is_left_alone(activity, settings, message):
    with hw.Emulator() as emulator, other_program(emulator) as sdr:
        sdr.sample_rate = 3_000_000
        sdr.tx_cyclic_buffer = activity == "looping"
        sdr.rx() if activity == "receiving" else sdr.tx(np.ones(64, complex))
        board = emulator._boards[0]
        before = registers(emulator), board.emission, board._queue
        with hw.open_radio(emulator.uris[0]) as radio, pytest.raises(hw.RadioError, match=message):
            radio.configure(settings)
        assert registers(emulator) == before[0]
        assert board._queue is before[2] if activity == "receiving" else board.emission is before[1]


def test_a_capture_at_the_same_rate_can_share_a_transmitting_board():
    with hw.Emulator() as emulator, hw.open_radio(emulator.uris[0]) as transmitter:
        transmitter.configure(TRANSMIT)
        transmitter.transmit(np.full(100, 0.5))
        with hw.open_radio(emulator.uris[0]) as receiver:
            receiver.configure(RECEIVE)
            assert abs(next(receiver.capture(10_000)).samples[0, -1]) > 0.05
        assert not emulator.silent


@pytest.mark.parametrize("activity", ["capturing", "reading its status"])
def test_the_old_context_is_closed_before_reconnecting(monkeypatch, activity):
    iio, _ = stack.load()
    opened = []

    class OneAtATime(iio.Context):
        """Like a context over USB, which holds its interface."""

        def __init__(self, uri):
            self._context = None
            if any(earlier() for earlier in opened):
                raise OSError(errno.EBUSY, "Device or resource busy")
            super().__init__(uri)
            opened.append(weakref.ref(self))

    monkeypatch.setattr(iio, "Context", OneAtATime)
    with hw.Emulator(faults=["drop"]) as emulator:
        radio = hw.open_radio(emulator.uris[0])
        radio.configure(replace(TRANSMIT, rx_gain=30))
        radio.transmit(np.full(100, 0.5))
        if activity != "capturing":
            emulator._servers[0].drop_all()
        with pytest.raises(hw.RadioError, match=f"while {activity}: [^.]*$"), radio:
            next(radio.capture(1000)) if activity == "capturing" else radio.ping()
        assert (len(opened), emulator.silent) == (2, True)


def test_a_closed_radio_frees_its_context_at_once():
    """Otherwise it holds a USB interface, and libiio complains when Python frees it later."""
    gc.disable()
    try:
        with hw.Emulator() as emulator, hw.open_radio(emulator.uris[0]) as radio:
            radio.configure(TRANSMIT)
            context = weakref.ref(radio._context)
        assert context() is None
    finally:
        gc.enable()


@contextmanager
def slow_to_notice(monkeypatch):
    """Yield a board that drops its link, and then keeps its transmit buffer until an event."""
    noticed = threading.Event()
    close = Connection._close

    def close_late(connection, name):
        if name == DAC and connection._board.emission:
            noticed.wait(60)
        return close(connection, name)

    with hw.Emulator(faults=["drop"]) as emulator, hw.open_radio(emulator.uris[0]) as radio:
        radio.configure(replace(TRANSMIT, rx_gain=30))
        radio.transmit(np.full(100, 0.5))
        monkeypatch.setattr(Connection, "_close", close_late)
        with pytest.raises(hw.RadioError, match="link dropped"):
            next(radio.capture(1000))
        try:
            yield emulator, radio, noticed
        finally:
            noticed.set()


def test_a_board_that_notices_a_dead_connection_late_ends_silent(monkeypatch):
    with slow_to_notice(monkeypatch) as (emulator, radio, noticed):
        busy = sharing.transmitter_busy

        def notice_after_the_first_test(dac):
            assert emulator._boards[0].registers.tx_lo_off  # The driver mutes before it waits.
            found = busy(dac)
            noticed.set()
            return found

        monkeypatch.setattr(sharing, "transmitter_busy", notice_after_the_first_test)
        radio.close()
        assert emulator.silent


def test_a_link_that_drops_while_the_driver_waits_for_the_buffer(monkeypatch):
    busy = sharing.transmitter_busy

    def drop_after_the_first_test(dac):
        monkeypatch.setattr(sharing, "transmitter_busy", busy)
        emulator._boards[0].registers.tones_on = True
        emulator._servers[0].drop_all()
        return False

    monkeypatch.setattr("hw.radio.driver._TIMEOUT_SECONDS", 1.5)
    with hw.Emulator(faults=["stall"]) as emulator:
        with hw.open_radio(emulator.uris[0]) as radio:
            radio.configure(replace(TRANSMIT, rx_gain=30))
            radio.transmit(np.full(100, 0.5))
            monkeypatch.setattr(sharing, "transmitter_busy", drop_after_the_first_test)
            with pytest.raises(hw.RadioError, match="stalled"):
                next(radio.capture(1000))
        assert emulator.silent


def test_a_board_that_never_notices_a_dead_connection_is_mute_and_gets_a_warning(monkeypatch):
    with slow_to_notice(monkeypatch) as (emulator, radio, _):
        with pytest.warns(UserWarning, match="still holds the transmit buffer"):
            radio.close()
        board = emulator._boards[0].registers
        assert (board.tx_lo_off, board.tx_gains[0], any(board.tone_scales)) == (True, -89.75, False)


def test_doctor_says_that_a_board_is_mute(cli):
    with hw.Emulator() as emulator:
        assert "powerdown" not in cli("doctor", "--uri", emulator.uris[0]).out
        with hw.open_radio(emulator.uris[0]) as radio:
            radio.configure(TRANSMIT)
        assert "powerdown" in cli("doctor", "--uri", emulator.uris[0]).out


def test_a_missing_usb_permission_names_the_udev_rule(cli, monkeypatch):
    def denied(uri):
        raise OSError(errno.EACCES, "Permission denied")

    monkeypatch.setattr(stack.load()[0], "Context", denied)
    cli("doctor", "--uri", "usb:1.2.5").refused("udev rule", code=3)


def test_a_capture_that_usb_cannot_carry_gets_a_warning():
    with (
        hw.Emulator("ad9361", faults=["disguise"]) as emulator,
        hw.open_radio(emulator.uris[0]) as radio,
    ):
        radio.configure(RECEIVE)
        with pytest.warns(UserWarning, match="only the 0.70 s that fit"):
            next(radio.capture(4_500_000, channels=2))
