"""The design methods, and the filter, power and codebook steps that they share.

Private: the public names are those in `wavesim.__all__`.
"""
