"""The design methods, and the filter, power and codebook steps that they share.

They solve the paper's joint optimisation problem (Section III), which `problem` states.

Private: the public names are those in `wavesim.__all__`.
"""
