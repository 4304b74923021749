from dataclasses import replace

import numpy as np
import pytest

import samples
import wavesim


def test_a_scene_may_be_too_large_for_the_dense_solver(tmp_path):
    n = 4200
    scene = replace(
        samples.random_scene(1, m=4, k=4),
        radar_to_link=np.zeros((n, 4, 4)),
        link_to_radar=np.zeros((2, n, 4, 4)),
        clutter=np.zeros((2, n)),
    )
    wavesim.save(scene, tmp_path / "large.npz")
    assert wavesim.load_scene(tmp_path / "large.npz").bins == n
    with pytest.raises(
        wavesim.InputError, match=r"dense design with 4,200 range bins.*GB of memory"
    ):
        wavesim.design(scene, codebook="dense")
