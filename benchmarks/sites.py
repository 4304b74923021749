"""`wavesim run` on each built-in site, with all its defaults. This takes several minutes."""

import tempfile
import time

from benchmarks.tools import command, show


def main() -> None:
    for name in "asr9", "asr11", "spn43":
        with tempfile.TemporaryDirectory() as folder:
            started = time.perf_counter()
            result, peak = command("run", name, "-o", folder)
        show(f"{name}: seconds", time.perf_counter() - started)
        show(f"{name}: peak MB", peak)
        show(f"{name}: agrees and is protected", result["agrees"] and result["protected"], least=1)
