"""Test the driver against the emulator, through the real pyadi-iio and libiio."""

import importlib.util
import signal
import socket
import subprocess
import sys
import threading
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from radios import needs_libiio

import hw
from hw.radio import stack
from hw.radio.shutdown import signals_held
from hw.virtual.attributes import DEVICES
from samples import DESIGN_FILE

pytestmark = needs_libiio
BOARDS = ["pluto", "ad9361"]
SETTINGS = hw.Settings(2e9, 3e6, tx_gain=-30, rx_gain=43)
TONE = 0.5 * np.exp(2j * np.pi * np.arange(1001) * 77 / 1001)


def captured(radio, count=20_000, channels=1):
    return np.concatenate([block.samples for block in radio.capture(count, channels)], axis=1)


def rms(samples):
    return np.sqrt(np.mean(abs(samples) ** 2, axis=-1))


@pytest.mark.parametrize("board", BOARDS)
def test_settings_are_rounded_and_read_back(board):
    with hw.Emulator(board) as emulator, hw.open_radio(emulator.uris[0]) as radio:
        asked = hw.Settings(np.float64(2e9), np.float32(6e5), tx_gain=-31.1, rx_gain=np.int64(12))
        found = radio.configure(asked)
        assert (found.sample_rate, found.tx_gain, found.rx_gain) == (6e5, -31, 12)
        assert 0 < 2e9 - found.frequency < 10
        widest = {"pluto": 20e6, "ad9361": 40e6}[board]
        assert radio.configure(replace(asked, sample_rate=40e6)).bandwidth == widest
        assert radio.board.channels == 1 + BOARDS.index(board)


@pytest.mark.parametrize(
    "change",
    [
        {"frequency": 5e9},
        {"sample_rate": 1e5},
        {"bandwidth": 25e6},
        {"tx_gain": 1},
        {"rx_gain": 72},
        {"frequency": np.nan},
    ],
)
def test_settings_out_of_range(change):
    with (
        hw.Emulator() as emulator,
        hw.open_radio(emulator.uris[0]) as radio,
        pytest.raises(hw.SettingError, match="out of range"),
    ):
        radio.configure(replace(SETTINGS, **change))


def test_samples_are_scaled_rounded_and_clipped_and_never_wrap():
    with hw.Emulator() as emulator, hw.open_radio(emulator.uris[0]) as radio:
        radio.configure(SETTINGS)
        assert radio.transmit(np.array([1.0, -1.0, 1.5j, 0.9 / 2048, 0.4 / 2048])).clipped == 1
        played = emulator._boards[0].emission.read(0, 0, 10) * 2048
        assert played.tolist() == [2047, -2048, 2047j, 1, 0] * 2
        with pytest.raises(hw.SettingError, match="NaN"):
            radio.transmit(np.array([np.nan, 0]))


def test_waveforms_sizes_and_channels_can_change_and_no_capture_is_stale():
    with hw.Emulator("ad9361") as emulator, hw.open_radio(emulator.uris[0]) as radio:
        radio.configure(SETTINGS)
        radio.transmit(np.array([TONE, TONE / 2]))
        assert rms(captured(radio, channels=2)) == pytest.approx([0.5, 0.25], rel=0.05)
        radio.transmit(np.tile(TONE, 2) / 5)
        assert rms(captured(radio, 200_001, 2)) == pytest.approx([0.1, 0], abs=0.01)
        radio.configure(replace(SETTINGS, rx_gain=37))
        radio.transmit(TONE)
        assert rms(captured(radio)) == pytest.approx(0.25, rel=0.05)


def test_a_stream_and_a_capture_in_blocks_are_both_gapless(monkeypatch):
    monkeypatch.setattr("hw.radio.settings.BUFFER_BYTES", 1 << 20)
    blocks = [
        0.5 * np.exp(0.3j * np.arange(at, at + 100_000)) for at in range(0, 3_000_000, 100_000)
    ]
    with (
        hw.Emulator(boards=2, options=["ppm=0"]) as emulator,
        hw.open_radio(emulator.uris[0]) as transmitter,
        hw.open_radio(emulator.uris[1]) as receiver,
    ):
        transmitter.configure(replace(SETTINGS, rx_gain=None))
        receiver.configure(replace(SETTINGS, tx_gain=None))
        started = threading.Event()
        sent = []

        def feed():
            yield from blocks[:2]
            started.set()  # The third block is requested only after the first has been sent.
            yield from blocks[2:]

        thread = threading.Thread(target=lambda: sent.append(transmitter.stream(feed())))
        thread.start()
        started.wait()
        samples = captured(receiver, 700_000)[0, 3000:]
        thread.join()
    assert abs(samples[1:] - samples[:-1] * np.exp(0.3j)).max() < 0.05 < abs(samples).min()
    assert (sent[0].samples, sent[0].clipped) == (3_000_000, 0)


