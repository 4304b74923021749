"""The virtual room, against a plain sum over its paths."""

import itertools
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import replace

import numpy as np
import pytest
from radios import needs_libiio

import hw
from hw.virtual.room import paths_between
from wavesim.model.units import db

CLEAN = (
    "noise_figure=-300,adc_noise=-300,phase_noise=0,wander=0,iq_gain=0,iq_phase=0,"
    "dc=-300,leakage=-300,crosstalk=-300,lo_phase=0"
)
PPM = [25, -25, 20, -15]
SETTINGS = hw.Settings(2.4e9, 3e6, tx_gain=-20, rx_gain=50)
PERIOD = 1000
CYCLES = np.array([[-371, -40, 113, 290], [-222, 7, 165, 359]]) / PERIOD
"""Each antenna sends four tones, so that its signal is known exactly between the samples."""


def tones(times):
    """Return both antennas' signals at `times`, in samples."""
    return 0.2 * np.exp(2j * np.pi * CYCLES[..., None] * times).sum(axis=1)


@contextmanager
def room(boards, options=CLEAN, settings=SETTINGS):
    with ExitStack() as stack:
        radios = []
        for _ in range(boards):
            beside = radios[0] if radios else None
            radio = hw.open_radio(f"sim:ad9361,room=1,{options}", beside=beside)
            radios.append(stack.enter_context(radio))
            radio.configure(settings)
        yield radios


def captured(radio, count=20_000):
    return np.concatenate([block.samples for block in radio.capture(count, 2)], axis=1)


def reference(sender, receiver, start, origin, count, signal=tones):
    """Return what `receiver` gets from `sender`, but for the phase between their oscillators."""
    boards = sender._board, receiver._board
    tx_clock, rx_clock = (1 + PPM[board.number] * 1e-6 for board in boards)
    tx = sender.settings
    rx = receiver.settings
    carrier = tx.frequency * tx_clock
    times = start + np.arange(count) / (rx.sample_rate * rx_clock) - origin
    tx_phases = np.exp([0, 1j * boards[0]._tx_channel_phase])
    rx_phases = np.exp([0, 1j * boards[1]._rx_channel_phase])
    paths = paths_between(1, boards[0].number, boards[1].number)
    total = np.zeros((2, count), complex)
    for delay, gains in zip(paths.delays, paths.gains, strict=True):
        sent = signal((times - delay) * tx.sample_rate * tx_clock) * tx_phases[:, None]
        total += gains @ sent * np.exp(-2j * np.pi * carrier * delay)
    total *= np.exp(2j * np.pi * (carrier - rx.frequency * rx_clock) * times)
    return total * rx_phases[:, None] * 10 ** ((7 + tx.tx_gain + rx.rx_gain) / 20)


def assert_is_sum_of(samples, parts):
    """Assert that only one phase for each part, and the converters' steps, make a difference."""
    columns = np.array([part.ravel() for part in parts]).T
    weights = np.linalg.lstsq(columns, samples.ravel(), rcond=None)[0]
    assert abs(weights) == pytest.approx(1, abs=1e-3)
    assert abs(samples.ravel() - columns @ weights).max() < 1.5 / 2048


@pytest.mark.parametrize(
    ("receiver", "rate", "offset"), [(0, 3e6, 0), (1, 3e6, 4e4), (2, 5e6, 0), (3, 3e6, -4e4)]
)
def test_two_loops_match_the_sum_over_paths(receiver, rate, offset):
    with room(4, settings=replace(SETTINGS, rx_gain=45)) as radios:
        listener = radios[receiver]
        listener.configure(replace(listener.settings, sample_rate=rate))
        for radio in radios[:2]:
            radio.configure(replace(radio.settings, frequency=SETTINGS.frequency + offset))
            radio.transmit(tones(np.arange(PERIOD)))
        for gain in (-20, -17):
            radios[1].set_gains(tx_gain=gain)
            start = listener._board.medium.now
            samples = captured(listener)
            origins = [radio._board.emission.origin for radio in radios[:2]]
            parts = [reference(radios[n], listener, start, origins[n], 20_000) for n in (0, 1)]
            assert_is_sum_of(samples, parts)


def test_a_long_loop_and_a_capture_in_blocks_have_no_seams():
    with room(2, settings=replace(SETTINGS, rx_gain=65)) as (sender, listener):
        sender.transmit(np.tile(tones(np.arange(PERIOD)), 300))
        start = listener._board.medium.now
        samples = captured(listener, 540_000)
        origin = sender._board.emission.origin
        assert_is_sum_of(samples, [reference(sender, listener, start, origin, 540_000)])


def test_a_stream_matches_the_sum_over_paths():
    block = np.tile(tones(np.arange(PERIOD)), 100)
    with room(2, settings=replace(SETTINGS, rx_gain=65)) as (sender, listener):
        started = threading.Event()
        done = threading.Event()
        origins = []

        def feed():
            yield from (block, block)
            origins.append(sender._board.emission.origin)
            started.set()
            while not done.is_set():
                yield block

        thread = threading.Thread(target=sender.stream, args=(feed(),))
        thread.start()
        try:
            started.wait(60)
            samples = captured(listener)[:, 3000:]
        finally:
            done.set()
            thread.join()
        # Five blocks of 50 ms were queued: four at the start, and one after the read.
        start = listener._board._rx_time - 5 * 0.05 / (1 + PPM[1] * 1e-6)
        expected = reference(sender, listener, start, origins[0], 20_000)
        assert_is_sum_of(samples, [expected[:, 3000:]])


