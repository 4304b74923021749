from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal

import samples
import wavesim
from wavesim.engine.physical_channel import spread_within_chips
from wavesim.engine.simulation import Simulation
from wavesim.experiments.measure.trained_link import measure_trained
from wavesim.model.frame import PilotFrame
from wavesim.model.pulses import ChipPulse
from wavesim.receive.equaliser import Equaliser
from wavesim.receive.joint_scoring import JointScorer
from wavesim.receive.statistics import Groups

PULSES = 3000
PERIOD = 200


@cache
def lab():
    design = wavesim.design("lab")
    return replace(design, scene=spread_within_chips(design.scene, 0))


class Altered:
    """A simulation whose link samples have been through `change`, as a whole."""

    def __init__(self, change, design=None, shape="rrc"):
        design = design or lab()
        self.scene, self.pulse, self.pulses = design.scene, ChipPulse(shape), PULSES
        source = Simulation(design, design.scene, self.pulse, PULSES, seed=0)
        self.codewords = source.codewords
        self._samples = change(source.link_rx(0, PULSES + 5)).astype(np.complex64)

    def link_rx(self, first, count):
        return self._samples[:, first * PERIOD : (first + count) * PERIOD + 2 * self.pulse.margin]


def receive(source, design=None):
    return measure_trained(design or lab(), source, PilotFrame.of(PULSES), groups=50, threads=1)


@cache
def untouched():
    return receive(Altered(lambda x: x))


def other_radio(delay, ppm, hertz):
    """A receiver whose samples are `delay` chips early, and whose clock and carrier are low."""

    def change(x):
        n, fine = np.arange(x.shape[1]), signal.resample(x, 16 * x.shape[1], axis=1)
        times = 16 * (n * (1 + ppm * 1e-6) - 4 * delay)
        rows = [np.interp(times, np.arange(len(row)), row, left=0) for row in fine]
        return np.array(rows) * np.exp(2j * np.pi * hertz / 6e6 * n + 1j)

    return change


@pytest.mark.parametrize(
    ("delay", "ppm", "hertz", "share"),
    [(37.4, 0, 0, 0.97), (-61, 0, 777, 0.97), (3.25, 40, 96e3, 0.95), (-0.4, -100, -240e3, 0.95)],
)
def test_it_finds_timing_and_carrier(delay, ppm, hertz, share):
    found = receive(Altered(other_radio(delay, ppm, hertz)))
    record = found.reception
    assert record.locked
    assert record.found["delay"] == pytest.approx(delay, abs=0.05)
    assert record.found["own_ppm"] == pytest.approx(ppm, abs=0.5)
    assert record.found["carrier_offset"] == pytest.approx(hertz, abs=0.005 * 30e3)
    assert found.rate >= share * untouched().rate


def test_it_tracks_a_wandering_phase():
    def wander(x):
        return x * np.exp(3j * np.sin(2 * np.pi * np.arange(x.shape[1]) / PERIOD / 2500))

    found = receive(Altered(wander))
    assert found.reception.locked
    assert found.rate >= 0.93 * untouched().rate


def test_it_follows_a_channel_that_changes():
    design = lab()
    source = Simulation(design, design.scene, ChipPulse(), 10_000, seed=0)
    original = source.link_rx

    def turning(first, count):
        """One antenna's phase turns against the other's, by half a radian over the run."""
        x = original(first, count)
        x[1] *= np.exp(0.5j * (first + np.arange(x.shape[1]) / PERIOD) / 10_000)
        return x

    source.link_rx = turning
    found = measure_trained(design, source, PilotFrame.of(10_000), groups=50, threads=1)
    assert found.rate >= 0.93 * untouched().rate


@pytest.mark.parametrize("shape", ["rect", "rrc"])
def test_it_learns_the_links_own_echoes(shape):
    scene = lab().scene
    echoes = scene.channel[None, ::-1] * np.array([0.4, 0.3j])[:, None, None]
    design = replace(lab(), scene=replace(scene, channel_delays=[0.6, 4.3], channel_paths=echoes))
    found = receive(Altered(lambda x: x, design, shape), design)
    assert found.reception.found["taps"] > 3
    assert found.rate >= 0.93 * wavesim.predict(design, pulse=shape).rate


