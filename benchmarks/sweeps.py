"""Two workers against one, and the sweep's memory as its points grow tenfold."""

import tempfile
from pathlib import Path

from benchmarks.tools import command, show

SMALL = (Path(__file__).parents[1] / "examples" / "small.toml").as_posix()


def run(scenario: str, method: str, draws: int, workers: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "sweep.toml")
        path.write_text(f"scenario = '{scenario}'\nmethods = '{method}'\ndraws = {draws}\n")
        result, peak = command("sweep", path, "-o", folder, "--workers", workers)
    return result["elapsed"], peak


def main() -> None:
    rounds = [[run("paper", "joint", 24, workers)[0] for workers in (1, 2)] for _ in range(2)]
    one, two = map(min, *rounds)
    show("two workers, times as fast as one", one / two, least=1.7)
    few, many = (run(SMALL, "disjoint", draws, 2)[1] for draws in (300, 3000))
    show("peak memory for 3,000 rows over that for 300", many / few, most=1.1)
