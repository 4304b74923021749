import numpy as np
import pytest
from scipy import stats

import dense
import samples
import wavesim
from samples import DESIGN_FILE, gaussian


def test_the_range_profile_is_the_matched_filter_at_every_bin():
    scene = samples.random_scene(1)
    received = gaussian(np.random.default_rng(0), 2, 5 * 12 * 3)
    y = received.reshape(2, 5, 12, 3).mean(axis=3)
    expected = y @ np.transpose([dense.q(scene, n) for n in range(12)]).conj() / np.sqrt(12)
    found = wavesim.range_profile(received, scene.code, 12, samples_per_chip=3)
    np.testing.assert_allclose(found, expected, atol=1e-5)
    single = wavesim.range_profile(received[1], list(scene.code), 12, samples_per_chip=3)
    np.testing.assert_array_equal(single, found[1])


def test_the_doppler_map_keeps_the_noise_power_and_places_a_tone():
    noise = gaussian(np.random.default_rng(1), 3, 33, 4000)
    means = wavesim.range_doppler(noise).mean(axis=1).ravel()
    assert abs(means.mean() - 1) < samples.z_limit(1) * stats.sem(means)
    tone = np.exp(-2j * np.pi * 5 * np.arange(33) / 33)
    assert np.argmax(wavesim.range_doppler(tone[:, None])) == 16 - 5


@pytest.mark.parametrize("method", ["ca", "os"])
def test_the_cfar_holds_its_rate_on_maps_of_noise_at_any_level(method):
    levels = np.geomspace(1e-9, 1e3, 150)[:, None, None]
    maps = wavesim.range_doppler(levels * gaussian(np.random.default_rng(2), 150, 64, 50))
    rates = wavesim.cfar(maps, pfa=0.01, method=method, references=16).detected.mean(axis=(1, 2))
    assert abs(rates.mean() - 0.01) < samples.z_limit(2) * stats.sem(rates)


def test_guard_cells_and_the_ordered_statistic_keep_neighbours_out_of_the_threshold():
    power = np.ones(60)
    power[[20, 22]] = 1e4, 40

    def found(**options):
        return np.flatnonzero(wavesim.cfar(power, **options).detected).tolist()

    assert found(guard=2) == found(guard=1, method="os") == [20, 22]
    assert found(guard=1) == [20]
    assert wavesim.cfar(power).threshold[50] == pytest.approx(32 * (1e6 ** (1 / 32) - 1))


def spoiled(value):
    array = np.ones((2, 192), complex)
    array[1, 7] = value
    return array


@pytest.mark.parametrize(
    ("array", "problem"),
    [
        (np.ones((3, 192)), r"has shape \(3, 192\)"),
        (np.ones((192, 2)), "has shape"),
        (np.ones((2, 193)), "has shape"),
        (np.ones((2, 0)), "has shape"),
        (np.ones((2, 1, 192)), "has shape"),
        (np.ones(384), "has shape"),
        (None, "not numbers"),
        (np.full((2, 192), "x"), "not numbers"),
        (np.ones((2, 192), bool), "not numbers"),
        ([[1, 2], [3]], "differ in length"),
        (spoiled(np.nan), r"\[1, 7\]: is NaN"),
        (spoiled(complex(0, -np.inf)), "infinite"),
        (spoiled(1e200), "absurdly large"),
    ],
)
def test_a_wrong_array_is_told_the_shape_that_is_needed(array, problem):
    with pytest.raises(wavesim.InputError, match=rf"radar_rx.*{problem}.*\(2, PRTs × 192\)"):
        wavesim.compress(DESIGN_FILE, array)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: wavesim.compress(DESIGN_FILE, np.ones((2, 192)), pulse="rrc"), r"192 \+ 64\)"),
        (lambda: wavesim.range_profile(np.ones(41), "barker5", 10), r"\(beams, PRTs × 40\)"),
        (lambda: wavesim.range_profile(np.ones(16), "barker5", 4), "bins"),
        (lambda: wavesim.range_profile(np.ones(40), np.ones((2, 2)), 10), r"code.*\(chips,\)"),
        (lambda: wavesim.range_doppler(np.ones(8)), r"\(PRTs, range bins\)"),
        (lambda: wavesim.cfar(np.ones(40, complex)), "real"),
        (lambda: wavesim.cfar(np.full(40, -3.0)), "not negative"),
        (lambda: wavesim.cfar(np.ones(5)), "reference cells"),
        (lambda: wavesim.cfar(np.ones(40), method="go"), "ca or os"),
        (lambda: wavesim.cfar(np.ones(40), pfa=0), "pfa"),
        (lambda: wavesim.cfar(np.ones(40), spacing=0), "spacing"),
        (lambda: wavesim.cfar(np.ones(40), guard=(1, 2, 3)), "guard"),
    ],
)
def test_other_mistakes(call, words):
    with pytest.raises(wavesim.InputError, match=words):
        call()


def test_samples_keep_their_own_chip_pulse():
    made = wavesim.synthesize(DESIGN_FILE, pulses=2, pulse="rrc", samples_per_chip=2)
    assert wavesim.range_profile(made, "barker7", 48).shape == (2, 2, 48)
    with pytest.raises(wavesim.InputError, match="rrc chips of 2 samples"):
        wavesim.compress(DESIGN_FILE, made, samples_per_chip=4)
