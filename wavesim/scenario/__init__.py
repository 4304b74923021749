"""Turn a TOML scenario into a `Scene`: the keys, the random draws and the built-in scenarios.

Private: the public names are those in `wavesim.__all__`.
"""
