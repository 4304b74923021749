"""A virtual AD936x board. It runs in this process as `sim:`, or is served over the iiod protocol.

This package is private. The public names are those in `hw.__all__`.
"""
