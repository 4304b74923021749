"""Sionna RT's arrays `a` and `tau`."""

import numpy as np
import pytest
from scipy import io

import path_files
import samples
import wavesim
from path_files import rays
from wavesim.model.paths import all_paths, channel_paths
from wavesim.model.site import Site
from wavesim.model.units import SPEED_OF_LIGHT, db

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LINK = "link.channel"
TO_LINK = "interference.radar_to_link"
TO_RADAR = "interference.link_to_radar"


@pytest.fixture
def read(tmp_path):
    def scene(files, changes=None):
        for key, arrays in files.items():
            np.savez(tmp_path / f"{key}.npz", **arrays)
        return path_files.scene(tmp_path, {key: f"{key}.npz" for key in files} | (changes or {}))

    return scene


def outer(gains):
    return np.einsum("a...,b...->...ab", gains, gains.conj())


def test_delays_and_gains(read):
    files = {LINK: rays(2, 2), TO_LINK: rays(2, 1), TO_RADAR: rays(2, 2)}
    scene = read(files, {"link.tx_gain": "20 dBi", "radar.gain_to_link": ["0 dBi", "10 dBi"]})
    a = files[LINK]["a"][0, :, 0, :, :, 0]
    np.testing.assert_allclose(scene.channel, 10 * a[..., 0])
    np.testing.assert_allclose(scene.channel_paths, [10 * a[..., 2]])
    np.testing.assert_allclose(scene.channel_delays, [-1.5])
    np.testing.assert_allclose(scene.link_to_radar_delays, [1.5, 3])
    beams = [outer(a[0][:, [2, 0]]), 10 * outer(a[1][:, [2, 0]])]
    np.testing.assert_allclose(scene.link_to_radar_paths, beams)
    # The link's own signal takes 3 chips, and the pulse starts 5 chips before the window.
    np.testing.assert_allclose(scene.radar_to_link_delays, (np.array([1.5, 3]) - 3 - 5) % 30)
    gains = files[TO_LINK]["a"][0, :, 0, 0, :, 0][:, [2, 0]]
    np.testing.assert_allclose(scene.radar_to_link_paths, 10 * outer(gains))
    assert any(line.term == "Path loss" for line in Site.from_text(scene.site).budget)


def test_other_forms_give_the_same_paths(read, tmp_path):
    plain = rays(2, 2)
    delays, gains = channel_paths(read({LINK: plain}))
    io.savemat(tmp_path / "r.mat", {"cir": {"a": plain["a"][..., 0], "tau": plain["tau"]}})
    with pytest.warns(UserWarning, match="3 time steps"):
        scenes = [read({LINK: rays(2, 2, steps=3)})]
    with pytest.warns(UserWarning, match="traced at 3.5 GHz"):
        scenes.append(read({LINK: plain | {"frequency": 3.5e9}}))
    scenes += [
        read({LINK: plain | {"tau": np.broadcast_to(plain["tau"], (1, 2, 1, 2, 3))}}),
        read({LINK: rays(2, 2, (1e-6, -1, 0))}),
        read({LINK: {name: array[None] for name, array in plain.items()}}),
        path_files.scene(tmp_path, {LINK: "r.mat"}),
    ]
    for scene in scenes:
        np.testing.assert_allclose(channel_paths(scene)[0], delays)
        np.testing.assert_allclose(channel_paths(scene)[1], gains)


def test_antennas_that_disagree_on_a_delay(read):
    tau = np.array([1e-6, 1e-6, 3e-6, -1]).reshape(1, 2, 1, 2, 1)
    delays, gains = channel_paths(read({LINK: rays(2, 2, [0], 1e-5) | {"tau": tau}}))
    np.testing.assert_allclose(delays, [0, 3])
    np.testing.assert_array_equal(gains != 0, [[[1, 1], [0, 0]], [[0, 0], [1, 0]]])


def test_normalised_delays_start_at_the_direct_path(read):
    files = {TO_RADAR: rays(1, 2, (1e-6, -1, 0))}
    with pytest.warns(UserWarning, match="time of flight is left out"):
        np.testing.assert_allclose(read(files).link_to_radar_delays, [0, 1.5])
    places = {"radar.position": [0, 0], "link.tx_position": [2e-6 * SPEED_OF_LIGHT, 0]}
    scene = read(files, places)
    np.testing.assert_allclose(scene.link_to_radar_delays, [3, 4.5])
    np.testing.assert_array_equal(*scene.link_to_radar_paths)


