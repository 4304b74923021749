import itertools

import numpy as np
import pytest
from scipy import stats

import samples
from wavesim.kernels.fir import block_fir, decimate, interpolate_into
from wavesim.kernels.gaussian import Gaussians, box_muller, philox

COUNT = 1 << 22


@pytest.mark.parametrize("width", [1, 15, 16, 17, 100])
def test_block_fir_equals_nested_loops(width):
    rng = np.random.default_rng(width)
    signal, taps = samples.gaussian(rng, 400), samples.gaussian(rng, 3, 7)
    starts, expected = rng.integers(200, size=7), np.zeros((3, width), complex)
    for p, t, n in itertools.product(range(3), range(width), range(7)):
        expected[p, t] += taps[p, n] * signal[starts[n] + 50 * p + t]
    np.testing.assert_allclose(block_fir(signal, starts, taps, 50, width), expected, atol=1e-5)


@pytest.mark.parametrize("start", [-1, 9])
def test_block_fir_never_reads_outside_its_signal(start):
    with pytest.raises(ValueError, match="outside"):
        block_fir(np.ones(40), np.array([start]), np.ones((2, 1)), 16, 16)


@pytest.mark.parametrize(
    ("span", "s", "chips"), [(1, 1, 3), (1, 4, 256), (2, 3, 257), (17, 4, 700)]
)
def test_rate_changes_equal_convolutions(span, s, chips):
    rng = np.random.default_rng(chips)
    taps, symbols = rng.standard_normal((span, s)), samples.gaussian(rng, chips + span - 1)
    out = np.ones((1, chips * s), np.complex64)
    interpolate_into(out, symbols[None], taps)
    full = np.convolve(np.kron(symbols, np.eye(s)[0]), taps.ravel())
    np.testing.assert_allclose(out[0] - 1, full[(span - 1) * s :][: chips * s], atol=1e-5)
    stream = samples.gaussian(rng, (chips + span - 1) * s)
    expected = np.correlate(stream, taps.ravel(), "valid")[::s]
    np.testing.assert_allclose(decimate(stream[None], taps)[0], expected, atol=3e-5)


@pytest.mark.parametrize(
    ("counter", "key", "words"),
    [
        ([0] * 4, 0, [0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8]),
        ([2**32 - 1] * 4, 2**64 - 1, [0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD]),
    ],
)
def test_philox_gives_its_authors_known_answers(counter, key, words):
    assert list(philox(*np.array([*counter, key], np.uint64))) == words


def test_box_muller_equals_the_exact_transform_far_into_the_tail():
    rng = np.random.default_rng(0)
    words = rng.integers(2**32, size=512, dtype=np.uint32)
    words[:33] >>= np.arange(33, dtype=np.uint32)
    words[32], words[256 + 32] = 0, 0
    out = np.empty(256, np.complex64)
    box_muller(words.copy(), np.float32(1), out.view(np.float32))
    high, low = words[:256].astype(float), words[256:]
    uniform = (high * 512 + (low & 511) + 0.5) / 2**41
    phase = 2 * np.pi * ((low.view(np.int32) >> 9) + 0.5) / 2**23
    np.testing.assert_allclose(out, np.sqrt(-np.log(uniform)) * np.exp(1j * phase), atol=3e-6)
    assert abs(out[32]) ** 2 == pytest.approx(42 * np.log(2))


@pytest.fixture(scope="module")
def noise():
    return Gaussians(5, 1).draw(-COUNT // 2, COUNT).astype(complex)


def test_moments(noise):
    power = abs(noise) ** 2
    cases = [(noise, 0), (noise**2, 0), (noise**3, 0), (noise**4, 0), (noise * power, 0)]
    for values, mean in [*cases, (power, 1), (power**2, 2), (power**3, 6)]:
        assert abs(values.mean() - mean) < samples.z_limit(8) * values.std() / np.sqrt(COUNT)


def test_tails_and_phase(noise):
    for probability in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5):
        over = np.count_nonzero(abs(noise) ** 2 > -np.log(probability))
        assert stats.binomtest(over, COUNT, probability).pvalue > 2e-5
    cells, *_ = np.histogram2d(np.angle(noise), np.exp(-(abs(noise) ** 2)), bins=32)
    assert stats.chisquare(cells.ravel()).pvalue > 1e-4


@pytest.mark.parametrize("other", [(5, 1), (6, 1), (5, 2), (5, 1 + 2**32), (5 + 2**32, 1)])
def test_white_and_independent_between_streams_and_seeds(noise, other):
    first, count = noise[: 1 << 19], 1 << 19
    second = Gaussians(*other).draw(-COUNT // 2, count)
    for a, b in [(first, second), (abs(first) ** 2 - 1, abs(second) ** 2 - 1)]:
        correlation = np.fft.ifft(np.fft.fft(a) * np.fft.fft(b).conj())[other == (5, 1) :]
        assert abs(correlation).max() / np.sqrt(count) < samples.z_limit(10 * count)


def test_any_part_of_a_sequence_can_be_drawn_alone():
    source = Gaussians(3, 4)
    whole = source.draw(-700, 2000)
    for start, count in [(0, 0), (1, 1), (444, 256), (699, 1301)]:
        np.testing.assert_array_equal(source.draw(start - 700, count), whole[start:][:count])
