from dataclasses import replace

import numpy as np
import pytest

import continuous
import samples
import wavesim
from wavesim.engine.multipath import ClockError, Multipath
from wavesim.engine.physical_channel import spread_within_chips

S = 4


def bare(**paths):
    """A scene with no scatterers but these."""
    scene = samples.random_scene(0, k=2, j=1)
    empty = {
        kind: 0 * getattr(scene, kind) for kind in ("radar_to_link", "link_to_radar", "clutter")
    }
    return replace(scene, timing_offset=2.25, **empty | paths)


def tones(seed, streams):
    """A band-limited signal, as a function of time in samples."""
    rng = np.random.default_rng(seed)
    gains, frequencies = samples.gaussian(rng, streams, 5), rng.uniform(-0.15, 0.15, 5)
    return lambda times: gains @ np.exp(2j * np.pi * np.outer(frequencies, times))


def error_db(found, expected):
    return 10 * np.log10(np.mean(abs(found - expected) ** 2) / np.mean(abs(expected) ** 2))


@pytest.mark.parametrize(("spread", "drift"), [(0, 0), (1e-4, 0), (3e-3, 2e-4), (1e-5, -1e-3)])
def test_the_fast_filter_equals_a_loop_over_samples_and_paths(spread, drift):
    rng, signal = np.random.default_rng(1), tones(1, 2)
    delays, clock = np.array([-0.3, 4.0, 37.61]), ClockError(drift, 0.021)
    knots = samples.gaussian(rng, 400, 3, 2, 1) * [1, 0.5j, -2]
    knots = knots[:1] + np.cumsum(knots, axis=0) * spread * 10
    multipath = Multipath(delays, "sinc", spread, clock)
    found = multipath(
        lambda start, count: signal(np.arange(start, start + count)).astype(np.complex64),
        lambda first, count: knots[200 + first : 200 + first + count],
        start=-700,
        count=1500,
    )
    expected = np.zeros((3, 1500), complex)
    for index, t in enumerate(range(-700, 800)):
        knot, share = divmod(t / multipath.interval, 1)
        gains = (1 - share) * knots[200 + int(knot)] + share * knots[201 + int(knot)]
        for path, delay in enumerate(delays):
            expected[:, index] += gains[..., path] @ signal([t - delay - drift * t])[:, 0]
        expected[:, index] *= np.exp(2j * np.pi * clock.carrier * t)
    assert error_db(found, expected) < -60


@pytest.mark.parametrize("ppm", [0, 150, -40])
def test_each_path_has_its_delay_its_clock_and_its_carrier(ppm):
    """Only the fixed gains are fitted. All else is the equation in the manual."""
    scene = bare(
        clutter_delays=[1.3, 9.2],
        clutter_paths=[[1, 1]],
        link_to_radar_delays=[4.6],
        link_to_radar_paths=[[np.eye(2)]],
        radar_to_link_delays=[5.45],
        radar_to_link_paths=[np.eye(2)],
        channel_delays=[0.7],
        channel_paths=[[[1, 2j], [0, -1]]],
    )
    radar, link, times = tones(2, 1), tones(3, 2), np.arange(30_000)
    out = wavesim.propagate(
        scene, radar(times), link(times), noise=False, doppler_spread=0, ppm=ppm
    )
    t, ratio = times[200:-200], 1 + ppm * 1e-6
    offset = (ratio - 1) * scene.carrier / out.sample_rate
    # The code has 3 chips and the PRT 12, so the clutter in bin 9.2 is 0.2 chips from the radar.
    at_radar = [radar(t - 4.3 * S), radar(t - 0.2 * S)]
    at_radar.append(link(t * ratio - (2.25 + 4.6) * S) * np.exp(2j * np.pi * offset * t))
    at_link = [radar(t / ratio - 8.45 * S) * np.exp(-2j * np.pi * offset * t / ratio)]
    own = scene.channel @ link(t) + scene.channel_paths[0] @ link(t - 0.7 * S)
    for found, parts in ((out.radar_rx[:, t], at_radar), (out.link_rx[:, t] - own, at_link)):
        basis = np.concatenate(parts)
        gains = np.linalg.lstsq(basis.T, found.T)[0].T
        assert error_db(found, gains @ basis) < -60
        assert abs(gains).min() > 0.01


