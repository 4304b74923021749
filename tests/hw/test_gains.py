"""Gain changes on the air, and the transmit LO's offset, on virtual and emulated boards."""

from dataclasses import replace

import numpy as np
import pytest
from radios import needs_libiio

import hw

SETTINGS = hw.Settings(2e9, 3e6, tx_gain=-30, rx_gain=43)


@pytest.fixture(params=["sim", pytest.param("emulator", marks=needs_libiio)])
def bench(request):
    """An open radio, and the virtual board behind it."""
    if request.param == "sim":
        with hw.open_radio("sim:ad9361") as radio:
            yield radio, radio._board
    else:
        with hw.Emulator("ad9361") as emulator, hw.open_radio(emulator.uris[0]) as radio:
            yield radio, emulator._boards[0]


def captured(radio):
    (block,) = radio.capture(3000)
    return block.samples[0]


def test_gains_change_at_once_with_no_tone_and_no_gap(bench):
    radio, board = bench
    configured = radio.configure(SETTINGS)
    radio.transmit(np.full(100, 0.5))
    before = board.emission, list(board.calibration_tones)
    assert radio.set_gains(tx_gain=-36.1) == replace(configured, tx_gain=-36)
    assert abs(captured(radio)).mean() == pytest.approx(0.25, rel=0.05)
    assert radio.set_gains(rx_gain=np.float32(37.2)) == replace(configured, tx_gain=-36, rx_gain=37)
    assert abs(captured(radio)).mean() == pytest.approx(0.125, rel=0.05)
    assert (board.emission, board.calibration_tones) == before


def test_a_stopped_transmitter_stays_off_and_takes_the_gain_later(bench):
    radio, board = bench
    radio.configure(SETTINGS)
    radio.set_gains(tx_gain=-36)
    assert board.silent
    radio.transmit(np.full(100, 0.5))
    assert abs(captured(radio)).mean() == pytest.approx(0.25, rel=0.05)


def test_bad_gains_change_nothing(bench):
    radio, board = bench
    with pytest.raises(hw.SettingError, match="call configure"):
        radio.set_gains(rx_gain=10)
    radio.configure(replace(SETTINGS, tx_gain=None))
    with pytest.raises(hw.SettingError, match="with a tx_gain"):
        radio.set_gains(tx_gain=-40)
    configured = radio.configure(SETTINGS)
    registers = repr(board.registers)
    for gains in ({"tx_gain": -40, "rx_gain": 90}, {"tx_gain": np.nan, "rx_gain": 10}):
        with pytest.raises(hw.SettingError, match="out of range"):
            radio.set_gains(**gains)
    assert (radio.settings, repr(board.registers)) == (configured, registers)
