"""Send wavesim's waveforms through radios."""
