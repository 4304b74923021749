"""A sounding campaign in a plain room with fixed paths. Only the loops come from wavesim."""

from dataclasses import dataclass, field, replace

import numpy as np

import room
import samples
import wavesim

NOISE_FIGURE_DB = 6


def site(beams=2, tx=2, rx=2):
    """What a user knows of the room: `lab` with other numbers of beams and antennas."""
    scene = wavesim.load_scene("lab")
    cells = scene.cells[:, 1] < beams
    return replace(
        scene,
        cells=scene.cells[cells],
        target=scene.target[cells],
        min_sdr=scene.min_sdr[cells],
        channel=np.zeros((rx, tx)),
        clutter=np.zeros((beams, scene.bins)),
        radar_to_link=np.zeros((scene.bins, rx, rx)),
        link_to_radar=np.zeros((beams, scene.bins, tx, tx)),
    )


@dataclass
class Route:
    """The paths from one transmitter to one capture: delays in chips, and gains (P, K, M)."""

    delays: np.ndarray
    gains: np.ndarray

    def response(self, frequencies):
        turns = np.exp(-2j * np.pi * np.outer(frequencies, self.delays))
        return np.tensordot(turns, self.gains, 1)


def draw_routes(scene, rng, snr_db, delays=None):
    """For each capture: a direct path at `snr_db`, and echoes that are 12 to 25 dB weaker."""
    routes = {}
    for phase, power, m in (
        ("radar", scene.radar_max_power, 1),
        ("link", scene.link_max_power, scene.tx_antennas),
    ):
        inputs = {f"radar-rx-{j}": 1 for j in range(scene.beams)} | {"link-rx-0": scene.rx_antennas}
        for name, k in inputs.items():
            echoes = np.sort(rng.uniform(0.15, 3, 3)) if delays is None else delays
            levels_db = snr_db - np.append(0, rng.uniform(12, 25, len(echoes)))
            sizes = np.sqrt(scene.radar_noise / power * 10 ** (levels_db / 10))
            turns = np.exp(2j * np.pi * rng.random((len(sizes), k, m)))
            routes[f"{phase}-{name}"] = Route(np.append(0, echoes), sizes[:, None, None] * turns)
    return routes


@dataclass
class Radios:
    """The four radios: their clock errors in ppm, and how far each LO is retuned, in Hz."""

    ppm: dict = field(
        default_factory=lambda: {"radar": 50, "radar-rx": -50, "link": -45, "link-rx": 50}
    )
    tuning: dict = field(default_factory=dict)
    rate: float = 3e6
    wander: float = 0.3
    jitter: float = 0.009

    def clock(self, scene, name):
        """The true ppm and carrier offset in the capture `name`."""
        transmitter, receiver = name[:-2].split("-", 1)
        ratio = (1 + self.ppm[transmitter] * 1e-6) / (1 + self.ppm[receiver] * 1e-6)
        sent, tuned = (scene.carrier + self.tuning.get(own, 0) for own in (transmitter, receiver))
        return (ratio - 1) * 1e6, sent * ratio - tuned


