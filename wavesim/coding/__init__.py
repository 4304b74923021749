"""Send data bits over the link: QAM, the LDPC code, and bit loading.

Private: the public names are those in `wavesim.__all__`.
"""
