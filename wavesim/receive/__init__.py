"""The one receive chain, for samples from any source.

Private: the public names are those in `wavesim.__all__`.
"""
