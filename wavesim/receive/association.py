"""Score a map's detections against the true targets. The detector never sees the targets."""

import numpy as np
from scipy import optimize

from wavesim.model.arrays import Index, Real

_DOPPLER_GATE = 1.5
"""In Doppler bins. The nearest row is up to half a bin away, and noise can move a peak by one."""


def associate(targets: Real, detections: Index, shape: tuple[int, int], range_gate: int) -> Index:
    """For each detection, the index of its target, or −1 if it is false: (D,).

    A detection belongs to at most one target, and a target has at most one detection. A target
    between two range bins may have one in each. Both axes of the map wrap round, so a folded speed
    is matched too.

    Args:
        targets: (T, 3): the beam, and the Doppler row and the range bin as real numbers.
        detections: (D, 3), in the same form.
        shape: the map's Doppler rows and range bins.
        range_gate: the range bins by which a detection may be off.

    >>> targets = np.array([[0, 15.8, 5], [0, 3.0, 9]])
    >>> associate(targets, np.array([[0, 0, 5], [0, 3, 10]]), (16, 20), range_gate=0)
    array([ 0, -1])
    """
    between = np.flatnonzero(targets[:, 2] % 1)
    names = np.append(np.arange(len(targets)), between)
    places = targets[names]
    places[:, 2] = np.append(np.floor(targets[:, 2]), np.ceil(targets[between, 2]))
    difference = detections[:, None] - places
    sizes = np.array(shape)
    distance = np.abs((difference[..., 1:] + sizes / 2) % sizes - sizes / 2)
    near = (difference[..., 0] == 0) & (distance <= [_DOPPLER_GATE, range_gate]).all(axis=2)
    # A pair that is not near costs so much that the number of near pairs is maximised first.
    found, owner = optimize.linear_sum_assignment(np.where(near, distance.sum(axis=2), 1e9))
    owners = np.full(len(detections), -1)
    owners[found] = np.where(near[found, owner], names[owner], -1)
    return owners
