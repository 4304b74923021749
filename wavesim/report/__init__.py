"""Results as pages, for the terminal and for HTML.

Private: the public names are those in `wavesim.__all__`.
"""
