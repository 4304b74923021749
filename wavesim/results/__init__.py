"""What the commands return: frozen data, with all that a report shows.

A result computes nothing and draws nothing.

Private: the public names are those in `wavesim.__all__`.
"""
