"""Measure how far the boards' carriers lie from the radar's, and tune that away."""

import math

import numpy as np

from hw.errors import RadioError
from hw.resample import tone
from wavesim.experiments.live.stations import Station, Stations
from wavesim.model.scene import Scene
from wavesim.receive.tone import tone_frequency
from wavesim.scenario.bench import SYSTEMS, System

_SAMPLES = 1 << 16
_TONE = 1 / 4 - 1 / 64
"""In cycles per sample. No clock error brings it to DC, or out of the band."""


def align_carriers(stations: Stations, scene: Scene) -> dict[Station, float]:
    """Tune every board to the radar's transmitter. Return the offsets that are left, in Hz.

    The sample clocks stay as they are, so the two systems still drift through each other.
    """
    for station, offset in _offsets(stations, scene).items():
        station.correction -= round(offset)
    stations.tune()
    return _offsets(stations, scene)


def _offsets(stations: Stations, scene: Scene) -> dict[Station, float]:
    """Each board's carrier minus that of the radar's transmitter, in Hz."""
    radar = _shifts(stations, "radar", scene.radar_max_power)
    link = _shifts(stations, "link", scene.link_max_power)
    common = [name for name in SYSTEMS if name in radar and name in link]
    if "radar" not in radar or "link" not in link or not common:
        raise RadioError(
            f"no receiver finds the tones of both {stations['radar-tx']} and "
            f"{stations['link-tx']}, so their carriers cannot be aligned. Bring the two systems "
            "nearer to each other, or raise max_tx_gain"
        )
    link_tx = link[common[0]] - radar[common[0]]
    return {
        stations["radar-rx"]: -radar["radar"],
        stations["link-rx"]: link_tx - link["link"],
        stations["link-tx"]: link_tx,
        stations["radar-tx"]: 0.0,
    }


def _shifts(stations: Stations, sender: System, power: float) -> dict[System, float]:
    """At each receiver that finds it, how far a tone lies from where it was sent, in Hz."""
    loop = np.zeros((stations.channels(f"{sender}-tx"), 4096), np.complex64)
    loop[0] = math.sqrt(power) * tone(_TONE, 0, loop.shape[1])
    with stations.playing({sender: loop}):
        found = {name: tone_frequency(stations.listen(name, _SAMPLES)) for name in SYSTEMS}
    return {
        name: (cycles - _TONE) * stations.sample_rate
        for name, cycles in found.items()
        if cycles is not None and abs(cycles - _TONE) < _TONE
    }
