"""One function for each command: it loads, works, and writes the results.

Private: the public names are those in `wavesim.__all__`.
"""
