"""The radio interface, and its driver for AD936x boards.

This package is private. The public names are those in `hw.__all__`.
"""
