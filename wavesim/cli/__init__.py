"""Argument parsing. Heavy imports wait until a command runs, so that --help is quick.

Private: the public names are those in `wavesim.__all__`.
"""
