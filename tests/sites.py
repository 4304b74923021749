"""Scenarios in physical terms, for the tests."""

import copy

import wavesim
from wavesim.experiments.files import read_text
from wavesim.scenario.draw import draw_scene
from wavesim.scenario.keys import Scenario
from wavesim.scenario.schema import validated

AIRPORT = {
    "band": {"carrier": "2.8 GHz", "chip_rate": "1 MHz"},
    "radar": {
        "prf": "1 kHz",
        "peak_power": "1.32 MW",
        "pulse_width": "1 us",
        "code": "plain",
        "beams": 1,
        "antenna_gain": "33.5 dBi",
        "gain_to_link": "0 dBi",
        "losses": "2 dB",
        "noise_figure": "4 dB",
        "rcs": "1 m2",
        "position": ["0 km", "0 km", "15 m"],
    },
    "link": {
        "tx_antennas": 2,
        "rx_antennas": 2,
        "max_power": "40 W",
        "bandwidth": "10 MHz",
        "noise_figure": "7 dB",
        "tx_gain": "15 dBi",
        "tx_gain_to_radar": "5 dBi",
        "tx_position": ["12 km", "0 km", "30 m"],
        "rx_position": ["12.3 km", "0.4 km", "1.5 m"],
    },
    "protection": {"range": ["5 km", "90 km"], "pd": 0.9, "pfa": 1e-6},
}


def airport(changes=None, folder=None) -> wavesim.Scene:
    """The scene with some dotted keys changed. None removes a key."""
    data = copy.deepcopy(AIRPORT)
    for key, value in (changes or {}).items():
        *tables, name = key.split(".")
        inner = data
        for table in tables:
            inner = inner.setdefault(table, {})
        if value is None:
            del inner[name]
        else:
            inner[name] = value
    return draw_scene(validated(Scenario, data), folder, read_text=read_text)