def test_the_tone_generator_matches_the_sum_over_paths():
    def signal(times):
        return np.array([0.5 * np.exp(2j * np.pi * times / 3), 0 * times])

    with room(2, settings=replace(SETTINGS, rx_gain=65)) as (sender, listener):
        registers = sender._board.registers
        registers.tone_scales[:4] = [0.5, 0, 0.5, 0]
        registers.tx_gains = [SETTINGS.tx_gain] * 2
        registers.tones_on = True
        registers.tx_lo_off = False
        assert_is_sum_of(captured(listener), [reference(sender, listener, 0, 0, 20_000, signal)])


def test_losses_echoes_and_conditioning():
    for seed, sender, receiver in itertools.product(range(30), range(4), range(4)):
        paths = paths_between(seed, sender, receiver)
        loss = 40 if sender == receiver else 45 if sender + receiver == 3 else 60
        levels = -db(np.mean(abs(paths.gains) ** 2, axis=(1, 2))) - loss
        low, high = (12, 25) if loss == 60 else (25, 35)
        assert abs(levels[0]) <= 1.5
        assert len(levels) in (3, 4)
        assert all(low - 1.5 <= level <= high + 1.5 for level in levels[1:])
        assert 0 < paths.delays[0] < 1e-7 <= paths.delays[1] <= paths.delays[-1] <= 2e-6
        assert np.linalg.cond(paths.gains[0]) < 2.5


def test_each_transmitter_has_its_own_wander_and_a_board_has_none_against_itself():
    count = 1 << 17
    cycles = [0.1, 0.2, 0.3]
    with room(3, f"{CLEAN},ppm=0,wander=5") as radios:
        for radio, frequency in zip(radios, cycles, strict=True):
            radio.transmit(0.5 * np.exp(2j * np.pi * frequency * np.arange(10)))
        samples = captured(radios[0], count)[0]
    mixed = samples * np.exp(-2j * np.pi * np.outer(cycles, np.arange(count)))
    means = mixed[:, : count // 100 * 100].reshape(3, -1, 100).mean(axis=2)
    own, *others = np.diff(np.unwrap(np.angle(means)))
    step = np.sqrt(2 * 5**2 * 100 / 3e6 * 2 / 3)  # Averaging leaves 2/3 of a step's variance.
    assert own.std() < step / 30
    assert np.std(others, axis=1) == pytest.approx(step, rel=0.1)
    assert abs(np.corrcoef(others)[0, 1]) < 0.1


@contextmanager
def first_board(served):
    if served:
        with hw.Emulator("ad9361", options=["room=1"]) as emulator:
            with hw.open_radio(emulator.uris[0]) as radio:
                yield radio
            assert emulator.silent
    else:
        with hw.open_radio("sim:ad9361,room=1") as radio:
            yield radio


@pytest.mark.parametrize("served", [False, pytest.param(True, marks=needs_libiio)])
def test_only_tuning_changes_the_phase_between_channels(served):
    def between_channels():
        radio.transmit(0.5 * np.exp(0.2j * np.pi * np.arange(10)))
        return np.exp(1j * np.angle(np.vdot(*captured(radio))))

    with first_board(served) as radio:
        radio.configure(SETTINGS)
        before = between_channels()
        radio.set_gains(tx_gain=-22, rx_gain=48)
        assert between_channels() == pytest.approx(before, abs=0.01)
        radio.configure(SETTINGS)
        assert between_channels() == pytest.approx(before, abs=0.01)
        retuned = []
        for step in range(1, 5):
            radio.configure(replace(SETTINGS, frequency=2.4e9 + 100 * step))
            retuned.append(between_channels())
        assert abs(np.array(retuned) - before).max() > 0.5


@pytest.mark.parametrize(
    ("first", "second"), [("room=1", "room=2"), ("room=1", ""), ("", "room=0")]
)
def test_boards_beside_each_other_need_the_same_room(first, second):
    with hw.open_radio(f"sim:{first}") as radio, pytest.raises(hw.SettingError, match="same room"):
        hw.open_radio(f"sim:{second}", beside=radio)


def test_the_room_holds_four_boards():
    with room(4) as radios, pytest.raises(hw.SettingError, match="holds 4 boards"):
        hw.open_radio("sim:room=1", beside=radios[0])
    for boards, options in ((5, ["room=1"]), (3, []), (0, [])):
        with pytest.raises(hw.SettingError, match="up to 4 with the option room"):
            hw.Emulator(boards=boards, options=options)


@needs_libiio
def test_a_fault_for_one_board_and_silence_of_all():
    with hw.Emulator("ad9361", boards=3, options=["room=1"], faults=["2:drop"]) as emulator:
        with hw.open_radio(emulator.uris[1]) as sender, hw.open_radio(emulator.uris[2]) as listener:
            sender.configure(SETTINGS)
            listener.configure(replace(SETTINGS, tx_gain=None))
            sender.transmit(tones(np.arange(PERIOD)))
            captured(sender)
            with pytest.raises(hw.RadioError, match="link dropped"):
                captured(listener)
            assert not emulator.silent
        assert emulator.silent
    with pytest.raises(hw.SettingError, match="names no board"):
        hw.Emulator(boards=2, faults=["2:drop"])
