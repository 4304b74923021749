"""A virtual AD936x board: in this process as `sim:`, or served over the iiod protocol.

Private: the public names are those in `hw.__all__`.
"""
