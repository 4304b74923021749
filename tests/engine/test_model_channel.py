from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg

import dense
import samples
import wavesim
from wavesim.engine.simulation import Simulation
from wavesim.model.pulses import ChipPulse
from wavesim.receive.frontend import matched_filter, receive_windows, stacked

PULSES = [ChipPulse(shape, s) for shape in ("rect", "rrc") for s in (1, 2, 3, 16)]


def simulate(design, pulse, seed=0):
    return Simulation(design, design.scene, pulse, 100, seed)


def assert_covariance(vectors, expected):
    """Every entry of the whitened sample covariance is within its own sampling error."""
    white = linalg.solve_triangular(np.linalg.cholesky(expected), vectors.T, lower=True)
    count, power = white.shape[1], abs(white) ** 2
    error = white @ white.conj().T / count - np.eye(len(white))
    stderr = np.sqrt((power @ power.T / count - np.eye(len(white))) / count)
    assert abs(error / stderr).max() < samples.z_limit(error.size)


@pytest.mark.parametrize("pulse", PULSES, ids=str)
@pytest.mark.parametrize("offset", [4, -2.5, 11.8])
def test_chips_have_the_papers_covariance_up_to_the_windows_edges(pulse, offset):
    design = samples.random_design(2, timing_offset=offset)
    design = replace(design, covariance=design.covariance * 30)
    scene, block = design.scene, simulate(design, pulse).block(0, 20_000)
    for j, windows in enumerate(receive_windows(block.radar_rx, pulse, 12)):
        assert_covariance(windows, dense.disturbance(scene, design.covariance, 1.1, j, pulse.shape))
    signal = block.codewords @ np.kron(scene.channel, np.eye(12)).T
    received = stacked(receive_windows(block.link_rx, pulse, 12))
    assert_covariance(received - signal, dense.link_disturbance(scene, 1.1))


def test_codewords_are_independent_with_covariance_c():
    design = samples.random_design(3)
    pairs = simulate(design, ChipPulse()).block(-9, 40_000).codewords.reshape(20_000, -1)
    assert_covariance(pairs, linalg.block_diag(design.covariance, design.covariance))


@pytest.mark.parametrize("pulse", PULSES, ids=str)
def test_a_lone_scatterer_returns_the_delayed_stream_under_one_draw_a_window(pulse):
    profile = np.zeros((2, 12, 1, 1))
    profile[:, 9] = 1
    quiet = {"clutter": np.zeros((2, 12)), "radar_noise": 1e-14, "timing_offset": 7.3}
    source = simulate(samples.random_design(5, m=1, link_to_radar=profile, **quiet), pulse)
    sent = source.block(-6, 40).codewords.ravel()
    shape = dense.raised_cosine if pulse.shape == "rrc" else lambda lag: max(1 - abs(lag), 0)
    late = sum(shape(lag - 0.3) * np.roll(sent, 16 + lag) for lag in range(-20, 21))
    expected = late.reshape(40, 12)[6:26]
    heard = receive_windows(source.block(0, 20).radar_rx, pulse, 12)[0]
    gains = np.vecdot(expected, heard) / np.vecdot(expected, expected)
    error = np.linalg.norm(heard - gains[:, None] * expected) / np.linalg.norm(heard)
    assert error < (1e-5 if pulse.shape == "rect" else 4e-3)
    assert len(np.unique(gains.round(3))) == 20


@pytest.mark.parametrize("pulse", PULSES, ids=str)
def test_blocks_join_without_a_seam(pulse):
    source = simulate(samples.random_design(6, n=5, timing_offset=3.6), pulse)
    whole, part = source.block(-3, 30), source.block(8, 4)
    start = 11 * 5 * pulse.samples_per_chip
    for name in ("radar_rx", "link_rx"):
        piece = getattr(part, name)
        np.testing.assert_allclose(
            getattr(whole, name)[:, start : start + piece.shape[1]], piece, atol=1e-4
        )


@pytest.mark.parametrize("pulse", PULSES, ids=str)
def test_transmitters_send_the_code_and_the_codewords(pulse):
    design = samples.random_design(8)
    source = simulate(design, pulse)
    radar, link = source.transmitted(2, 3)
    train = np.tile(np.sqrt(1.1) * dense.q(design.scene, -3), 3)
    np.testing.assert_allclose(matched_filter(radar, pulse)[0], train, atol=1e-4)
    sent = stacked(receive_windows(link, pulse, 12))
    np.testing.assert_allclose(sent, source.block(2, 3).codewords, atol=1e-4)


def test_thermal_noise_is_white_at_the_sample_rate():
    design = samples.random_design(9, radar_to_link=np.zeros((12, 3, 3)))
    source = simulate(replace(design, covariance=np.zeros((24, 24))), ChipPulse("rect", 5))
    assert_covariance(source.block(0, 5000).link_rx[0].reshape(-1, 20), 5 * 0.7 * np.eye(20))


def test_a_seed_fixes_the_result_whatever_the_threads():
    def measured(**options):
        result = wavesim.validate(samples.DESIGN_FILE, pulses=3000, timing_offset=0.4, **options)
        return [*result.sdr_db.measured, result.rate.measured]

    assert measured(seed=1, threads=1) == measured(seed=1, threads=5) != measured(seed=2)
