"""From the bytes of a file to arrays, scenes and designs, and back.

Private: the public names are those in `wavesim.__all__`.
"""
