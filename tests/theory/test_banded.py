"""The banded closed forms give what the dense ones give for the same design."""

from dataclasses import replace

import numpy as np
import pytest

import dense
import wavesim
from samples import covariances, densified, gaussian, random_banded_design
from wavesim.kernels.skyline import Skyline, solve
from wavesim.model.pulses import ChipPulse
from wavesim.theory import claims
from wavesim.theory.banded.tables import BandedInterferenceMap, covariance_band
from wavesim.theory.detuning import Detuning
from wavesim.theory.drift import link_model
from wavesim.theory.outputs import filter_outputs, uses_bands


def off_the_grid(seed, **options):
    rng = np.random.default_rng(seed)
    delays = np.array([0.3, 17.6, 58.2, -1.4])
    return random_banded_design(
        seed,
        timing_offset=7.35,
        clutter_delays=delays,
        clutter_paths=rng.random((2, 4)),
        radar_to_link_delays=delays,
        radar_to_link_paths=covariances(rng, 3, 4),
        link_to_radar_delays=delays,
        link_to_radar_paths=covariances(rng, 2, 2, 4),
        channel_delays=[1.4, 65.0],
        channel_paths=gaussian(rng, 2, 3, 2),
        **options,
    )


def test_whole_chips_match_the_literal_formulas():
    design = random_banded_design(0, n=30)
    assert uses_bands(design, "rect")
    found = wavesim.predict(design)
    np.testing.assert_allclose(10 ** (found.sdr_db / 10), dense.sdr(design), rtol=1e-10)
    assert found.rate == pytest.approx(dense.rate(design), rel=1e-10)


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
@pytest.mark.parametrize("bins", [12, 60])
def test_predictions(pulse, bins):
    design = off_the_grid(1, n=bins, max_sidelobe=0.5, main_lobe=1)
    own, other = (wavesim.predict(item, pulse=pulse) for item in (design, densified(design)))
    for name in ("rate", "sdr_db", "matched_sdr_db", "sidelobe_db", "meets_requirement"):
        np.testing.assert_allclose(getattr(own, name), getattr(other, name), atol=1e-8)
    for name in ("response_db", "matched_response_db"):
        levels = (getattr(item.sidelobes, name).clip(min=-200) for item in (own, other))
        np.testing.assert_allclose(*levels, atol=1e-6)


@pytest.mark.parametrize("pulse", [ChipPulse("rect", 4), ChipPulse("rrc", 2)])
def test_clocks_and_fading(pulse):
    design = off_the_grid(2)
    assert uses_bands(design, pulse)
    detuning = Detuning(offset=0.03, spread=1e-3, stretch=1e-3)
    both = design, densified(design)
    for offsets in (None, np.linspace(3, 20, 50)):
        own, other = (filter_outputs(item, pulse, detuning, offsets) for item in both)
        np.testing.assert_allclose([x.sdr for x in own], [x.sdr for x in other], rtol=1e-9)
    own, other = (link_model(item, pulse, detuning).rate(3.3) for item in both)
    assert own == pytest.approx(other, rel=1e-9)


@pytest.mark.parametrize("pulse", ["rect", "rrc"])
@pytest.mark.parametrize(("any_offset", "tolerance"), [(True, 0), (False, 4e4), (True, 4e4)])
def test_the_worst_offsets(pulse, any_offset, tolerance):
    design = off_the_grid(3, cells=6)
    shared = np.concatenate([design.filter_taps[:4], design.filter_taps[2:4]])
    design = replace(design, filter_taps=shared, any_offset=any_offset, carrier_tolerance=tolerance)
    low, high, reference_low, reference_high = (
        claims.highest_interference(item, pulse, bound)
        for item in (design, densified(design))
        for bound in (False, True)
    )
    assert (low <= reference_high * (1 + 1e-9)).all()
    assert (reference_low <= high * (1 + 1e-9)).all()
    np.testing.assert_allclose(low, high, rtol=0.01)
    own, other = (dict(claims.sdr_by_offset(x, pulse, 3)) for x in (design, densified(design)))
    np.testing.assert_allclose([own[cell] for cell in other], list(other.values()), rtol=1e-9)


@pytest.mark.parametrize("offset", [3, 7.35])
def test_the_adjoint(offset):
    design = random_banded_design(4)
    paths = BandedInterferenceMap(design.scene, offset, "rrc", 4)
    band = covariance_band(design.precoder_taps)
    table = paths.forward(band)
    weights = gaussian(np.random.default_rng(0), *table.shape)
    by_lag = (weights.conj() * table).real.sum(axis=(0, 2))
    by_diagonal = (paths.adjoint(weights).conj() * band).real.sum(axis=0)
    assert 2 * by_lag.sum() - by_lag[0] == pytest.approx(2 * by_diagonal.sum() - by_diagonal[0])


def test_a_skyline_with_full_rows():
    matrix = link_model(random_banded_design(5, n=20), "rect").disturbance(0.5)
    factor = Skyline.of(matrix, 7).cholesky()
    assert factor.first[-1] == 0 < factor.first[30]
    inverse = np.linalg.inv(matrix.toarray())
    stored = np.concatenate([inverse[i, low : i + 1] for i, low in enumerate(factor.first)])
    np.testing.assert_allclose(factor.inverse().values, stored, atol=1e-12)
    vector = gaussian(np.random.default_rng(0), 60)
    expected = inverse @ vector
    solve(factor.values, factor.first, factor.offsets, vector)
    np.testing.assert_allclose(vector, expected, atol=1e-12)
    assert Skyline.of(-matrix).cholesky() is None
