"""Real bits: QAM, the LDPC code, and bit loading.

Private: the public names are those in `wavesim.__all__`.
"""
