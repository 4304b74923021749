"""Scenes, designs, chip pulses, and the files that describe them.

Private: the public names are those in `wavesim.__all__`.
"""