def play(folder, scene, routes, radios, rng, pulses=2000, fading=None):
    """Add all captures. `fading` gives a capture one more path: (delay, rms gain, rate in Hz)."""
    times = np.arange(int(pulses * scene.bins / scene.chip_rate * radios.rate)) / radios.rate
    names = {
        "radar": ["radar-radar-tx"],
        "link": [f"link-link-tx-{m}" for m in range(scene.tx_antennas)],
    }
    loops = {
        phase: [room.Loop(folder / name, scene.chip_rate) for name in own]
        for phase, own in names.items()
    }

    def store(name, wave):
        tuning = radios.tuning.get(name[:-2].split("-", 1)[1], 0)
        density = scene.radar_noise * radios.rate / scene.chip_rate
        wave = wave + samples.gaussian(rng, len(times)) * np.sqrt(density)
        gain_db = np.floor(-20 * np.log10(abs(wave).max() / 0.7))
        samples.write_sigmf(
            folder / name,
            wave * 10 ** (gain_db / 20) + 0.02 - 0.03j,
            {"wavesim:rx_gain": gain_db - 70},
            rate=radios.rate,
            captures=[{"core:sample_start": 0, "core:frequency": scene.carrier + tuning}],
        )

    for receiver, count in (("radar-rx", scene.beams), ("link-rx", scene.rx_antennas)):
        for index in range(count):
            store(f"silent-{receiver}-{index}", 0)
    for name, route in routes.items():
        ppm, offset = radios.clock(scene, name)
        chips = times * (1 + ppm * 1e-6) * scene.chip_rate + rng.uniform(0, 1e5)
        walk = rng.normal(0, radios.wander / np.sqrt(radios.rate), len(times)).cumsum()
        jitter = rng.normal(0, radios.jitter, len(times))
        turn = np.exp(1j * (2 * np.pi * (offset * times + rng.random()) + walk + jitter))
        own = loops[name.split("-")[0]]
        for k, gains in enumerate(route.gains.transpose(1, 2, 0)):
            wave = sum(
                loop.through(list(zip(route.delays, row, strict=True)))(chips)
                for loop, row in zip(own, gains, strict=True)
            )
            if name in (fading or {}):
                delay, size, rate = fading[name]
                knots = samples.gaussian(rng, int(times[-1] * rate) + 2)
                gain = np.interp(times * rate, np.arange(len(knots)), knots)
                gain *= size / np.sqrt(np.mean(abs(gain) ** 2))
                wave = wave + gain * own[0].through([(delay, 1)])(chips)
            store(f"{name[:-1]}{int(name[-1]) + k}", wave * turn)


def response_error_db(route, delays, gains):
    """The error over the band, after the best common delay and phase, relative to the response."""
    frequencies = np.linspace(-0.5, 0.5, 101)
    true = route.response(frequencies)
    cross = (Route(delays, gains).response(frequencies) * true.conj()).sum(axis=(1, 2))
    best = abs(np.exp(2j * np.pi * np.outer(np.linspace(-1, 1, 4001), frequencies)) @ cross).max()
    energy = (abs(true) ** 2).sum()
    own = (abs(Route(delays, gains).response(frequencies)) ** 2).sum()
    return 10 * np.log10((energy + own - 2 * best) / energy)


def true_sdr_db(design, routes, carrier):
    """Each cell's SDR with coherent paths, averaged over the link's timing offset.

    `carrier` is the link's offset at the radar, in cycles per chip.
    """
    scene = design.scene
    n = scene.bins
    factor = design.codebook.dense_factor().reshape(scene.tx_antennas, n, -1)
    frequencies = np.arange(-700, 700) / 1000

    def root(values):
        return np.cos(np.pi / 0.7 * (abs(values) - 0.325).clip(0, 0.35))

    def turns(values):
        return np.exp(2j * np.pi * np.outer(values, np.arange(n)))

    spectra = np.einsum("ft,mtr->fmr", turns(-frequencies), factor)
    lines = np.arange(-n, n) / n
    code = scene.code * np.sqrt(n) / np.linalg.norm(scene.code)
    pulse = turns(-lines)[:, : len(code)] @ code * root(lines) ** 2 / n
    levels = []
    for (i, j), target, w in zip(scene.cells, scene.target, design.filters, strict=True):
        paths = routes[f"link-radar-rx-{j}"].response(frequencies)[:, 0]
        density = (abs(np.einsum("fm,fmr->fr", paths, spectra)) ** 2).sum(axis=1) / n
        passed = turns(frequencies + carrier) @ w.conj() * root(frequencies + carrier)
        link = (density * abs(passed * root(frequencies)) ** 2).sum() / 1000
        filtered = pulse * (turns(lines) @ w.conj())
        echoes = routes[f"radar-radar-rx-{j}"].response(lines)[:, 0, 0]
        # The receiver locks where the matched filter's output peaks.
        shifts = np.exp(2j * np.pi * np.outer(np.linspace(-0.5, 0.5, 1001), lines))
        echoes = (
            echoes
            * shifts[abs(shifts @ (echoes * abs(pulse / root(lines).clip(1e-9)) ** 2)).argmax()]
        )
        clutter = abs(filtered * echoes @ np.exp(2j * np.pi * lines * len(code))) ** 2
        echo = target * abs(filtered @ np.exp(-2j * np.pi * lines * i)) ** 2
        noise = scene.radar_noise * np.vdot(w, w).real
        levels.append(design.radar_power * echo / (design.radar_power * clutter + link + noise))
    return 10 * np.log10(levels)
