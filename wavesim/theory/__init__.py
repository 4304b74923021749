"""Closed forms: disturbance covariances, signal-to-disturbance ratio (SDR), rate and detection.

Section numbers refer to the paper by Grossi, Lops and Venturino. `Scene` defines its symbols.

Private: the public names are those in `wavesim.__all__`.
"""