def test_the_emulator_behaves_as_a_board_does_under_bare_pyadi():
    _, adi = stack.load()
    with hw.Emulator() as emulator:
        sdr = adi.Pluto(emulator.uris[0])
        try:
            with pytest.raises(OSError, match="Invalid argument"):
                sdr.rx_lo = 100_000_000
            sdr.sample_rate = 3_000_000
            sdr.rx_lo = 10**9
            sdr.tx_lo = 10**9
            sdr.rx_rf_bandwidth = 30_000_000
            sdr.rx_hardwaregain_chan0 = 20
            assert (sdr.rx_rf_bandwidth, sdr.rx_hardwaregain_chan0) == (20e6, 71)
            sdr.gain_control_mode_chan0 = "manual"
            sdr.rx_hardwaregain_chan0 = 20
            sdr.tx_cyclic_buffer = True
            sdr.tx(np.tile(TONE, 2) * 2**15)
            before = rms(sdr.rx())
            sdr.rx_hardwaregain_chan0 = 0
            assert [rms(sdr.rx()) > before / 2 for _ in range(6)] == [True] * 4 + [False] * 2
            sdr.tx_destroy_buffer()
            assert not emulator.silent
        finally:
            sdr.rx_destroy_buffer()
            sdr.tx_destroy_buffer()


@pytest.mark.parametrize(("board", "dump"), [("pluto", "pluto"), ("ad9361", "fmcomms2-3")])
def test_all_that_the_emulator_offers_exists_on_real_boards(board, dump):
    """The driver can use only the attributes that the emulator has, so this also checks it."""

    def contents(root):
        found = set()
        for device in root.iter("device"):
            found |= {(device.get("name"), node.tag, node.get("name")) for node in device}
            for channel in device.iter("channel"):
                place = device.get("name"), channel.get("id"), channel.get("type")
                found |= {(*place, node.get("name"), node.get("format")) for node in channel}
        return {item for item in found if item[1] != "channel"}

    package = Path(importlib.util.find_spec("pytest_libiio").origin).parent
    real = contents(ElementTree.parse(package / "resources" / "devices" / f"{dump}.xml").getroot())
    with hw.Emulator(board) as emulator:
        ours = contents(ElementTree.fromstring(stack.load()[0].Context(emulator.uris[0]).xml))
    assert {item[0] for item in ours} == set(DEVICES.values())
    assert ours <= real


@pytest.mark.parametrize("uri", ["", "ip:", "ip::30431", "usb:", "127.0.0.1", "ip:127.0.0.1:0"])
def test_an_incomplete_address_never_reaches_libiio(uri, monkeypatch):
    monkeypatch.setattr(stack, "load", lambda: pytest.fail("libiio was reached"))
    with pytest.raises(hw.SettingError, match="never scans"):
        hw.open_radio(uri)


def test_a_name_that_does_not_resolve_never_reaches_libiio(monkeypatch):
    def unknown(_):
        raise socket.gaierror

    monkeypatch.setattr(stack, "load", lambda: pytest.fail("libiio was reached"))
    monkeypatch.setattr(socket, "gethostbyname", unknown)
    with pytest.raises(hw.RadioError, match="does not resolve"):
        hw.open_radio("ip:radio.invalid")


@pytest.mark.parametrize(
    ("versions", "fix"),
    [
        (("0.24", "1.0", "0.0.21"), '"pylibiio<1"'),
        (("1.x", "0.25", "0.0.21"), "cyclic buffer"),
        ((None, "0.25", "0.0.21"), "libiio0"),
        (("0.26", None, None), "[radio]"),
        (("0.24", "0.25", "0.0.21", "0.1"), "pip uninstall iio"),
    ],
)
def test_doctor_prints_the_fix(cli, monkeypatch, versions, fix):
    monkeypatch.setattr(stack, "installed", lambda: stack.Stack(*versions))
    outcome = cli("doctor")
    assert outcome.code == 3
    assert fix in outcome.out


