"""Closed forms: disturbance covariances, SDR and rate.

Private: the public names are those in `wavesim.__all__`.
"""
