"""Read arrays, scenes and designs from the bytes of a file, and write them as bytes.

Private: the public names are those in `wavesim.__all__`.
"""