@pytest.mark.parametrize(("gain", "delay"), [(0.7, 0.3), (0.5, 0.6), (0.5, -0.6)])
def test_an_echo_within_a_chip_does_not_pull_the_timing(gain, delay):
    scene = lab().scene
    scene = replace(scene, channel_delays=[delay], channel_paths=gain * scene.channel[None, ::-1])
    design = replace(lab(), scene=scene)
    found = receive(Altered(lambda x: x, design, "rect"), design)
    assert found.reception.found["delay"] == 0
    assert found.rate >= 0.98 * wavesim.predict(design).rate


def test_a_scene_full_of_wrong_values_gives_the_same_result():
    scene = lab().scene
    wrong = replace(
        scene,
        channel=np.ones((2, 2)),
        radar_to_link=np.ones((50, 2, 2)),
        radar_to_link_delays=None,
        radar_to_link_paths=None,
        code=[1, 1],
        link_noise=1.0,
        timing_offset=3,
        carrier=1e6,
    )
    source = Altered(lambda x: x)
    source.scene = wrong
    assert receive(source, replace(lab(), scene=wrong, radar_power=1e-3)).rate == untouched().rate


def test_it_is_scored_on_codewords_that_it_did_not_train_on():
    source, frame = Altered(lambda x: x), PilotFrame.of(PULSES)
    true = source.codewords

    def only_pilots(first, count):
        is_pilot = frame.is_pilot(np.arange(first, first + count))[:, None]
        return np.where(is_pilot, true(first, count), true(first + 10**6, count))

    source.codewords = only_pilots
    found = receive(source)
    assert found.reception == untouched().reception
    assert found.rate == 0


@pytest.mark.parametrize("dropped", [28, 200, 4001])
def test_lost_lock_is_reported_and_does_not_lower_the_rate(dropped):
    cut = 1800 * PERIOD
    found = receive(Altered(lambda x: np.hstack([x[:, :cut], np.roll(x[:, cut:], -dropped, 1)])))
    assert found.reception.lost_from == pytest.approx(1800, abs=100)
    assert found.reception.lost == pytest.approx(0.95 * 1200, abs=100)
    assert found.rate >= 0.97 * untouched().rate


@pytest.mark.parametrize("change", [np.zeros_like, lambda x: x[:, ::-1], other_radio(900, 0, 0)])
def test_without_its_pilots_it_gives_no_rate(change):
    found = receive(Altered(change))
    assert np.isnan(found.rate)
    assert (found.reception.locked, found.reception.received) == (False, 0)


def test_the_joint_rate_is_the_log_determinant_and_a_wrong_model_gets_less():
    rng, count = np.random.default_rng(0), 20_000
    channel = 3 * samples.gaussian(rng, 5, 4)
    symbols = samples.gaussian(rng, count, 4)
    received = symbols @ channel.T + samples.gaussian(rng, count, 5)
    expected = np.linalg.slogdet(np.eye(4) + channel.conj().T @ channel)[1] / np.log(2)

    def scored(assumed):
        scorer, numbers = JointScorer(np.eye(4), Groups(count), bins=1), np.arange(count)
        scorer.add(
            numbers, scorer.moments(Equaliser(np.eye(5), assumed), numbers, received, symbols)
        )
        return scorer.rate()

    rate, stderr = scored(channel)
    assert abs(rate - expected) < samples.z_limit(1) * stderr
    assert scored(1.3 * channel)[0] < expected - 1


def test_the_frame_has_a_preamble_and_then_two_pilots_in_forty():
    frame = PilotFrame.of(20_250)
    pilots = frame.is_pilot(np.arange(20_250))
    assert pilots[:250].all()
    assert (pilots[250:].reshape(-1, 40).sum(axis=1) == 2).all()
    assert frame.data_count == np.count_nonzero(~pilots) == 19_000
