"""Compiled inner loops: random numbers and FIR filters.

Private: the public names are those in `wavesim.__all__`.
"""
