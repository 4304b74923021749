import numpy as np
import pytest

from samples import gaussian, train
from wavesim.receive.pulse_train import find_pulses


@pytest.mark.parametrize("duty", [0.01, 0.03, 0.1, 0.25, 0.5])
@pytest.mark.parametrize(
    ("period", "pulses"), [(100.37, 300), (400.5, 40), (2718.28, 12), (256, 99)]
)
def test_prf_and_width(duty, period, pulses):
    found = find_pulses(train(int(period * pulses), period, duty * period, seed=pulses))
    assert found.period == pytest.approx(period, rel=1e-3)
    assert found.width == pytest.approx(duty * period, rel=0.1, abs=1)


def steady_signals(count=100_000):
    rng, times = np.random.default_rng(count), np.arange(count)
    noise, carrier = gaussian(rng, count), np.exp(0.3j * times)
    return {
        "noise": noise,
        "narrow noise": np.convolve(noise, np.ones(300), "same"),
        "silence": 0 * noise,
        "tone": carrier,
        "noisy tone": carrier + 0.3 * noise,
        "two tones": carrier + 1 + 0.01 * noise,
        "psk": np.repeat(rng.choice([1, -1], count // 8), 8) + 0.3 * noise,
        "one burst": noise * (1 + 9 * (abs(times - count / 3) < count / 20)),
    }


@pytest.mark.parametrize("count", [2000, 100_000])
@pytest.mark.parametrize("name", list(steady_signals(800)))
def test_no_prf(name, count):
    assert find_pulses(steady_signals(count)[name]) is None
