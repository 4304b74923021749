"""A small scenario whose arrays lie in files, for the tests."""

import json
import tomllib

import numpy as np

import samples
import wavesim

SMALL = (samples.ROOT / "examples" / "small.toml").read_text(encoding="utf-8")
OCTAVE = """# Created by Octave 7.3.0
# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 2
# name: h
# type: complex matrix
# rows: 2
# columns: 2
 (1,2) (3,0)
 (0,-1) (4,0)


# name: text
# type: sq_string
# elements: 1
# length: 12
# name: x

y




# name: cube
# type: matrix
# ndims: 3
 2 1 2
 1
 2
 3
 4


# name: flag
# type: bool
1
"""


def write_scenario(folder, changes):
    """The small example with some dotted keys changed. None removes a key."""
    tables = tomllib.loads(SMALL)
    keys = {name: value for name, value in tables.items() if not isinstance(value, dict)}
    for table in tables.keys() - keys.keys():
        keys |= {f"{table}.{name}": value for name, value in tables[table].items()}
    if "link.channel" in changes:
        del keys["link.channel_gain"]
    lines = [f"{k} = {json.dumps(v)}" for k, v in (keys | changes).items() if v is not None]
    (folder / "s.toml").write_text("\n".join(sorted(lines)))
    return folder / "s.toml"


def scene(folder, changes):
    return wavesim.load_scene(write_scenario(folder, changes))


def rays(rx, tx, delays=(2e-6, -1, 1e-6), sizes=(1e-5, 1, 1e-6), steps=1):
    """Sionna's two arrays. By default the strongest path is the later one, and one is invalid."""
    turns = np.random.default_rng(0).random((steps, 1, rx, 1, tx, len(delays)))
    a = np.moveaxis(np.exp(2j * np.pi * turns) * sizes, 0, -1)
    return {"a": a, "tau": np.array(delays, float)[None, None]}
