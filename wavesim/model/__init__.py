"""The types that all other packages share: scenes, designs, chip pulses and units.

Private: the public names are those in `wavesim.__all__`.
"""