def test_a_stepped_waveform_is_delayed_by_the_mean_over_each_sample():
    scene = bare(clutter_delays=[1.1], clutter_paths=[[1]])
    pulse = np.repeat([0, 1, -1, 0, 0, 0, 0, 0, 0, 0], S)
    out = wavesim.propagate(scene, pulse, np.zeros((2, 40)), noise=False, doppler_spread=0)
    expected = np.roll(np.repeat(pulse, 10), 164).reshape(-1, 10).mean(axis=1)
    assert out.radar_rx[0] / out.radar_rx[0, 22] == pytest.approx(expected, abs=1e-5)
    assert out.pulse == "rect"


def test_the_gains_have_their_covariance_and_a_gaussian_doppler_spectrum():
    covariance = np.array([[2, 1j], [-1j, 1]])
    scene = bare(radar_to_link_delays=[0], radar_to_link_paths=[covariance])
    spread, count = 2000, 1_000_000
    options = {"samples_per_chip": 1, "noise": False, "doppler_spread": spread}
    gains = wavesim.propagate(scene, np.ones(count), np.zeros((2, count)), **options).link_rx
    fades = count / scene.chip_rate * 2 * np.sqrt(np.pi) * spread
    for lag in (0, 40, 80, 200):
        found = gains[:, lag:] @ gains[:, : count - lag].conj().T / count
        expected = covariance * np.exp(-2 * (np.pi * spread * lag / scene.chip_rate) ** 2)
        assert abs(found - expected).max() < samples.z_limit(32) * 2 / np.sqrt(fades)
    assert abs(np.diff(gains[:, 10:])).max() < 0.1


def test_scatterers_are_spread_within_their_chips_by_the_seed():
    scene = continuous.with_paths(samples.random_scene(1, n=40), 1)
    first, again, other = (spread_within_chips(scene, seed) for seed in (0, 0, 1))
    occupied = np.flatnonzero(scene.radar_to_link.any(axis=(1, 2)))
    moves = first.radar_to_link_delays[:-2] - occupied
    assert abs(moves).max() <= 0.5 < np.ptp(moves)
    assert (first.radar_to_link_delays == again.radar_to_link_delays).all()
    assert (first.radar_to_link_delays[:-2] != other.radar_to_link_delays[:-2]).all()
    assert (first.radar_to_link_delays[-2:] == scene.radar_to_link_delays).all()
    assert first.clutter_paths.sum() == pytest.approx(
        scene.clutter.sum() + scene.clutter_paths.sum()
    )


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
def test_propagate_gives_the_samples_of_a_simulation(pulse):
    design = continuous.random_design(2)
    options = {"seed": 3, "doppler_spread": 500, "ppm": 30}
    made = wavesim.synthesize(design, channel="physical", pulse=pulse, pulses=300, **options)
    margin = 8 * S * (pulse == "rrc")
    sent = made.radar_tx[:, margin:], made.link_tx[:, margin:]
    again = wavesim.propagate(design.scene, *sent, **options)
    for name in ("radar_rx", "link_rx"):
        expected = getattr(made, name)[:, margin:]
        assert error_db(getattr(again, name)[:, 300:-300], expected[:, 300:-300]) < -100


def test_noise_has_the_scenes_power_after_the_matched_filter():
    scene, count = bare(), 40_000
    out = wavesim.propagate(scene, np.zeros(count), np.zeros((2, count)))
    for rows, power in ((out.radar_rx, scene.radar_noise), (out.link_rx, scene.link_noise)):
        chips = rows.reshape(-1, S).mean(axis=1)
        limit = samples.z_limit(2) / np.sqrt(len(chips))
        assert np.mean(abs(chips) ** 2) == pytest.approx(power, rel=limit)


@pytest.mark.parametrize(
    ("radar", "link", "options", "message"),
    [
        (np.ones((2, 8)), np.ones((2, 8)), {}, r"radar_tx: has shape \(2, 8\)"),
        (np.ones(8), np.ones((8, 2)), {}, r"give an array of shape \(2, 8\)"),
        (np.ones(8), np.ones((2, 9)), {}, "link_tx: has shape"),
        ([1, np.nan], np.ones((2, 2)), {}, "NaN"),
        (np.ones(8), np.ones((2, 8)), {"doppler_spread": -1}, "give 0 for fixed paths"),
        (np.ones(8), np.ones((2, 8)), {"ppm": 1e4}, "half the chip rate"),
        (np.ones(8), np.ones((2, 8)), {"samples_per_chip": 0}, "samples per chip"),
        (np.ones(8), np.ones((2, 8)), {"pulse": "sinc"}, "pulse"),
    ],
)
def test_wrong_input_is_refused(radar, link, options, message):
    with pytest.raises(wavesim.InputError, match=message):
        wavesim.propagate(bare(), radar, link, **options)