def test_the_radar_sends_in_its_strongest_beam(read):
    scene = read({TO_LINK: rays(2, 2, [1e-6], [[1e-6], [1e-5]])})
    np.testing.assert_allclose(np.abs(scene.radar_to_link_paths), 1e-10)


def test_clutter_lies_at_its_range(read):
    scene = read({"radar.clutter": rays(1, 1, [9e-6], 1e-8)})
    np.testing.assert_allclose(scene.clutter_delays, [13.5 - 5])
    np.testing.assert_allclose(scene.clutter_paths, [[1e-16], [1e-16]])


@pytest.mark.parametrize(
    ("key", "arrays", "changes", "message"),
    [
        (LINK, rays(2, 2, [], []), {}, "no paths; move"),
        (LINK, rays(2, 2, [-1], 1), {}, "no paths; move"),
        (LINK, rays(3, 2), {}, "3 antennas, but link.rx_antennas is 2"),
        (TO_RADAR, rays(3, 2), {}, "radar.beams is 2; .* 1 or 2"),
        (TO_RADAR, rays(2, 1), {}, "link.tx_antennas .* this direction"),
        (TO_LINK, rays(2, 1, [1e-6], 2), {}, "cannot amplify"),
        (LINK, rays(2, 2, [1e-6], 0.1), {"link.tx_gain": "30 dBi"}, "with the antennas"),
        (LINK, rays(2, 2, [300], 1e-5), {}, "check the unit"),
        (LINK, rays(2, 2) | {"tau": np.ones(4)}, {}, "tau: has shape"),
        (LINK, rays(2, 2) | {"a": np.ones((2, 2, 1, 2, 3, 1))}, {}, "2 receivers"),
        (LINK, rays(2, 2), {"propagation.link.loss": "90 dB"}, "remove one"),
        (LINK, rays(2, 2), {"link.channel_gain": "-90 dB"}, "remove one"),
        ("radar.clutter", rays(1, 1, [0], 1e-8), {}, "normalize_delays=False"),
    ],
)
def test_mistakes(read, key, arrays, changes, message):
    with pytest.raises(wavesim.InputError, match=f"{key}.*{message}"):
        read({key: arrays}, changes)


def test_munich_is_designed_and_validated_on_the_physical_channel(tmp_path):
    folder = samples.shared("paths")
    changes = {
        "band.carrier": "3.5 GHz",
        "radar.beams": 1,
        "radar.gain_to_link": "-10 dBi",
        "protection.cells": 4,
        LINK: str(folder / "link_tx_to_link_rx.npz"),
        TO_LINK: str(folder / "radar_to_link_rx.npz"),
        TO_RADAR: str(folder / "link_tx_to_radar.npz"),
    }
    with pytest.warns(UserWarning, match="delay spread of 106"):
        scene = path_files.scene(tmp_path, changes)
    link = np.abs(channel_paths(scene)[1][:, 0, 0]) ** 2
    ways = [
        all_paths(scene, way).covariances[0, :, 0, 0] for way in ("link_to_radar", "radar_to_link")
    ]
    assert [len(gains) for gains in (link, *ways)] == [157, 25, 18]
    totals = [db(gains.real.sum()) for gains in (link, *ways)]
    assert totals == pytest.approx([-81.1, -92.6 - 10, -98.9 - 10], abs=0.05)
    wavesim.design(scene, tmp_path / "d.npz")
    result = wavesim.validate(tmp_path / "d.npz", channel="physical", pulses=2000)
    assert (result.agrees, result.protected) == (True, True)

    each = path_files.scene(tmp_path, {LINK: str(folder / "link_tx_to_link_rx_per_antenna.npz")})
    assert len(channel_paths(each)[0]) == 11
    with pytest.raises(wavesim.InputError, match=r"link\.channel.*no paths"):
        path_files.scene(tmp_path, {LINK: str(folder / "no_paths.npz")})
