"""One small radio interface, and its driver for AD936x boards.

Private: the public names are those in `hw.__all__`.
"""
