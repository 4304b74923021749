from dataclasses import replace

import numpy as np
import pytest
from scipy import special

import samples
import wavesim
from wavesim.coding.ldpc import BLOCK, LdpcCode
from wavesim.coding.loading import NEEDED
from wavesim.coding.qam import Qam


@pytest.mark.parametrize("rate", NEEDED)
def test_codewords_meet_every_check_and_the_graph_has_no_short_cycles(rate):
    code = LdpcCode(rate)
    checks = code.parity_checks().astype(np.float32)
    words = code.encode(
        np.random.default_rng(0).integers(2, size=(5, code.information), dtype=np.uint8)
    )
    assert not (words @ checks.T % 2).any()
    # The standard's rate-2/3 matrix has one cycle of length four; a mistyped shift would add more.
    assert np.count_nonzero(np.triu(checks @ checks.T, 1) > 1) == (81 if rate == "2/3" else 0)


def belief_propagation(checks, llr, iterations=50):
    """The sum-product decoder, written from the matrix alone."""
    rows, columns = np.nonzero(checks)
    by_column, starts = np.argsort(columns), np.searchsorted(rows, np.arange(len(checks)))
    column_starts = np.searchsorted(columns[by_column], np.arange(BLOCK))
    beliefs, messages, busy = (
        llr.copy(),
        np.zeros((len(llr), len(rows)), np.float32),
        np.arange(len(llr)),
    )
    for _ in range(iterations):
        soft = np.tanh((beliefs[busy][:, columns] - messages[busy]) / 2)
        soft[soft == 0] = 1e-9
        others = np.multiply.reduceat(soft, starts, axis=1)[:, rows] / soft
        messages[busy] = 2 * np.arctanh(others.clip(-0.999999, 0.999999))
        beliefs[busy] = llr[busy] + np.add.reduceat(
            messages[busy][:, by_column], column_starts, axis=1
        )
        busy = busy[
            np.bitwise_xor.reduceat(beliefs[busy][:, columns] < 0, starts, axis=1).any(axis=1)
        ]
    return beliefs < 0


@pytest.mark.parametrize(
    ("rate", "eb_n0_db"), [("1/2", 1.0), ("2/3", 1.8), ("3/4", 2.3), ("5/6", 3.0)]
)
def test_the_decoder_is_within_0_3_db_of_belief_propagation(rate, eb_n0_db):
    code, rng = LdpcCode(rate), np.random.default_rng(1)
    bits = rng.integers(2, size=(200, code.information), dtype=np.uint8)
    signs, noise = 1.0 - 2 * code.encode(bits), rng.standard_normal((200, BLOCK))

    def llr(level_db):
        snr = 2 * code.information / BLOCK * 10 ** (level_db / 10)
        return (2 * snr * (signs + noise / np.sqrt(snr))).astype(np.float32)

    theirs = belief_propagation(code.parity_checks(), llr(eb_n0_db))[:, : code.information]
    lost = [
        (found != bits).any(axis=1).sum() for found in (code.decode(llr(eb_n0_db + 0.3)), theirs)
    ]
    assert 10 < lost[1] < 190
    assert lost[0] < lost[1]


@pytest.mark.parametrize("bits", range(1, 13))
def test_llrs_equal_a_search_over_all_points(bits):
    qam, labels = Qam(bits), (np.arange(2**bits)[:, None] >> np.arange(bits) & 1).astype(np.uint8)
    points, received = qam.modulate(labels), samples.gaussian(np.random.default_rng(bits), 50, 1)
    assert np.mean(abs(points) ** 2) == pytest.approx(1, rel=1e-5)
    distances = abs(received - points) ** 2
    expected = [
        distances[:, bit == 1].min(axis=1) - distances[:, bit == 0].min(axis=1) for bit in labels.T
    ]
    np.testing.assert_allclose(
        qam.demodulate(received, np.array([3.0]))[:, 0].T, 3 * np.array(expected), atol=1e-4
    )


def flat_link(snr_db):
    """Modes of one SINR, and no radar at the link."""
    quiet = {
        "radar_to_link": np.zeros((12, 2, 2)),
        "channel": np.eye(2),
        "link_noise": 10 ** (-snr_db / 10),
        "link_max_power": 2.0,
    }
    return replace(samples.random_design(1, k=2, share=1e-4, **quiet), covariance=np.eye(24))


@pytest.mark.parametrize("s", [1, 4])
@pytest.mark.parametrize(("snr_db", "name"), [(4.6, "QPSK"), (12, "16-QAM"), (18, "64-QAM")])
def test_uncoded_error_rates_match_the_textbook(snr_db, name, s):
    result = wavesim.link(flat_link(snr_db), samples_per_chip=s, pulses=4000)
    snr, bits = 10 ** (snr_db / 10), {"QPSK": 2, "16-QAM": 4, "64-QAM": 6}[name]
    weights = {2: [1], 4: [3 / 4, 2 / 4, -1 / 4], 6: np.array([7, 6, -1, 0, 1, 0, -1]) / 12}[bits]
    expected = (
        special.ndtr(-np.arange(1, 2 * len(weights), 2) * np.sqrt(3 * snr / (2**bits - 1)))
        @ weights
    )
    found = result.to_dict()["uncoded_bit_error_rate"][name]
    count = result.pulses * bits * result.to_dict()["bits_by_mode"].count(bits)
    assert found["predicted"] == pytest.approx(expected, rel=1e-6)
    assert abs(found["measured"] - expected) < samples.z_limit(6) * np.sqrt(expected / count)


@pytest.mark.parametrize("name", ["strong-dense", "strong-medium", "weak-sparse", "correlated"])
def test_goodput(name):
    result = wavesim.link(samples.designed(name, "joint"), pulses=3000)
    assert 0.7 * result.predicted_rate <= result.goodput < result.predicted_rate
    assert (result.block_error_rate <= 0.01, result.protected) == (True, True)


@pytest.mark.parametrize("snr_db", [-0.6, 0.5, 2, 4, 9, 25, 38])
def test_the_loading_holds_at_every_level(snr_db):
    assert (
        wavesim.link(flat_link(snr_db), pulses=30_000, samples_per_chip=1).block_error_rate <= 0.01
    )


def test_lost_blocks_earn_nothing():
    result = wavesim.link(flat_link(12), margin_db=-4, pulses=1000)
    assert (result.goodput, result.block_error_rate) == (0, 1)
    assert 0 < result.bit_error_rate < 0.3


def test_a_design_too_weak_for_any_modulation(cli):
    wavesim.save(flat_link(-6), "d.npz")
    outcome = cli("link", "d.npz", "--pulses", 200, "--json", "-o", "out")
    assert (outcome.code, outcome.json["goodput"], outcome.json["blocks"]) == (0, 0, 0)
    assert "-6.0 dB" in outcome.json["reason"]
    cli("link", "d.npz", "--margin", -6, "--pulses", 8).refused("one code block needs")


def test_goodput_does_not_depend_on_how_the_last_block_falls():
    short, long = (wavesim.link(flat_link(18), pulses=n, margin_db=2).goodput for n in (35, 900))
    assert short == long > 0