def test_emulate_prints_its_uri_and_doctor_describes_the_board(cli):
    command = [sys.executable, "-m", "wavesim", "emulate", "--board", "ad9361", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            uri = server.stdout.readline().strip()
            assert uri.startswith("ip:127.0.0.1:")
            assert "70 MHz to 6 GHz" in cli("doctor", "--uri", uri).out
        finally:
            server.terminate()


def test_a_real_transmitter_needs_confirmation(cli):
    with hw.Emulator(faults=["disguise"]) as emulator:
        options = ["--system", "radar", "--uri", emulator.uris[0], "--duration", 0.01]
        command = ["transmit", DESIGN_FILE, *options]
        cli(*command).refused("licensed spectrum", "calibration tone", "powerdown 0", "--yes")
        assert emulator._boards[0].sent == 0
        assert cli(*command, "--yes").code == 0
        assert emulator._boards[0].sent > 0


SCRIPT = """
import sys, numpy, hw
radio = hw.open_radio(sys.argv[1])
radio.configure(hw.Settings(2e9, 3e6, tx_gain=-30, rx_gain=20))
radio.transmit(numpy.full(100, 0.5))
blocks = radio.capture(10**8)
next(blocks)
print(flush=True)
if sys.stdin.readline().strip():
    raise ZeroDivisionError
"""


@pytest.mark.parametrize(
    ("ending", "code"), [("\n", 0), ("fail\n", 1), (signal.SIGINT, -2), (signal.SIGTERM, 143)]
)
def test_a_script_that_never_closes_its_radio_still_ends_silent(ending, code):
    with (
        hw.Emulator() as emulator,
        started([sys.executable, "-c", SCRIPT, emulator.uris[0]]) as process,
    ):
        process.stdout.readline()
        assert not emulator.silent
        if isinstance(ending, str):
            process.communicate(ending)
        else:
            process.send_signal(ending)
        assert (process.wait(60), emulator.silent) == (code, True)


@pytest.mark.parametrize(
    ("ending", "mode"), [(signal.SIGINT, "--no-cyclic"), (signal.SIGTERM, "--cyclic")]
)
def test_transmit_ends_silent_on_a_signal(ending, mode):
    with hw.Emulator() as emulator:
        options = [DESIGN_FILE, "--system", "radar", mode, "--uri", emulator.uris[0]]
        with started([sys.executable, "-m", "wavesim", "transmit", *options]) as process:
            assert "Transmitting" in process.stdout.readline()
            process.send_signal(ending)
            assert "Traceback" not in process.communicate(timeout=60)[0]
        assert (process.returncode, emulator.silent) == (128 + ending, True)


def started(command):
    def restore_sigint():  # A background job inherits SIGINT as ignored.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.Popen(command, text=True, preexec_fn=restore_sigint, **pipes)


def test_a_second_transmitter_is_refused_and_leaves_the_first_alone():
    with hw.Emulator() as emulator, hw.open_radio(emulator.uris[0]) as first:
        first.configure(SETTINGS)
        first.transmit(TONE)
        with (
            hw.open_radio(emulator.uris[0]) as second,
            pytest.raises(hw.RadioError, match="another program"),
        ):
            second.configure(replace(SETTINGS, frequency=1e9))
        assert rms(captured(first)) == pytest.approx(0.5, rel=0.05)


def test_tones_and_a_rate_divider_left_on_by_another_program():
    with hw.Emulator() as emulator:
        sdr = stack.load()[1].Pluto(emulator.uris[0])
        sdr.sample_rate = 3_000_000
        sdr.tx_lo = 2 * 10**9
        sdr.tx_hardwaregain_chan0 = -30
        sdr.dds_single_tone(-150_000, 0.5)
        sdr.rx_dec8_filter_en = True
        with hw.open_radio(emulator.uris[0]) as radio:
            radio.configure(replace(SETTINGS, tx_gain=None))
            assert np.argmax(abs(np.fft.fft(captured(radio)))) == 19_000


def test_digital_loopback():
    with hw.Emulator() as emulator:
        sdr = stack.load()[1].Pluto(emulator.uris[0])
        sdr.loopback = 1
        sdr.tx_cyclic_buffer = True
        sdr.tx(np.arange(1024) * 16j)
        received = sdr.rx()
        sdr.rx_destroy_buffer()
        sdr.tx_destroy_buffer()
    np.testing.assert_array_equal(received, np.arange(1024) * 1j)


def test_signals_stay_guarded_until_the_last_radio_closes():
    first = hw.open_radio("sim:")
    second = hw.open_radio("sim:")
    first.close()
    assert callable(signal.getsignal(signal.SIGTERM))
    second.close()
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_a_second_signal_cannot_hide_a_failure_to_stop():
    def stop():
        with signals_held():
            signal.raise_signal(signal.SIGINT)
            raise hw.RadioError("may still be on")

    with pytest.raises(hw.RadioError):
        stop()
