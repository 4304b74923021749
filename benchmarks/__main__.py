"""`python -m benchmarks [NAME ...]` runs the named benchmarks, or all the quick ones."""

import importlib
import sys

from benchmarks.tools import MISSED

QUICK = "engine physical link optimiser startup recordings radio sweeps sounding"

for name in sys.argv[1:] or QUICK.split():
    print(f"\n== {name}")
    importlib.import_module(f"benchmarks.{name}").main()
sys.exit(f"Missed: {'; '.join(MISSED)}" if MISSED else 0)
