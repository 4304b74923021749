"""Set the gains, so that no receiver clips and each signal fits the boards' dynamic range."""

import math
from dataclasses import replace

import numpy as np

from hw.errors import RadioError
from hw.radio.settings import TX_GAINS
from wavesim.engine.randomness import Draw, sequence
from wavesim.engine.transmitters import pulse_train
from wavesim.experiments.live.stations import PULSE, Stations, full_scale
from wavesim.experiments.measure.air_loops import seamless
from wavesim.experiments.radio.transmitter import PEAK
from wavesim.model.arrays import Complex, squared
from wavesim.model.codes import unit_power_code
from wavesim.model.scene import Scene
from wavesim.model.target_cycle import STRONGEST_COPY
from wavesim.model.units import db
from wavesim.scenario.bench import SYSTEMS, System

_SAMPLES = 1 << 15
_LINK_BACK_OFF_DB = 15.0
"""The link's full power under full scale. Gaussian codewords need this room for their peaks."""
_STEP_DB = 10.0
_FIRST_STEPS = 3
_WANTED_PEAK = 0.3
_MOST_TURNS = 8
_DYNAMIC_RANGE_DB: dict[System, float] = {"radar": 36.0, "link": 27.0}
"""The highest levels over a receiver's noise: of the radar's pulse, and of the link on average."""
_LOCK_MARGIN_DB = 15.0
"""The compressed direct pulse must stand this far over the link, so that the radar keeps lock."""
_FAINTEST_DB = 3.0

Levels = dict[tuple[System, System], float]
"""The mean level in dB of each (transmitter, receiver), over that receiver's noise."""


def set_levels(stations: Stations, scene: Scene) -> tuple[Scene, Levels]:
    """Find the gains. Return the scene with the full powers that they allow, and the levels."""
    for system in SYSTEMS:
        _approach_limit(stations, scene, system)
    for turn in range(1, _MOST_TURNS + 1):
        _set_receivers(stations, scene)
        levels = _measure(stations, scene)
        excess = _excess_db(levels, scene)
        if max(excess.values()) < 1 or turn == _MOST_TURNS:
            break
        for system in SYSTEMS:
            station = stations[f"{system}-tx"]
            station.tx_gain = max(station.tx_gain - max(round(excess[system]), 0), TX_GAINS[0])
    for system in SYSTEMS:
        if levels[system, system] < _FAINTEST_DB:
            raise RadioError(
                f"{stations[f'{system}-rx']} does not hear {stations[f'{system}-tx']}: the signal "
                f"is less than {_FAINTEST_DB:g} dB over the noise. Check the antennas, bring them "
                "nearer, or raise max_tx_gain and max_rx_gain"
            )
    powers = {f"{name}_max_power": _full_power(stations, scene, name) for name in SYSTEMS}
    return replace(scene, **powers), levels  # type: ignore[arg-type]


def _full_power(stations: Stations, scene: Scene, system: System) -> float:
    """The mean power in W at which a system's signals just fit its DAC, at its present gain."""
    scale = full_scale(stations[f"{system}-tx"].tx_gain)
    if system == "link":
        return scale * math.pow(10, -_LINK_BACK_OFF_DB / 10)
    peak = (1 + math.sqrt(STRONGEST_COPY)) * float(np.abs(_shape(scene, system)).max())
    return scale * (PEAK / peak) ** 2


def _shape(scene: Scene, system: System) -> Complex:
    """A loop with a mean power of 1: the radar's pulses, or white noise on the link's antennas."""
    chips = _SAMPLES // PULSE.samples_per_chip
    if system == "radar":
        pulses = max(chips // scene.bins, 1)
        return seamless(pulse_train(unit_power_code(scene), scene.bins, pulses), PULSE)
    noise = sequence(0, Draw.SYMBOLS).rows(0, scene.tx_antennas, chips)
    return seamless(noise / math.sqrt(scene.tx_antennas), PULSE)


def _probe(stations: Stations, scene: Scene, system: System) -> Complex:
    return _shape(scene, system) * math.sqrt(_full_power(stations, scene, system))


def _peaks(stations: Stations, scene: Scene, *systems: System) -> dict[System, float]:
    """The largest sample at each receiver, while these `systems` send at full power."""
    with stations.playing({system: _probe(stations, scene, system) for system in systems}):
        return {name: float(np.abs(stations.listen(name, _SAMPLES)).max()) for name in SYSTEMS}


def _approach_limit(stations: Stations, scene: Scene, system: System) -> None:
    """Raise a transmitter in steps to its limit, or until a receiver at its lowest gain is full.

    A wrong cable then cannot overload an input.
    """
    station = stations[f"{system}-tx"]
    limit = station.keys.max_tx_gain
    station.tx_gain = max(limit - _FIRST_STEPS * _STEP_DB, TX_GAINS[0])
    while station.tx_gain < limit:
        room = _headroom_db(2 * max(_peaks(stations, scene, system).values()))
        station.tx_gain = min(station.tx_gain + min(math.floor(room), _STEP_DB), limit)
        station.tx_gain = max(station.tx_gain, TX_GAINS[0])
        if room < _STEP_DB:
            break


def _set_receivers(stations: Stations, scene: Scene) -> None:
    """Bring each receiver's peak near `_WANTED_PEAK`, with both systems on."""
    for _ in range(_MOST_TURNS):
        changes = []
        for system, peak in _peaks(stations, scene, *SYSTEMS).items():
            station = stations[f"{system}-rx"]
            before = station.rx_gain
            stations.set_rx_gain(station, before + _headroom_db(peak))
            changes.append(abs(station.rx_gain - before))
        if max(changes) <= 2:
            break


def _headroom_db(peak: float) -> float:
    return float(db((_WANTED_PEAK / max(peak, 1e-4)) ** 2))


def _measure(stations: Stations, scene: Scene) -> Levels:
    def power(receiver: System) -> float:
        samples = stations.listen(receiver, _SAMPLES)
        return float(squared(samples - samples.mean(axis=1, keepdims=True)).mean())

    noise = {receiver: max(power(receiver), 1e-12) for receiver in SYSTEMS}
    levels: Levels = {}
    for sender in SYSTEMS:
        with stations.playing({sender: _probe(stations, scene, sender)}):
            for receiver in SYSTEMS:
                ratio = max(power(receiver) / noise[receiver] - 1, 1e-2)
                # The chips' matched filter passes only this share of the sampled noise.
                levels[sender, receiver] = float(db(ratio * PULSE.samples_per_chip))
    return levels


def _excess_db(levels: Levels, scene: Scene) -> dict[System, float]:
    """How much too strong each transmitter is."""
    duty_db = float(db(len(scene.code) / scene.bins))
    strongest = {name: max(levels[name, receiver] for receiver in SYSTEMS) for name in SYSTEMS}
    radar = strongest["radar"] - duty_db - _DYNAMIC_RANGE_DB["radar"]
    link = strongest["link"] - _DYNAMIC_RANGE_DB["link"]
    if levels["radar", "radar"] >= _FAINTEST_DB:
        direct = levels["radar", "radar"] + float(db(scene.bins)) - max(radar, 0)
        link = max(link, levels["link", "radar"] + _LOCK_MARGIN_DB - direct)
    return {"radar": radar, "link": link}
