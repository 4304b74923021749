"""Results as pages, for the terminal, for HTML and for notebooks.

A report only draws. All that it shows is in the result.

Private: the public names are those in `wavesim.__all__`.
"""
