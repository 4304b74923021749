import numpy as np
import pytest

import hw
from wavesim.model.units import db

CLEAN = (
    "noise_figure=-300,adc_noise=-300,phase_noise=0,wander=0,iq_gain=0,iq_phase=0,"
    "dc=-300,leakage=-300,reflection=-300,ppm=0"
)
SETTINGS = hw.Settings(2.4e9, 3e6, tx_gain=-30, rx_gain=43)
"""With these gains, the default cable passes a signal unchanged."""
COUNT = 1 << 17


def received(options, waveform=None, settings=SETTINGS, receiver=None):
    tone = 0.5 * np.exp(2j * np.pi * np.arange(64) * 5 / 64)
    with hw.open_radio(f"sim:{CLEAN},{options}") as radio:
        other = hw.open_radio(f"sim:{CLEAN},{receiver}", beside=radio) if receiver else radio
        with other:
            other.configure(settings)
            radio.configure(settings)
            radio.transmit(tone if waveform is None else waveform)
            (block,) = other.capture(COUNT)
    return block


def tone_amplitude(block, frequency):
    return np.mean(block.samples[0] * np.exp(-2j * np.pi * frequency * np.arange(COUNT)))


def test_gains_quantisation_and_clipping():
    block = received("loss=26")
    assert db(abs(tone_amplitude(block, 5 / 64)) ** 2) == pytest.approx(-12.02, abs=0.01)
    assert not (block.samples.view(np.float32) * 2048 % 1).any()
    assert len(np.unique(received("bits=3").samples.real)) <= 8
    assert (block.clipped, received("loss=8").clipped) == (0, COUNT)


@pytest.mark.parametrize(
    ("options", "frequency", "level"),
    [
        ("dc=-40", 0, -40),
        ("leakage=-35", 0, -35),
        ("iq_gain=0.5", -5 / 64, None),
        ("iq_phase=3", -5 / 64, None),
    ],
)
def test_spurs(options, frequency, level):
    if level is None:  # Only the receiver is imbalanced. It adds an image of the −6 dBFS tone.
        skew = 10 ** (0.5 / 20) if "gain" in options else np.exp(1j * np.radians(3))
        level = db(abs(1 - skew) ** 2 / 16)
        block = received("", receiver=options)
    else:
        block = received(options)
    assert db(abs(tone_amplitude(block, frequency)) ** 2) == pytest.approx(level, abs=0.1)


def test_noise_figure_and_phase_noise():
    noise = received("noise_figure=30", np.zeros(2)).samples
    assert db(noise.var()) == pytest.approx(-174 + 30 + db(3e6) + 43, abs=0.05)
    block = received("phase_noise=2")
    baseband = block.samples[0] * np.exp(-2j * np.pi * 5 / 64 * np.arange(COUNT))
    phase = np.angle(baseband / tone_amplitude(block, 5 / 64))
    assert np.degrees(phase.std()) == pytest.approx(2 * np.sqrt(2), rel=0.02)


def test_one_oscillator_sets_carrier_and_clock():
    block = received("ppm=30", receiver="ppm=-20")
    expected = (5 / 64 * 3e6 * (1 + 30e-6) + 2.4e9 * 50e-6) / (3e6 * (1 - 20e-6))
    assert abs(tone_amplitude(block, expected)) == pytest.approx(0.5, abs=1e-3)


def test_start_and_phase_are_random_unless_set():
    def phase(options):
        return np.angle(tone_amplitude(received(options, np.full(2, 0.5)), 0))

    assert abs(phase("seed=1") - phase("seed=2")) > 1e-2
    difference = phase("lo_phase=100,delay=0") - phase("lo_phase=70,delay=0")
    assert difference == pytest.approx(np.radians(30), abs=1e-3)


@pytest.mark.parametrize(
    "options",
    ["hackrf", "ppm=much", "pmm=1", "bits=40", "loss=nan", "room=1.5", "fault=x", "fault=disguise"],
)
def test_bad_options(options):
    with pytest.raises(hw.SettingError):
        hw.open_radio(f"sim:{options}")


@pytest.mark.parametrize("fault", ["drop@100000", "stall", "tx_drop"])
def test_a_failing_link(fault):
    with pytest.raises(hw.RadioError, match="stalled or the link dropped"):
        received(f"fault={fault}")


def test_lost_samples_and_an_unplugged_cable():
    block = received("fault=overflow@100000,fault=unplugged")
    assert (block.suspect, block.samples.any()) == (True, False)
