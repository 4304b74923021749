"""Time and memory of a dense design as the paper's scenario grows. This takes several minutes."""

import tempfile
from pathlib import Path

import wavesim
from benchmarks.tools import command, show

CASES = [(100, 2, "joint"), (100, 4, "joint"), (300, 2, "joint"), (1000, 2, "link-only")]


def main() -> None:
    for bins, antennas, method in CASES:
        with tempfile.TemporaryDirectory() as folder:
            scenario = Path(folder, "large.toml")
            design = Path(folder, "design.npz")
            wavesim.init(scenario)
            text = scenario.read_text().replace('"15 kHz"', str(1.5e6 / bins))
            scenario.write_text(text.replace("antennas = 2", f"antennas = {antennas}"))
            options = "--method", method, "--codebook", "dense"
            result, peak = command("design", scenario, "-o", design, *options)
            name = f"{method}, N = {bins}, {antennas} x {antennas}"
            large = bins == 1000
            show(f"{name}: seconds", result["elapsed"], most=600 if large else None)
            show(f"{name}: peak MB", peak, most=4000 if large else None)
            checked = wavesim.validate(design)
            show(f"{name}: validates", checked.agrees and checked.protected, least=1)
